"""RAFT optical flow, through torchvision. Importing this module does not import torch."""

import math
import re
import threading
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError

_MAX_FILE_BYTES = 500_000_000
_MIN_SIDE = 128  # for four levels of correlation at an eighth of the size
_MAX_PIXELS = 640_000  # the correlation volume grows with their square, and takes 0.5 GB here

# From the original authors' names to torchvision's, applied in order.
_RENAMES = (
    (r"^(.net)\.conv1\.", r"\1.convnormrelu.0."),
    (r"^(.net)\.norm1\.", r"\1.convnormrelu.1."),
    (r"^(.net)\.conv2\.", r"\1.conv."),
    (r"(layer\d\.\d)\.conv(\d)\.", r"\1.convnormrelu\2.0."),
    (r"(layer\d\.\d)\.norm3\.", r"\1.downsample.1."),  # one layer, which they store under both names
    (r"(layer\d\.\d)\.norm(\d)\.", r"\1.convnormrelu\2.1."),
    (r"^fnet\.", "feature_encoder."),
    (r"^cnet\.", "context_encoder."),
    (r"\.encoder\.convc(\d)\.", r".motion_encoder.convcorr\1.0."),
    (r"\.encoder\.convf(\d)\.", r".motion_encoder.convflow\1.0."),
    (r"\.encoder\.conv\.", ".motion_encoder.conv.0."),
    (r"\.gru\.(conv[zrq])(\d)\.", r".recurrent_block.convgru\2.\1."),
    (r"\.gru\.", ".recurrent_block.convgru1."),
    (r"^update_block\.mask\.0\.", "mask_predictor.convrelu.0."),
    (r"^update_block\.mask\.2\.", "mask_predictor.conv."),
)


def _torchvision_name(name: str) -> str:
    name = name.removeprefix("module.")
    for pattern, replacement in _RENAMES:
        name = re.sub(pattern, replacement, name)
    return name


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _weights_file(weights: str) -> Path:
    if not weights:
        raise InputError(
            "flow raft needs raft_weights: a RAFT checkpoint, small or large, from torchvision or from the "
            "original authors. None is shipped or downloaded"
        )
    path = Path(weights).expanduser()
    if not path.is_file():
        raise InputError(f"raft_weights: {path} is missing, or is not a file")
    if path.stat().st_size > _MAX_FILE_BYTES:
        raise InputError(f"raft_weights: {path} is over {_MAX_FILE_BYTES // 10**6} MB, too large for RAFT")
    return path


def _load_model(path: Path) -> Any:
    try:
        import torch
        from torchvision.models.optical_flow import raft_large, raft_small
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f'flow raft needs torch and torchvision: run pip install ".[raft]" in the rpsp_ros source folder '
            f"({_first_line(error)})"
        ) from None
    # Before 2.6, a file could get past weights_only and run code.
    if torch.__version__ < "2.6":
        raise InputError(
            f"flow raft needs torch 2.6 or newer to load weights safely, not {torch.__version__}"
        )
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        state = {_torchvision_name(name): value for name, value in stored.get("model", stored).items()}
    except Exception:  # a damaged file can fail in any way
        raise InputError(
            f"raft_weights: {path} is damaged, or is not a torch file of tensors alone"
        ) from None
    model = raft_large() if "mask_predictor.conv.weight" in state else raft_small()
    try:
        model.load_state_dict(state)
    except RuntimeError:
        raise InputError(
            f"raft_weights: {path} holds neither RAFT-small's tensors nor RAFT-large's"
        ) from None
    if not all(tensor.isfinite().all() for tensor in model.parameters()):
        raise InputError(f"raft_weights: {path} holds NaN or infinity")
    return model.eval().requires_grad_(False)


class RaftFlow:
    """Called with two grey uint8 images, gives the flow (H, W, 2) in pixels on the first one's grid."""

    def __init__(self, weights: str, device: str = "cpu") -> None:
        self._model, self._device = _load_model(_weights_file(weights)), device
        try:
            next(self._model.to(device).parameters()).cpu()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise InputError(f"raft_device {device!r} cannot be used: {_first_line(error)}") from None
        self._lock = threading.Lock()  # the model keeps its correlation volume in itself

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        import torch

        size = first.shape[::-1]
        scale = min(math.sqrt(_MAX_PIXELS / first.size), 1)
        working = tuple(max(round(side * scale / 8) * 8, _MIN_SIDE) for side in size)
        images = np.array(
            [cv2.resize(image, working, interpolation=cv2.INTER_AREA) for image in (first, second)]
        )
        with self._lock, torch.inference_mode():
            pair = torch.from_numpy(images).to(self._device)[:, None, None] / 127.5 - 1
            flow = self._model(*pair.expand(-1, -1, 3, -1, -1))[-1][0].permute(1, 2, 0).cpu().numpy()
        return cv2.resize(flow, size) * np.divide(size, working, dtype=np.float32)
