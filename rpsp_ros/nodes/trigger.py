"""The trigger node: it drives a source, groups its frames into sets, and owns the calibration."""

from contextlib import ExitStack
from typing import Any

from .acquisition import calibration_parameters
from .acquisition.calibration_keeper import CalibrationKeeper
from .acquisition.controls import serve_controls, switch
from .acquisition.correction import serve_correction
from .acquisition.dispatch import Dispatch
from .acquisition.loop import Acquisition
from .outputs.transforms import FRAME_PREFIX, OPTICAL
from .plumbing.health import Health
from .plumbing.lanes import Lanes
from .plumbing.lifecycle import ManagedNode
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import NAMESPACE
from .sources import SOURCES, factory_class
from .sources.host import SourceHost

_OPTIONS = (
    Option("source", "simulator", f"{', '.join(SOURCES)}, or the path of a capture or bag", fixed=True),
    Option("auto_activate", True, "become active without waiting for a lifecycle manager", fixed=True),
    Option("autostart", True, "scan once active, without waiting for the start service", fixed=True),
    Option("queue_size", 1, "frame sets that may wait for the stages", (1, 64), fixed=True),
    Option("publish_tf", True, "publish the rig's frames on /tf_static", fixed=True),
    FRAME_PREFIX,
    *calibration_parameters.OPTIONS,
)


class TriggerNode(ManagedNode, SourceHost):
    acquisition: Acquisition

    def __init__(self, lanes: Lanes | None = None) -> None:
        self._threads = ExitStack()  # rclpy also destroys a node whose constructor raised
        super().__init__("trigger", NAMESPACE)
        self.health = Health(self, ("published", "dropped_sets", "lost_frames"))
        self.parameters = parameters = Parameters(self, _OPTIONS, self._reconfigure)
        kind = factory_class(parameters["source"])
        parameters.declare(kind.OPTIONS)
        self._keeper = CalibrationKeeper(self, kind(self))
        source = self._keeper.change(parameters.given)
        assert source is not None

        frame_id = parameters["frame_prefix"] + OPTICAL
        dispatch = Dispatch(self, lanes, self.health, frame_id, parameters["queue_size"])
        self._threads.callback(dispatch.close)
        self.acquisition = Acquisition(source, self.calibration, dispatch, self.health)
        self._threads.callback(self.acquisition.close)
        serve_controls(self, self.acquisition)
        serve_correction(self)
        if parameters["auto_activate"]:
            self.activate_when_spinning()

    def switch_on(self) -> None:
        switch(self.acquisition, lambda: self.acquisition.activate(self.parameters["autostart"]))
        self.get_logger().info(
            f"source {self.parameters['source']}, with {self.calibration.sequence}. "
            "Clouds come while someone reads them. The first run on a machine compiles for a few minutes."
        )

    def switch_off(self) -> None:
        switch(self.acquisition, self.acquisition.deactivate)

    def destroy_node(self) -> None:
        self._threads.close()
        super().destroy_node()

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        before = self.calibration
        source, calibration = self._keeper.change(changes), self.calibration
        if source or calibration is not before:
            self.acquisition.submit(lambda: self.acquisition.configure(calibration, source))


def main() -> int:
    return run(lambda: [TriggerNode()], restart=False, inner=True)
