"""`rpsp view` in a real Chromium, as a user drives it."""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from rpsp_ros.cli.main import main
from rpsp_ros.core.settings import Settings
from rpsp_ros.io.rigs.rig_file import read_rig, write_rig
from rpsp_ros.simulation.defaults import default_rig
from rpsp_ros.viewer.page import Page
from rpsp_ros.viewer.session import Session
from rpsp_ros.viewer.simulated import SimulatedSource

pytest.importorskip("viser")
playwright = pytest.importorskip("playwright.sync_api")

pytestmark = pytest.mark.slow
expect = playwright.expect
expect.set_options(timeout=90_000)
RIG = default_rig(2)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--enable-unsafe-swiftshader"]
        yield driver.chromium.launch(executable_path=chromium, args=flags)


class Viewer:
    def __init__(self, browser, folder, words):
        self.out, self._browser, self.strangers, self.pages = folder / "out", browser, [], []
        command = [sys.executable, "-m", "rpsp_ros.cli", "view", "--port", "0", "--out", self.out]
        command += map(str, words)
        self.process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.address = re.search(r"http://\S+", self.process.stdout.readline())[0]
        self.page = self.open()

    def open(self):
        self.pages.append(page := self._browser.new_page(viewport={"width": 1366, "height": 768}))
        page.set_default_timeout(90_000)
        page.on(
            "request",
            lambda each: re.match("http(?!://127.0.0.1)", each.url) and self.strangers.append(each.url),
        )
        page.goto(self.address)
        page.add_style_tag(content=".mantine-Notifications-root {display: none}")  # about software WebGL
        return page

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def field(self, label):
        return self.page.locator(
            f"xpath=//label[translate(., '\u200b', '')='{label}']/following::input[not(@type='hidden')]"
        ).first

    def sees(self, pattern):
        found = self.page.get_by_text(re.compile(pattern)).locator("visible=true").first
        expect(found).to_be_visible()
        return found

    def figure(self, name):
        cell = self.page.locator(f"xpath=//td[text()='{name}']/following-sibling::td").first
        return cell, float(re.search(r"[\d.]+", cell.inner_text())[0])

    def choose(self, label, option):
        self.field(label).click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def shot(self, name):
        path = Path(os.environ.get("RPSP_SCREENSHOTS") or self.out.parent, f"{name}.png")
        self.page.wait_for_timeout(1000)
        self.page.screenshot(path=path)
        return cv2.imread(str(path))

    def close(self):
        for page in self.pages:
            page.close()
        self.process.send_signal(signal.SIGINT)
        try:
            assert self.process.wait(30) == 0 and not self.strangers
        finally:
            self.process.kill()


@pytest.fixture
def view(browser, tmp_path):
    with ExitStack() as stack:
        yield lambda *words: stack.enter_context(closing(Viewer(browser, tmp_path, words)))


@pytest.fixture
def simulated(view, tmp_path):
    write_rig(tmp_path / "small.yaml", RIG)
    viewer = view("--rig", tmp_path / "small.yaml")
    viewer.press("Pause")
    viewer.sees("paused")
    return viewer


def test_looking_aiming_understanding_and_tuning(simulated):
    viewer, page = simulated, simulated.page
    facts = viewer.sees("points at")
    before = facts.inner_text()
    viewer.press("Step")
    expect(facts).not_to_have_text(before)
    for kind, unit in (
        ("texture", "grey levels$"),
        ("sigma", " mm$"),
        ("speed", " m/s$"),
        ("depth", r"\d m$"),
    ):
        viewer.choose("Colour", kind)
        viewer.sees(unit)
    for x in (400, 560):
        page.mouse.click(x, 400)
        viewer.sees("^x, y, z$")
    assert 30 < viewer.figure("ruler")[1] < 200
    assert np.mean(np.ptp(viewer.shot("look")[:, :900], axis=2) > 60) > 0.1
    viewer.press("Save the cloud")
    viewer.sees("Wrote .*cloud.ply")
    viewer.field("Cloud file").fill("../<b>escaped.ply")
    viewer.press("Save the cloud")
    viewer.sees("<b>escaped.ply' is no name inside")
    assert [path.name for path in viewer.out.parent.rglob("*.ply")] == ["cloud.ply"]

    viewer.tab("Aim")
    cell, sharp = viewer.figure("sharpness")
    assert viewer.figure("overlap")[1] > 60 and viewer.figure("fringes")[1] > 15
    viewer.field("Lens blur").fill("2")
    expect(cell).not_to_have_text(f"{sharp:.0f} of 100")
    assert viewer.figure("sharpness")[1] < 0.8 * sharp
    viewer.field("Lens blur").fill("0.6")

    viewer.tab("Tune")
    viewer.field("exposure").fill("3")
    viewer.sees("saturated")
    viewer.tab("Aim")
    expect(viewer.figure("saturated")[0]).not_to_have_text("0.0%")
    viewer.shot("aim")
    viewer.tab("Holes")
    viewer.sees("they are saturated; shorten the exposure")
    expect(page.get_by_label("the pixel's levels beside their fit").locator("circle")).to_have_count(11)
    viewer.shot("holes")

    viewer.tab("Tune")
    viewer.field("exposure").fill("1")
    viewer.field("binning").fill("9")
    viewer.sees("binning is 9, and must be")
    viewer.field("binning").fill("1")
    viewer.field("max_sigma").fill("0.0005")
    page.get_by_role("checkbox").locator("visible=true").click()
    viewer.sees("four-step, below")
    viewer.shot("tune")
    viewer.press("Save the settings")
    viewer.sees("Wrote .*settings.yaml")
    saved = yaml.safe_load((viewer.out / "settings.yaml").read_text())["/**"]["ros__parameters"]
    assert (saved["max_sigma"], saved["depth_range"]) == (0.0005, [0.38, 0.66])
    expect(viewer.open().get_by_text("points at")).to_be_visible()


