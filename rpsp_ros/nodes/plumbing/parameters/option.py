"""One parameter's type and limits, and the reading of a value as people write it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming
from rpsp_ros.io.values import frame_name, number, numbers, whole_number

from .assignments import list_items

# The words that ROS's own parser takes.
_SWITCH = dict.fromkeys(("true", "yes", "y", "on"), True) | dict.fromkeys(("false", "no", "n", "off"), False)


@dataclass(frozen=True)
class Option:
    """One parameter. Its type is that of its default: bool, int, float, str, or a tuple of the last three."""

    name: str
    default: Any
    description: str
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    fixed: bool = False  # it can be set at the start only
    group: str = ""  # values of one group that come in one request are taken or refused together
    frame: bool = False  # it names a TF frame, or goes before such names

    def checked(self, value: Any) -> Any:
        """The value, or its text, in the type of the default."""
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
            return self._switch(value)
        if self.frame:
            return frame_name(str(value), name)
        if isinstance(default, str):
            return str(value).strip().lower() if self.choices else str(value)
        if isinstance(default, tuple):
            return self._list(value)
        return whole_number(value, name) if isinstance(default, int) else number(value, name)

    def _switch(self, value: Any) -> bool:
        if (switch := _SWITCH.get(str(value).strip().lower())) is None:
            raise InputError(f"{self.name} is {value!r}, and must be true or false")
        return switch

    def _list(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            with naming(self.name):
                items = list_items(value, not isinstance(self.default[0], str))
        else:
            items = list(value) if isinstance(value, Iterable) else [value]
        if isinstance(self.default[0], str):
            return tuple(map(str, items)) or ("",)  # ROS cannot tell an empty list's type
        floats = numbers(items, self.name)
        return tuple(
            whole_number(item, self.name) if isinstance(self.default[0], int) else item for item in floats
        )

    def descriptor(self) -> ParameterDescriptor:
        descriptor = ParameterDescriptor(
            description=self.description,
            additional_constraints=f"one of {', '.join(self.choices)}" if self.choices else "",
            read_only=self.fixed,
            dynamic_typing=isinstance(self.default, float | tuple),  # tells clients that 1 will do for 1.0
        )
        if self.range and isinstance(self.default, int):
            low, high = map(int, self.range)
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        elif self.range:
            least, most = map(float, self.range)
            descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
        return descriptor
