"""The trigger node: it drives a source, groups its frames into sets, and owns the calibration."""

from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

import rpsp_ros.msg as msg
import rpsp_ros.srv as srv

from .acquisition import calibration_parameters
from .acquisition.dispatch import Dispatch
from .acquisition.loop import Acquisition
from .messages.calibration import Calibration
from .outputs.transforms import FRAME_PREFIX, OPTICAL, rig_transforms
from .plumbing.clocks import every, now
from .plumbing.health import Health
from .plumbing.links import Consumer
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import LATCHED, NAMESPACE
from .plumbing.services import serve
from .sources import SOURCES, factory_class
from .sources.host import SourceHost

_OPTIONS = (
    Option("source", "simulator", f"{', '.join(SOURCES)}, or the path of a capture or bag", fixed=True),
    Option("autostart", True, "scan from the start, without waiting for the start service", fixed=True),
    Option("queue_size", 1, "frame sets that may wait for the stages", (1, 64), fixed=True),
    FRAME_PREFIX,
    *calibration_parameters.OPTIONS,
)


class TriggerNode(SourceHost):
    def __init__(self, consumer: Consumer | None = None) -> None:
        super().__init__("trigger", namespace=NAMESPACE)
        self._threads = ExitStack()  # rclpy also destroys a node whose constructor raised
        self.health = Health(self, ("published", "dropped_sets", "lost_frames"))
        self.parameters = parameters = Parameters(self, _OPTIONS, self._reconfigure)
        kind = factory_class(parameters["source"])
        parameters.declare(kind.OPTIONS)
        self._factory = kind(self)
        self._resolver = calibration_parameters.CalibrationParameters(*self._factory.own_calibration())
        self.calibration, values = self._resolver.resolve(
            {**parameters, **self._resolver.initial}, parameters.given
        )
        source = self._factory.open(self.calibration.rig, self.calibration.sequence, dict(parameters))
        self._calibrations = self.create_publisher(msg.Calibration, "calibration", LATCHED)
        self._transforms = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._announce(values)

        frame_id = parameters["frame_prefix"] + OPTICAL
        self._dispatch = Dispatch(self, consumer, self.health, frame_id, parameters["queue_size"])
        self.acquisition = acquisition = Acquisition(source, self.calibration, self._dispatch, self.health)
        self._threads.callback(self._dispatch.close)
        self._threads.callback(acquisition.close)
        serve(self, Trigger, "start", lambda _: acquisition.submit(acquisition.start))
        serve(self, Trigger, "stop", lambda _: acquisition.submit(acquisition.stop))
        serve(self, Trigger, "scan", lambda _: self._scan())
        serve(self, srv.Record, "start_recording", self._record)
        serve(self, Trigger, "stop_recording", lambda _: acquisition.submit(acquisition.stop_recording))
        self._starting: Future[str] | None = None
        if parameters["autostart"]:
            self._autostart = every(self, 0.02, self._start_or_exit)

    def destroy_node(self) -> None:
        self._threads.close()
        super().destroy_node()

    def _start_or_exit(self) -> None:
        """Waits for the node to spin, so that a bad command line never turns a projector on."""
        self._starting = self._starting or self.acquisition.submit(self.acquisition.start)
        if self._starting.done():
            self._autostart.cancel()
            self._starting.result()
            self.get_logger().info(
                f"source {self.parameters['source']}: clouds come while someone reads them. "
                "The first run on a machine compiles for about a minute."
            )

    def _scan(self) -> "Future[str]":
        done: Future[str] = Future()
        self.acquisition.submit(lambda: self.acquisition.scan_once(done))
        return done

    def _record(self, request: Any) -> "Future[str]":
        return self.acquisition.submit(
            lambda: self.acquisition.start_recording(request.folder, request.frames)
        )

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        calibration, values = self._resolver.resolve(self.parameters, changes)
        source = None
        if self._needs_new_source(calibration, changes):
            source = self._factory.open(calibration.rig, calibration.sequence, {**self.parameters, **changes})
        self.calibration = calibration
        self.acquisition.submit(lambda: self.acquisition.configure(calibration, source))
        self._announce(values)

    def _needs_new_source(self, new: Calibration, changes: dict[str, Any]) -> bool:
        old = self.calibration
        names = {option.name for option in self._factory.OPTIONS} & set(changes)
        return (
            any(changes[name] != self.parameters[name] for name in names)
            or new.rig != old.rig
            or replace(new.sequence, depth_range=old.sequence.depth_range) != old.sequence
        )

    def _announce(self, values: dict[str, Any]) -> None:
        self.parameters.show(values)
        self.health.values["calibration"] = self.calibration.message.id
        self._calibrations.publish(self.calibration.message)
        self._transforms.publish(
            rig_transforms(self.calibration.rig, self.parameters["frame_prefix"], now(self))
        )


def main() -> int:
    return run(lambda: [TriggerNode()], restart=False)
