"""Where a launched node's values come from, weakest first: launch defaults, a parent launch file's
SetParameter, the file of `params`, and the launch arguments that were given."""

from collections.abc import Sequence
from pathlib import Path

from launch.launch_context import LaunchContext

from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.parameters.assignments import Assignment, file_assignments, rule_assignment
from rpsp_ros.nodes.plumbing.parameters.unused import full_name, mismatch, reach_any


class Default(str):
    """A value that the user did not give as a launch argument. Whatever the user did set overrides it."""


def parent_assignments(context: LaunchContext) -> list[Assignment]:
    """Those of SetParameter and SetParametersFromFile, which launch_ros hands to every node."""
    found: list[Assignment] = []
    for item in context.launch_configurations.get("global_params", []):
        found += (
            [rule_assignment(f"{item[0]}:={item[1]}")] if isinstance(item, tuple) else file_assignments(item)
        )
    return found


def params_assignments(path: Path, namespace: str) -> list[Assignment]:
    """launch_ros would pass over a missing file, and the nodes over one that is not for them."""
    found = file_assignments(path)
    if found and not reach_any(found, namespace):
        raise InputError(mismatch(found, full_name(namespace, "trigger")))
    return found


def assigned(assignments: Sequence[Assignment], node: str, parameter: str) -> str | None:
    """The text that they leave in the parameter of the node with that full name."""
    texts = [
        item.text for item in assignments if item.name.lower() == parameter.lower() and item.reaches(node)
    ]
    return texts[-1] if texts else None
