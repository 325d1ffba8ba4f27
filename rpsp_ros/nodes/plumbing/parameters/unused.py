"""Parameters that reach no node, which ROS passes over in silence."""

import difflib
from collections.abc import Collection, Sequence

from rclpy.node import Node

from rpsp_ros.core import InputError

from .arguments import read_by_ros
from .assignments import EVERY_NODE, Assignment

# One file often serves all of a sensor's nodes, so a section for any of these is no mistake.
NODE_NAMES = (
    *("trigger", "alignment", "phase", "triangulation"),
    *("localization", "hand_eye", "mount", "voxel", "drive", "rviz2"),
)
_LIKENESS = 0.8  # difflib's ratio from which a name counts as misspelt: one letter in five


def full_name(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def reach_any(assignments: Sequence[Assignment], namespace: str, names: Collection[str] = ()) -> bool:
    nodes = [full_name(namespace, name) for name in (*NODE_NAMES, *names)]
    return any(item.reaches(node) for item in assignments for node in nodes)


def mismatch(assignments: Sequence[Assignment], node: str) -> str:
    """Says that these assignments of one file miss the node, and how to reach it."""
    sections = list(dict.fromkeys(item.section for item in assignments))
    listed = ", ".join(sections[:4]) + (", ..." if sections[4:] else "")
    return (
        f"{assignments[0].file}: no node here is named {listed}; "
        f"put the parameters under {EVERY_NODE}, or under a node's full name, such as {node}"
    )


def check_all_used(nodes: Sequence[Node], assignments: Sequence[Assignment]) -> list[str]:
    """Returns warnings. Raises InputError where going on would mean a scan with other values than meant."""
    declared = {
        full_name(node.get_namespace(), node.get_name()): {
            name.lower(): name for name in node.get_parameters_by_prefix("") if not read_by_ros(name)
        }
        for node in nodes
    }
    ours = [item for item in assignments if not read_by_ros(item.name)]
    warnings = [_unknown(item, declared) for item in ours if any(map(item.reaches, declared))]
    for file in dict.fromkeys(item.file for item in assignments if item.file):
        warnings.append(_misaddressed([item for item in assignments if item.file == file], nodes, declared))
    return list(dict.fromkeys(filter(None, warnings)))


def _unknown(item: Assignment, declared: dict[str, dict[str, str]]) -> str:
    key = item.name.lower()
    owners = [node for node, names in declared.items() if key in names]
    if any(map(item.reaches, owners)):
        return ""
    if owners:
        return f"{item.name} is a parameter of {owners[0]}, and has no effect under {item.section}"
    known = {key: name for names in declared.values() for key, name in names.items()}
    close = difflib.get_close_matches(key, known, n=1, cutoff=_LIKENESS)
    message = f"unknown parameter {item.name}" + (f"; did you mean {known[close[0]]}?" if close else "")
    if key.split(".")[0] in {name.split(".")[0] for name in known if "." in name}:
        raise InputError(message)  # in a group such as `primary`, it would leave a wrong calibration
    return message if close or not item.section.endswith("*") else ""


def _misaddressed(items: list[Assignment], nodes: Sequence[Node], declared: dict[str, dict[str, str]]) -> str:
    """A robot's file may have sections for other nodes, so only those with mostly our parameters count."""
    namespace, names = nodes[0].get_namespace(), [node.get_name() for node in nodes]
    known = {key for keys in declared.values() for key in keys}
    sections: dict[str, list[Assignment]] = {}
    for item in items:
        if not read_by_ros(item.name):
            sections.setdefault(item.section, []).append(item)
    missed = [
        section[0]
        for section in sections.values()
        if 2 * sum(item.name.lower() in known for item in section) > len(section)
        and not reach_any(section[:1], namespace, names)
    ]
    if not missed:
        return ""
    if not reach_any(items, namespace, names):
        raise InputError(mismatch(missed, next(iter(declared))))
    # With a section for this sensor, the rest are taken to be for other sensors.
    addressed = any(reach_any(s[:1], namespace, names) for name, s in sections.items() if name != EVERY_NODE)
    return "" if addressed else mismatch(missed, next(iter(declared)))
