"""Declared parameters that take whole numbers for floats, and refuse a bad value with the reason."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from rpsp_ros.core import InputError
from rpsp_ros.io.values import number, numbers


def _whole(value: float, name: str) -> int:
    if value != int(value) or abs(value) >= 2**63:
        raise InputError(f"{name} holds {value:g}, and must be whole")
    return int(value)


@dataclass(frozen=True)
class Option:
    """One parameter. Its type is that of its default: bool, int, float, str, or a tuple of the last three."""

    name: str
    default: Any
    description: str
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    fixed: bool = False  # it can be set at the start only

    def checked(self, value: Any) -> Any:
        """The value in the type of the default."""
        value = self._converted(value)
        if self.range and not self.range[0] <= value <= self.range[1]:
            raise InputError(
                f"{self.name} is {value:g}, and must be from {self.range[0]:g} to {self.range[1]:g}"
            )
        if self.choices and value not in self.choices:
            raise InputError(f"{self.name} is {value!r}, and must be one of {', '.join(self.choices)}")
        return value

    def _converted(self, value: Any) -> Any:
        name, default = self.name, self.default
        if value is None:
            raise InputError(f"{name} needs a value")
        if isinstance(default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}, and must be true or false")
            return value
        if isinstance(default, str):
            return str(value).strip().lower() if self.choices else str(value)
        if not isinstance(default, tuple):
            return _whole(number(value, name), name) if isinstance(default, int) else number(value, name)
        items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        if isinstance(default[0], str):
            return tuple(map(str, items))
        floats = numbers(items, name)
        return tuple(_whole(item, name) if isinstance(default[0], int) else item for item in floats)

    def descriptor(self) -> ParameterDescriptor:
        descriptor = ParameterDescriptor(
            description=self.description,
            additional_constraints=f"one of {', '.join(self.choices)}" if self.choices else "",
            read_only=self.fixed,
            dynamic_typing=isinstance(self.default, float | tuple),  # else rclpy refuses 1 for 1.0
        )
        if self.range and isinstance(self.default, int):
            low, high = map(int, self.range)
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        elif self.range:
            least, most = map(float, self.range)
            descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
        return descriptor


class Parameters(Mapping[str, Any]):
    """A node's parameters by name. Any thread may read them.

    `on_change` gets the checked new values before they are stored, and refuses them with InputError.
    """

    def __init__(
        self,
        node: Node,
        options: Iterable[Option],
        on_change: Callable[[dict[str, Any]], None] = lambda changes: None,
    ) -> None:
        self.given: dict[str, Any] = {}  # what the user set at the start
        self._node, self._on_change = node, on_change
        self._options: dict[str, Option] = {}
        self._values: dict[str, Any] = {}
        self._own_change = False
        self.declare(options)
        node.add_on_set_parameters_callback(self._on_set)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def declare(self, options: Iterable[Option]) -> None:
        overrides = {name.lower(): given for name, given in _overrides(self._node).items()}
        with self._unchecked():
            for option in options:
                if option.name.lower() in overrides:
                    self.given[option.name] = option.checked(overrides[option.name.lower()].value)
                value = self._values[option.name] = self.given.get(option.name, option.default)
                self._options[option.name] = option
                self._node.declare_parameter(
                    option.name, _plain(value), option.descriptor(), ignore_override=True
                )

    def set(self, values: Mapping[str, Any]) -> None:
        """Changes values as a user would, all or none."""
        checked = {name: self._options[name].checked(value) for name, value in values.items()}
        self._on_change(checked)
        self.show(checked)

    def show(self, values: Mapping[str, Any]) -> None:
        """Stores values that are in force already, such as those of a file that was loaded."""
        checked = {name: self._options[name].checked(value) for name, value in values.items()}
        if changed := {name: value for name, value in checked.items() if value != self._values[name]}:
            with self._unchecked():
                self._node.set_parameters_atomically(
                    [Parameter(n, value=_plain(v)) for n, v in changed.items()]
                )
            self._values.update(changed)

    @contextmanager
    def _unchecked(self) -> Iterator[None]:
        self._own_change = True
        try:
            yield
        finally:
            self._own_change = False

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        ours = [item for item in parameters if item.name in self._options]
        if ours and not self._own_change:
            try:
                changes = {item.name: self._options[item.name].checked(item.value) for item in ours}
                self._on_change(changes)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._values.update(changes)
        return SetParametersResult(successful=True)


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _overrides(node: Node) -> dict[str, Parameter]:
    return node._parameter_overrides  # rclpy has no public way to read them before they are declared


def report_misspelt(nodes: list[Node]) -> None:
    """ROS ignores a parameter that no node declares. In a group such as `primary`, that would be harmful."""
    declared = {name.lower(): name for node in nodes for name in node.get_parameters_by_prefix("")}
    groups = {name.split(".")[0] for name in declared if "." in name} - {"qos_overrides"}
    for name in sorted({name for node in nodes for name in _overrides(node) if name.lower() not in declared}):
        close = difflib.get_close_matches(name.lower(), declared, n=1, cutoff=0.8)
        message = f"unknown parameter {name}" + (f"; did you mean {declared[close[0]]}?" if close else "")
        if name.lower().split(".")[0] in groups:
            raise InputError(message)
        if close:
            nodes[0].get_logger().warning(message)
