import cv2
import numpy as np
import pytest

from rpsp_ros.calibration.photometric.response import fit_response
from rpsp_ros.cli.main import main
from rpsp_ros.core import InputError
from rpsp_ros.io import read_rig, write_rig
from rpsp_ros.io.images.files import read_image
from rpsp_ros.io.text.tables import read_csv
from rpsp_ros.simulation import default_rig

GREY = np.arange(256.0)
CURVES = {
    "linear": GREY,
    "s-curve": GREY + 8 * np.sin(GREY * np.pi / 127.5),
    "power": 255 * (GREY / 255) ** 1.6,
    "black level": GREY - 12,
}


def write_sweep(folder, curve=CURVES["s-curve"], times=None, ceiling=255):
    """A vignetted flat field, whose brightest pixel saturates at 1000 microseconds."""
    random = np.random.default_rng(0)
    field = 1 - 0.3 * np.linspace(-1, 1, 48) ** 2 * np.ones((32, 1))
    lines = ["image,exposure_us"]
    for number, time in enumerate(np.linspace(20.5, 1400, 30) if times is None else times):
        light = curve[-1] * field * time / 1000
        level = np.interp(light, curve, GREY) + random.normal(0, 0.7, field.shape) * (light < curve[-1])
        cv2.imwrite(str(folder / f"{number}.png"), np.clip(np.rint(level), 0, ceiling).astype(np.uint8))
        lines.append(f"{number}.png,{time:.1f}")
    (folder / "exposures.csv").write_text("\n".join(lines) + "\n")
    return folder / "exposures.csv"


def departure(levels, curve, span=slice(20, 235)):
    """Phase is blind to gain and offset, so those are left out."""
    return np.abs(np.polyval(np.polyfit(levels[span], curve[span], 1), levels[span]) - curve[span]).max()


@pytest.mark.parametrize("ceiling", [255, 240])
@pytest.mark.parametrize("name", CURVES)
def test_the_curve_is_recovered(tmp_path, name, ceiling):
    write_sweep(tmp_path, CURVES[name], ceiling=ceiling)
    assert departure(fit_response(tmp_path).levels, CURVES[name]) < 0.25


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.upper().encode(),
        lambda text: text.replace(",", ";").replace(".", ",").replace(",png", ".png").encode(),
        lambda text: text.strip().replace("\n", "\nC:\\Users\\me\\sweep\\").encode(),
        lambda text: "\n".join([text.split()[0], *text.split()[:0:-1]]).encode(),
    ],
)
def test_the_table_as_people_save_it(tmp_path, save):
    table = write_sweep(tmp_path)
    expected = fit_response(tmp_path).levels
    table.write_bytes(save(table.read_text()))
    assert np.array_equal(fit_response(tmp_path).levels, expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("exposure_us", "time", "no column exposure_us"),
        ("\n7.png", "\n77.png", "'77.png', which is not in its folder"),
        ("\n7.png", "\n8.png", "8.png twice"),
        ("\n0.png,", "\n0.png,-", "negative"),
        ("\n7.png,", "\n7.png,1", "is darker than"),
        ("7.png,353.5", "7.png,385", "least of all 7.png"),
    ],
)
def test_a_broken_table_names_file_and_cause(tmp_path, old, new, cause):
    table = write_sweep(tmp_path)
    table.write_text(table.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"exposures.csv: .*{cause}"):
        fit_response(tmp_path)


@pytest.mark.parametrize(
    ("times", "cause"),
    [(np.linspace(10, 400, 12), "must go"), (np.linspace(2000, 4000, 12), "must go"), ([9, 900], "at least")],
)
def test_a_sweep_that_misses_the_range_is_refused(tmp_path, times, cause):
    write_sweep(tmp_path, times=times)
    with pytest.raises(InputError, match=cause):
        fit_response(tmp_path)


def test_the_command_stores_it_and_overwrites_only_when_asked(tmp_path):
    write_sweep(tmp_path)
    write_rig(rig := tmp_path / "rig.yaml", default_rig())
    command = ["response", str(tmp_path), "--camera", "secondary", "--rig", str(rig), "--out", str(rig)]
    assert main(command) == 1
    assert read_rig(rig) == default_rig()
    assert main([*command, "--force"]) == 0
    assert read_rig(rig).primary.response is None
    assert departure(read_rig(rig).secondary.response, CURVES["s-curve"]) < 0.25


def test_half_of_a_real_sweep_straightens_the_other_half(shared_data, tmp_path):
    source = shared_data / "calibration" / "camera-response"
    rows = read_csv(source / "exposures.csv", ["exposure_us"], ["image"])
    for row in rows[::2]:
        (tmp_path / row["image"]).symlink_to(source / row["image"])
    lines = [f"{row['image']},{row['exposure_us']}" for row in rows[::2]]
    (tmp_path / "exposures.csv").write_text("\n".join(["image,exposure_us", *lines]))
    times = np.array([row["exposure_us"] for row in rows[1:-1:2]])
    images = np.array([read_image(source / row["image"]) for row in rows[1:-1:2]])

    def crookedness(levels):
        means = levels[images].mean(axis=(1, 2))
        return np.std(means - np.polyval(np.polyfit(times, means, 1), times))

    assert crookedness(GREY) > 1.5
    assert crookedness(fit_response(tmp_path).levels) < 0.15
