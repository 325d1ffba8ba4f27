"""The services that set parameters.

rclpy applies a request's values one by one and checks their types first. But `ros2 param load` sends a whole
calibration in alphabetical order, and `ros2 param set` sends [0.4, 1] as text. So the options' values are
taken out of each request, read, and applied together; the rest is left to rclpy.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import yaml
from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.services import Callback, intercept
from rpsp_ros.nodes.plumbing.worker import refusal

from .option import Option


class Requests:
    """`apply` takes checked values, all or none, and refuses them with InputError."""

    def __init__(
        self,
        options: Mapping[str, Option],
        values: Mapping[str, Any],
        apply: Callable[[dict[str, Any]], None],
    ) -> None:
        self._options, self._values, self._apply = options, values, apply

    def answer_for(self, node: Node) -> None:
        intercept(node, SetParameters, self._set_each)
        intercept(node, SetParametersAtomically, self._set_all)

    def _set_each(self, standard: Callback, request: Any, response: Any) -> Any:
        sent = self._ours(request)
        others = SetParameters.Request(parameters=[p for p in request.parameters if p.name not in sent])
        answers = iter(standard(others, SetParameters.Response()).results)
        reasons = dict.fromkeys(sent, "") if sent and not self._refusal(sent) else self._set_by_group(sent)
        response.results = [
            _result(reasons[item.name]) if item.name in sent else next(answers) for item in request.parameters
        ]
        return response

    def _set_by_group(self, sent: dict[str, Any]) -> dict[str, str]:
        """One bad value costs its own group, so that no rig is ever a mix of two."""
        groups: dict[str, dict[str, Any]] = {}
        for name, value in sent.items():
            groups.setdefault(self._options[name].group or name, {})[name] = value
        reasons: dict[str, str] = {}
        for group in groups.values():
            reasons |= dict.fromkeys(group, self._refusal(group, reread=len(sent) == 1))
        return reasons

    def _set_all(self, standard: Callback, request: Any, response: Any) -> Any:
        sent = self._ours(request)
        if len(sent) < len({item.name for item in request.parameters}):
            return standard(request, response)
        response.result = _result(self._refusal(sent))
        return response

    def _ours(self, request: Any) -> dict[str, Any]:
        ours = [item for item in request.parameters if item.name in self._options]
        return {item.name: Parameter.from_parameter_msg(item).value for item in ours}

    def _refusal(self, sent: dict[str, Any], reread: bool = True) -> str:
        """Applies the values, or says why not. Only a value that comes alone makes a file be read again."""
        try:
            values = {name: self._read(self._options[name], value) for name, value in sent.items()}
            changes = {name: value for name, value in values.items() if not self._options[name].fixed}
            differs = any(value != self._values[name] for name, value in changes.items())
            if differs or (changes and reread and len(sent) == 1):
                self._apply(changes)
        except Exception as error:
            return refusal(error)
        return ""

    def _read(self, option: Option, sent: Any) -> Any:
        if isinstance(option.default, str) and not isinstance(sent, str) and sent is not None:
            sent = self._text_behind(option, sent)
        value = option.checked(sent)
        if option.fixed and value != self._values[option.name]:
            raise InputError(f"{option.name} is read-only: it can be set at the start only")
        return value

    def _text_behind(self, option: Option, sent: Any) -> str:
        """The client has taken text for a number: 15 may have been 0017. Only the text in force is known."""
        with suppress(yaml.YAMLError, ValueError):
            if yaml.safe_load(self._values[option.name]) == sent:
                return str(self._values[option.name])
        raise InputError(
            f"{option.name} is text, but came as {sent!r}, which may not be what you typed; "
            "put it in two pairs of quotes, as in \"'0089'\""
        )


def _result(reason: str) -> SetParametersResult:
    return SetParametersResult(successful=not reason, reason=reason)
