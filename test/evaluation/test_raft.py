import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rpsp_ros.core import InputError, Scanner, Settings
from rpsp_ros.core.alignment.raft import RaftFlow
from rpsp_ros.evaluation import measure
from rpsp_ros.simulation import Simulator, blotches, default_rig

pytestmark = pytest.mark.slow

PRINT = (blotches().image[::2, ::2] * 255).astype(np.uint8)


@pytest.fixture
def torch():
    pytest.importorskip("torchvision", reason="needs the raft extra")
    return pytest.importorskip("torch")


@pytest.fixture
def weights(torch, shared_data):
    return str(shared_data / "raft/raft-small.pth")


def original_names():
    """RAFT-large's layers as its authors name them, in torchvision's order."""
    for net in ("fnet", "cnet"):
        layers = ["conv1", "norm1"]
        for block in ("1.0", "1.1", "2.0", "2.1", "3.0", "3.1"):
            shrinks = ["downsample.0", "downsample.1"] if block in ("2.0", "3.0") else []
            layers += [f"layer{block}.{name}" for name in ("conv1", "norm1", "conv2", "norm2", *shrinks)]
        # The feature encoder's instance norms hold no tensors.
        kept = [name for name in layers if net == "cnet" or not ("norm" in name or name.endswith("sample.1"))]
        yield from (f"{net}.{name}" for name in (*kept, "conv2"))
    update = [f"encoder.conv{name}" for name in ("c1", "c2", "f1", "f2", "")]
    update += [f"gru.conv{gate}{axis}" for axis in "12" for gate in "zrq"]
    yield from (
        f"update_block.{name}" for name in (*update, "flow_head.conv1", "flow_head.conv2", "mask.0", "mask.2")
    )


@pytest.mark.parametrize("size", [(203, 150), (100, 90)])
def test_it_finds_a_known_shift_at_any_size(weights, size):
    width, height = size
    flow = RaftFlow(weights, "cpu")(PRINT[:height, 6 : width + 6], PRINT[3 : height + 3, :width])
    assert (flow.shape, flow.dtype) == ((height, width, 2), np.float32)
    assert np.median(flow, axis=(0, 1)) == pytest.approx((6, -3), abs=0.3)


def test_the_scanner_meets_its_target_with_it(weights):
    rig = default_rig()
    simulator = Simulator("board", replace(rig, primary=rig.primary.windowed((280, 216, 256, 192))))
    scanner = Scanner(simulator.rig, simulator.sequence, Settings(flow="raft", raft_weights=weights))
    result = measure(scanner.scan(next(simulator.frame_sets())), simulator)
    assert result.rmse < 1e-4
    assert result.kept > 0.9


def test_torchvisions_names_load_for_the_small_model(torch, weights, tmp_path):
    from torchvision.models.optical_flow import raft_small

    tensors = torch.load(weights, map_location="cpu", weights_only=True).values()
    torch.save(dict(zip(raft_small().state_dict(), tensors, strict=True)), tmp_path / "renamed.pth")
    flows = [
        RaftFlow(str(path))(PRINT[:128, :128], PRINT[2:130, :128])
        for path in (weights, tmp_path / "renamed.pth")
    ]
    assert np.array_equal(*flows)


def test_both_namings_load_for_the_large_model(torch, tmp_path):
    from torchvision.models.optical_flow import raft_large

    state = raft_large().state_dict()
    layers = dict(
        zip(dict.fromkeys(name.rpartition(".")[0] for name in state), original_names(), strict=True)
    )
    original = {
        f"module.{layers[name.rpartition('.')[0]]}.{name.rpartition('.')[2]}": state[name] for name in state
    }
    original |= {name.replace("downsample.1", "norm3"): value for name, value in original.items()}
    flows = []
    for name, tensors in (("torchvision.pth", state), ("original.pth", original)):
        torch.save(tensors, tmp_path / name)
        flows.append(RaftFlow(str(tmp_path / name))(PRINT[:128, :128], PRINT[2:130, :128]))
    assert np.array_equal(*flows)


def test_files_that_are_not_raft_are_refused_and_run_nothing(torch, tmp_path):
    class Intruder:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"weight": Intruder()}, tmp_path / "code.pth")
    torch.save({"weight": torch.ones(3)}, tmp_path / "other.pth")
    (tmp_path / "text.pth").write_text("<html>")
    for name, cause in (("code", "tensors alone"), ("other", "neither"), ("text", "damaged")):
        with pytest.raises(InputError, match=f"{name}.pth.*{cause}"):
            RaftFlow(str(tmp_path / f"{name}.pth"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("device", ["abacus", "cuda:99", "meta"])
def test_an_unusable_device_is_named(weights, device):
    with pytest.raises(InputError, match=f"raft_device '{device}'"):
        RaftFlow(weights, device)


def test_missing_weights_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    for path, cause in (
        ("", "needs raft_weights"),
        (tmp_path / "none.pth", "missing"),
        (__file__, r"\[raft\]"),
    ):
        with pytest.raises(InputError, match=cause):
            RaftFlow(str(path))