def test_calibrating_the_simulated_rig(simulated):
    viewer = simulated
    viewer.tab("Calibrate")
    viewer.press("Take the pose")
    viewer.sees("no board is in view")
    for number in range(1, 6):
        viewer.press("Hold the board as advised")
        viewer.press("Take the pose")
        viewer.sees(f"^{number} poses so far")
    viewer.press("Drop that pose")
    viewer.sees("^4 poses so far")
    viewer.press("Solve")
    viewer.sees("The clouds now use it")
    viewer.sees("±")
    viewer.shot("calibrate")
    assert read_rig(viewer.out / "rig.yaml").projector.position == pytest.approx(
        RIG.projector.position, abs=0.002
    )


@pytest.mark.parametrize("kind", ["capture", "film", "bag"])
def test_recordings(view, tmp_path, shared_data, kind):
    released = shared_data / "released" / "794a567"
    path = {
        "capture": released / "capture",
        "film": shared_data / "films" / "webcam",
        "bag": released / "bag",
    }[kind]
    if kind == "capture":
        path = shutil.copytree(path, tmp_path / "<i>mine", copy_function=shutil.copyfile)
    viewer = view(path)
    viewer.sees(r"\d points at")
    if kind == "capture":
        viewer.sees("<i>mine: playing")
        (path / "primary").rename(path / "gone")
        viewer.sees("primary/.*: .*(No such|missing|no such)")
        (path / "gone").rename(path / "primary")
        expect(viewer.page.get_by_text(re.compile("primary/"))).to_have_count(0)


def test_a_camera_with_a_rig_and_without(view, office, tmp_path):
    viewer = view(
        "--camera", office.url, "--rig", tmp_path / "rig.yaml", "--depth-range", "0.38,0.66", "--rate", "5"
    )
    viewer.sees(r"\d points at")
    office.plugged = False
    viewer.sees("waiting for it to come back")
    office.plugged = True
    viewer = view("--camera", office.url)
    viewer.sees("no rig yet")
    viewer.tab("Aim")
    viewer.sees("^sharpness$")


def test_a_ros_sensor_takes_the_settings_and_loads_their_file(view):
    pytest.importorskip("rpsp_ros.msg")
    from sensor_msgs.msg import CameraInfo

    from rpsp_ros.nodes.trials.graph import Graph, stay_on_this_machine
    from rpsp_ros.nodes.trials.probe import Probe

    def assert_binned(graph):
        with Probe(graph) as probe:
            infos = probe.collect(CameraInfo, "camera_info")
            probe.until(lambda: infos and infos[-1].width == 204)

    stay_on_this_machine()
    slow = {"simulator.binning": 2, "speed": 0.05, "simulator.loop_frames": 11}
    with Graph(["scanner"], slow) as graph:
        viewer = view("--ros", graph.namespace)
        viewer.sees(r"\d points at")
        viewer.tab("Tune")
        viewer.field("binning").fill("2")
        assert_binned(graph)
        viewer.press("Save the settings")
        viewer.sees("Wrote")
    viewer.sees("no frame sets come")
    with Graph(["scanner"], slow, ["--params-file", str(viewer.out / "settings.yaml")]) as graph:
        assert_binned(graph)


def test_other_web_sites_are_refused(tmp_path, capsys):
    from websockets.exceptions import InvalidStatus
    from websockets.sync.client import connect

    with closing(Page(Session(SimulatedSource("still", default_rig(4), Settings()), tmp_path))) as page:
        for host, status in ((f"127.0.0.1:{page.port}", 200), (f"other.example:{page.port}", 403)):
            with closing(http.client.HTTPConnection("127.0.0.1", page.port)) as client:
                client.request("GET", "/", headers={"Host": host})
                response = client.getresponse()
                assert response.status == status
                assert status == 403 or "frame-ancestors 'none'" in response.getheader(
                    "Content-Security-Policy"
                )
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"ws://127.0.0.1:{page.port}", origin="http://other.example", proxy=None)
        assert main(["view", "--port", str(page.port), "--host", "0.0.0.0"]) == 1
        said = capsys.readouterr().err
        assert "warning: anyone who can reach" in said and "choose another --port" in said
