"""Each format is read back by a reader that is not ours."""

import shutil
import sys

import cv2
import numpy as np
import pytest

from rpsp_ros.core import Cloud, InputError
from rpsp_ros.core.triangulation.normals import surface_normals
from rpsp_ros.io.clouds.cloud_folder import CloudFolder
from rpsp_ros.io.clouds.picture import BACKGROUND, render_cloud, side_by_side
from rpsp_ros.io.clouds.player import Player


def slope(stamp=1.7e9 + 0.25, shift=0.0, ripple=0.0):
    y, x = np.mgrid[-30:30, -40:40] * 1e-3
    xyz = np.dstack([x + shift, y, 0.5 + 0.3 * x + ripple * np.sin(800 * x)]).astype(np.float32)
    xyz[:10, :20] = np.nan
    return Cloud(stamp, xyz, np.full(x.shape, 200, np.uint8), xyz[..., 2] * 1e-4, 2 * xyz)


@pytest.mark.parametrize("suffix", ["ply", "pcd"])
def test_open3d_reads_points_and_normals(tmp_path, suffix):
    open3d = pytest.importorskip("open3d")
    cloud = slope()
    with CloudFolder(tmp_path, [suffix], normals=True) as folder:
        folder.add(cloud)
    found = open3d.io.read_point_cloud(str(tmp_path / f"cloud_000000.{suffix}"))
    kept = np.isfinite(cloud.xyz[..., 2]) | (suffix == "pcd")
    np.testing.assert_array_equal(np.asarray(found.points), cloud.xyz[kept])
    np.testing.assert_array_equal(
        np.nan_to_num(found.normals), np.nan_to_num(surface_normals(cloud.xyz)[kept])
    )


def test_mcap_holds_organized_clouds_at_their_stamps(tmp_path):
    reader = pytest.importorskip("mcap.reader")
    decoder = pytest.importorskip("mcap_ros2.decoder")
    cloud = slope()
    with CloudFolder(tmp_path, ["mcap"]) as folder:
        folder.add(cloud)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["clouds.mcap", "preview.png"]
    with (tmp_path / "clouds.mcap").open("rb") as file:
        records = reader.make_reader(
            file, decoder_factories=[decoder.DecoderFactory()]
        ).iter_decoded_messages()
        messages = {record.channel.topic: record.decoded_message for record in records}
    message = messages["/rpsp/points"]
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1_700_000_000, 250_000_000)
    assert message.header.frame_id == messages["/tf"].transforms[0].child_frame_id
    points = np.frombuffer(message.data, "<f4").reshape(message.height, message.width, -1)
    planes = {field.name: points[..., field.offset // 4] for field in message.fields}
    np.testing.assert_array_equal(np.dstack([planes[axis] for axis in "xyz"]), cloud.xyz)
    np.testing.assert_array_equal(planes["vy"], cloud.velocity[..., 1])


def test_the_picture_shows_depth_holes_and_ripples():
    smooth = render_cloud(slope().xyz).astype(int)
    assert tuple(smooth[0, 0]) == BACKGROUND
    assert (smooth[30, 2].argmax(), smooth[30, -3].argmax()) == (0, 2)
    assert np.abs(render_cloud(slope(ripple=2e-4).xyz) - smooth)[15:].mean() > 5
    assert side_by_side({"a": slope().xyz, "empty": slope().xyz * np.nan}).shape[1] == 2 * 640


@pytest.mark.parametrize(
    ("module", "extra", "name"), [("k3d", "html", "html"), ("rosbags.rosbag2", "bags", "mcap")]
)
def test_a_missing_extra_gets_a_hint(monkeypatch, tmp_path, module, extra, name):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(
        InputError, match=rf'^this needs \w+: .*install-dependencies {extra} .*"\.\[{extra}\]"'
    ):
        CloudFolder(tmp_path, [name])


def test_the_page_stops_growing(tmp_path):
    pytest.importorskip("k3d")
    player = Player()
    for number in range(400):
        player.add(slope(number))
    stamps = [cloud.stamp for cloud in player._clouds]
    assert stamps == list(range(0, 400, 16))


def test_the_page_plays_in_a_browser_with_no_network(tmp_path):
    pytest.importorskip("k3d")
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("needs Chromium")
    player = Player()
    player.add(slope(5.0, shift=-0.03))
    player.add(slope(5.25, shift=0.03))
    player.write(tmp_path / "page.html")
    trouble, centres = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page = browser.new_page(viewport={"width": 720, "height": 300}, offline=True)
        page.set_default_timeout(180_000)
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith("http") and trouble.append(request.url))
        page.goto((tmp_path / "page.html").as_uri())
        page.wait_for_function("document.body.innerText.includes('250.0 ms')")  # it plays by itself
        for time, label in ((0, "0.0 ms"), (0.15, "250.0 ms")):
            page.evaluate(f"K3DInstance.then(viewer => {{viewer.stopAutoPlay(); viewer.setTime({time})}})")
            page.get_by_text(label, exact=True).wait_for()
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            shot = cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), cv2.IMREAD_COLOR)
            columns = np.nonzero(np.ptp(shot, axis=2) > 60)[1]
            assert len(columns) > 3000
            assert set(shot[np.ptp(shot, axis=2) > 60].argmax(axis=1)) == {0, 1, 2}  # near to far
            centres.append(columns.mean())
    assert trouble == []
    assert centres[1] > centres[0] + 40
