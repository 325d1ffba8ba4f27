"""The service adjust_exposure and the parameter auto_exposure, for any source whose lighting can change."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from std_srvs.srv import Trigger

from rpsp_ros.core import InputError
from rpsp_ros.devices.exposure import AutoExposure, Lighting, Limits, LitSource, settle
from rpsp_ros.devices.exposure.choice import advice, choose
from rpsp_ros.devices.exposure.meter import INTERVAL
from rpsp_ros.devices.projector.lightcrafter import MAX_LEVEL
from rpsp_ros.nodes.plumbing.clocks import every
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.plumbing.services import serve

from .host import SourceHost

# Not among the source's own options, since a change of those restarts the devices.
OPTIONS = (
    Option("auto_exposure", False, "keep choosing the exposure and the light for the scene"),
    Option("min_exposure", 0.0, "shortest exposure in seconds; 0 is the rig's limit", (0.0, 10.0)),
    Option("max_exposure", 0.0, "longest exposure in seconds; 0 is the rig's limit", (0.0, 10.0)),
    Option("max_level", MAX_LEVEL, "the brightest light that may be chosen", (1, MAX_LEVEL)),
)


class ExposureAssistant:
    """`parameters(source, lighting)` gives the node's parameters that stand for a lighting."""

    def __init__(self, node: SourceHost, parameters: Callable[[Any, Lighting], dict[str, Any]]) -> None:
        self._node, self._parameters = node, parameters
        self._automatic = AutoExposure()
        self._following: Future[Any] | None = None
        node.parameters.declare(OPTIONS)
        serve(node, Trigger, "adjust_exposure", lambda _: node.acquisition.borrow(self._settle), self._show)
        every(node, INTERVAL / 2, self._tick)

    def _limits(self, source: LitSource) -> Limits:
        shortest, longest, level = (self._node.parameters[option.name] for option in OPTIONS[1:])
        if shortest > longest > 0:
            raise InputError(f"min_exposure is {shortest:g}, which is more than max_exposure")
        return source.limits(shortest, longest, level)

    def _settle(self, source: Any) -> tuple[LitSource, Lighting, str]:
        before = source.lighting
        return source, before, settle(source, self._limits(source))

    def _follow(self) -> tuple[LitSource, Lighting, str]:
        source: Any = self._node.acquisition.source
        before, limits = source.lighting, self._limits(source)
        self._automatic.follow(source, limits)
        reading = source.reading
        at_limit = reading and reading.peak and choose(reading, limits) == reading.lighting
        return source, before, advice(reading) if at_limit else ""

    def _tick(self) -> None:
        if self._following and self._following.done():
            following, self._following = self._following, None
            try:
                remedy = self._show(following.result())
            except InputError as error:
                remedy = str(error)
            if remedy:
                self._node.health.warn(f"auto_exposure: {remedy}", "exposure")
        if self._node.parameters["auto_exposure"] and not self._following:
            self._following = self._node.acquisition.submit(self._follow)

    def _show(self, outcome: tuple[LitSource, Lighting, str]) -> str:
        """Puts the choice into the parameters, unless the user has set them meanwhile."""
        source, before, message = outcome
        parameters, old = self._node.parameters, self._parameters(source, before)
        if source.lighting != before and all(abs(parameters[name] - old[name]) < 1e-5 for name in old):
            parameters.show(self._parameters(source, source.lighting))
        return message
