"""A node's declared parameters, which refuse a bad value with the reason."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from rpsp_ros.nodes.plumbing.worker import refusal

from .option import Option
from .requests import Requests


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
        Requests(self._options, self._values, self.set).answer_for(node)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def declare(self, options: Iterable[Option]) -> None:
        # rclpy has no public way to read the overrides before they are declared.
        overrides = {name.lower(): given for name, given in self._node._parameter_overrides.items()}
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
        checked = self._checked(values)
        before = dict(self._values)
        self._on_change(checked)
        # What `on_change` has shown already is in the form that is in force.
        self.show({name: value for name, value in checked.items() if self._values[name] == before[name]})

    def show(self, values: Mapping[str, Any]) -> None:
        """Stores values that are in force already, such as those of a file that was loaded."""
        if changed := {name: new for name, new in self._checked(values).items() if new != self._values[name]}:
            with self._unchecked():
                self._node.set_parameters_atomically(
                    [Parameter(name, value=_plain(value)) for name, value in changed.items()]
                )
            self._values.update(changed)

    def _checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._options[name].checked(value) for name, value in values.items()}

    @contextmanager
    def _unchecked(self) -> Iterator[None]:
        self._own_change = True
        try:
            yield
        finally:
            self._own_change = False

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        """For changes through the node's own methods. Those of other processes come through Requests."""
        ours = {item.name: item.value for item in parameters if item.name in self._options}
        if ours and not self._own_change:
            try:
                self.set(ours)
            except Exception as error:
                return SetParametersResult(successful=False, reason=refusal(error))
        return SetParametersResult(successful=True)


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
