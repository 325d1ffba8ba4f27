"""Board poses, from the first to the solved rig."""

import itertools
import time
from typing import Any

import cv2
import numpy as np

from rpsp_ros.calibration.aiming import eight_bit
from rpsp_ros.calibration.board.folder import plan_path, pose_folders
from rpsp_ros.calibration.board.plan.file import read_plan, write_plan
from rpsp_ros.calibration.board.plan.shown import Plan, default_groups
from rpsp_ros.calibration.board.poses import Pose, cameras_in, measure_pose
from rpsp_ros.calibration.board.target import KINDS, Board
from rpsp_ros.calibration.board.views import View
from rpsp_ros.calibration.guide import Guide
from rpsp_ros.calibration.solver import advice
from rpsp_ros.calibration.solver.report import report_html
from rpsp_ros.calibration.solver.solve import MIN_POSES, calibrate, with_gamma
from rpsp_ros.core.errors import InputError
from rpsp_ros.io.atomic import together, write_text
from rpsp_ros.io.rigs.rig_file import write_rig
from rpsp_ros.viewer import markup
from rpsp_ros.viewer.cameras import CameraSource
from rpsp_ros.viewer.panels.panel import Panel, show_picture
from rpsp_ros.viewer.session import Session
from rpsp_ros.viewer.simulated import Placement, SimulatedSource, advised

_SLIDERS = (
    ("Board x", -0.2, 0.2, 0.01),
    ("Board y", -0.15, 0.15, 0.01),
    ("Distance", 0.3, 0.8, 0.01),
    ("Tilt right", -45, 45, 1),
    ("Tilt down", -45, 45, 1),
)


class Calibrate(Panel):
    def __init__(self, server: Any, session: Session) -> None:
        super().__init__(server, session)
        self._poses: list[Pose] = []
        self._plan: Plan | None = None
        self._photo: np.ndarray | None = None
        with self.gui.add_folder("The board", expand_by_default=False):
            self._kind = self.gui.add_dropdown("Kind", KINDS)
            self._corners = self.gui.add_vector2("Inner corners", (13, 9), step=1)
            self._spacing = self.gui.add_number("Spacing, m", 0.015, step=0.00001)
        self._advice = self.gui.add_html("")
        if isinstance(session.source, SimulatedSource):
            self._add_rehearsal(session.source)
        self.button("Take the pose", self._take)
        self._picture, self._tilts = self.picture("Corners and coverage"), self.gui.add_html("")
        self._chosen = self.gui.add_dropdown("Pose", ["none"])
        self.button("Drop that pose", self._drop)
        self.button("Solve", self._solve)
        self._result = self.gui.add_html("")
        self._update()
        session.submit(self._load)

    def _add_rehearsal(self, source: SimulatedSource) -> None:
        def hold() -> None:
            source.hold_board(
                self._board(), Placement(*(slider.value for slider in sliders)) if shown.value else None
            )
            self.session.scan_again()

        def follow_advice() -> None:
            shown.value = True
            for slider, value in zip(sliders, advised(Guide(self._poses, self._board())), strict=True):
                slider.value = value
            hold()

        self.button("Hold the board as advised", follow_advice)
        with self.gui.add_folder("The simulated board", expand_by_default=False):
            shown = self.gui.add_checkbox("In view", False)
            sliders = [
                self.gui.add_slider(*slider, value)
                for slider, value in zip(_SLIDERS, Placement(), strict=True)
            ]
        self.on_change([shown, *sliders], hold)

    def _board(self) -> Board:
        return (
            self._plan.board
            if self._plan and self._poses
            else Board(self._kind.value, self._corners.value, self._spacing.value)
        )

    def _load(self) -> None:
        """The poses of an earlier run."""
        if (folder := self.session.path_for("poses")).is_dir() and plan_path(folder).exists():
            self._plan, folders = read_plan(plan_path(folder)), pose_folders(folder)
            self._poses = [measure_pose(pose, self._plan, cameras_in(folders), {}) for pose in folders]
            self._update()

    def _take(self) -> str:
        source, folder = self.session.source, self.session.path_for("poses")
        if not self._poses or self._plan is None:
            self._plan = Plan(size := source.projector_size(), self._board(), default_groups(size))
            write_plan(folder / "poses.yaml", self._plan, overwrite=True)
        pose, self._photo = source.take_pose(folder, self._plan)
        self._poses.append(pose)
        self._update()
        return f"Took {pose.name}, with {np.isfinite(pose.views['primary'].pixels[:, 0]).sum()} corners"

    def _drop(self) -> str:
        if (pose := next((pose for pose in self._poses if pose.name == self._chosen.value), None)) is None:
            raise InputError("there is no pose to drop")
        kept = self.session.path_for(f"dropped/{time.strftime('%Y%m%d-%H%M%S')}-{pose.name}")
        kept.parent.mkdir(exist_ok=True)
        self.session.path_for(f"poses/{pose.name}").rename(kept)
        self._photo = None if pose is self._poses[-1] else self._photo
        self._poses.remove(pose)
        self._update()
        return f"Moved {pose.name} to {kept}"

    def _solve(self) -> str:
        if len(self._poses) < MIN_POSES:
            raise InputError(f"there are {len(self._poses)} poses, and solving needs at least {MIN_POSES}")
        source = self.session.source
        result = calibrate(self.session.path_for("poses"), source.responses())
        rig = with_gamma(result) if isinstance(source, CameraSource) else result.rig
        names = ("rig" + f"-{number}" * (number > 1) for number in itertools.count(1))
        name = next(name for name in names if not list(self.session.folder.glob(f"{name}.*")))
        with together():
            write_rig(path := self.session.new_path(f"{name}.yaml"), rig)
            write_text(self.session.new_path(f"{name}.report.html"), report_html(result, name))
        header, *devices = advice.device_table(result)
        remarks = [*advice.warnings(result), *(pose.remark for pose in result.poses if pose.problems)]
        self._result.content = "".join(
            markup.table(
                (name, cell.replace("+-", "±")) for name, cell in zip(header, row, strict=True) if cell
            )
            for row in devices
        ) + "".join(markup.text(remark, "warning") for remark in remarks)
        source.use_rig(rig, path)
        self.session.scan_again()
        return f"Wrote {path} and its report. The clouds now use it."

    def _update(self) -> None:
        guide = Guide(self._poses, self._board())
        self._advice.content = markup.text(f"{guide.count} poses so far. Next: {guide.next_pose()}.")
        self._tilts.content = markup.tilt_chart(guide.tilts) if guide.count else ""
        self._chosen.options = [pose.name for pose in self._poses] or ["none"]
        self._chosen.value = self._chosen.options[-1]
        views = [pose.views["primary"] for pose in self._poses if "primary" in pose.views]
        show_picture(self._picture, self._painted(guide, views[-1]) if views else None)

    def _painted(self, guide: Guide, view: View) -> np.ndarray:
        """The latest pose's corners, over green wherever a board has been."""
        grey = np.zeros(view.size[::-1], np.uint8) if self._photo is None else eight_bit(self._photo)
        image = np.dstack([grey, cv2.add(grey, 45 * cv2.resize(guide.covered, view.size)), grey])
        for x, y in np.rint(view.pixels[np.isfinite(view.pixels[:, 0])]).astype(int).tolist():
            cv2.circle(image, (x, y), 1 + view.size[0] // 300, (255, 60, 60), -1)
        return image

    def show(self) -> None:
        """It changes only by its own commands."""
