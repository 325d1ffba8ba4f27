"""What parameter files and `-p` say, with every value as it was typed.

ROS's parser guesses a type for each value, and so turns the serial number 0089 into 89.0. It also refuses
[0.4, 1], nested matrices, a byte-order mark and UTF-16. Here values stay text until an Option reads them.
"""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import yaml

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import PathLike, naming, read_text
from rpsp_ros.io.text.yaml_files import compose, flat_items, number_list_text

EVERY_NODE = "/**"
_MAX_FILE = 8 << 20  # bytes; a dump whose cycle holds a speckle image has over a million


class Assignment(NamedTuple):
    section: str  # the full name of the nodes that it is for, with ROS's wildcards
    name: str
    text: str
    file: str = ""  # empty for `-p`

    def reaches(self, node: str) -> bool:
        """`*` stands for one part of the node's full name, and `**` for any number."""
        wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
        parts = [wildcards.get(part, re.escape(f"/{part}")) for part in self.section.split("/")[1:]]
        return re.fullmatch("".join(parts), node) is not None


def file_assignments(path: PathLike) -> list[Assignment]:
    """A later one overrides an earlier one. Sections with wildcards come first."""
    content = read_text(path, _MAX_FILE)
    with naming(path):
        if (root := _composed(content)) is None:
            raise InputError("holds no parameters")
        if isinstance(root, yaml.MappingNode) and {"format", "primary"} <= {key for key, _ in _entries(root)}:
            raise InputError("is a rig file, not a parameter file; give it as rig:=FILE or -p rig_file:=FILE")
        found = [
            Assignment(section, name, text, str(path))
            for section, parameters in _sections(root, "")
            for name, text in _parameters(parameters, "")
        ]
    return sorted(found, key=lambda item: (item.section != EVERY_NODE, "*" not in item.section))


def rule_assignment(rule: str) -> Assignment:
    """From the argument of `-p`: NAME:=VALUE, or NODE:NAME:=VALUE."""
    target, sign, text = rule.partition(":=")
    node, _, name = target.rpartition(":")
    if not sign or not name:
        raise InputError(f"-p {rule}: must be NAME:=VALUE")
    text = text.strip().removesuffix("\n...")  # as yaml.dump ends a bare value
    if text.startswith(("'", '"', "- ")):
        with naming(name):
            text = _text(_composed(text))
    return Assignment(f"{EVERY_NODE}/{node}" if node else EVERY_NODE, name, text)


def list_items(text: str, of_numbers: bool = True) -> list[str]:
    """The items of a flat or nested list in brackets. Any other text is one item."""
    stripped = text.strip()
    if stripped.startswith("("):  # as launch_ros's SetParameter writes a list
        stripped = f"[{stripped[1:].removesuffix(')')}]"
    return _leaves(_composed(stripped), of_numbers) if stripped.startswith("[") else [text]


def _composed(text: str) -> yaml.Node | None:
    if len(documents := compose(text, aliases=False)) > 1:
        documents = [document for document in documents if document.value]
    if len(documents) > 1:
        raise InputError("must be one YAML document")
    return documents[0] if documents else None


def _entries(mapping: yaml.MappingNode) -> list[tuple[str, yaml.Node]]:
    return [(_text(key), value) for key, value in mapping.value]


def _sections(node: yaml.Node, section: str) -> Iterator[tuple[str, yaml.MappingNode]]:
    if not isinstance(node, yaml.MappingNode):
        raise InputError(
            f"line {node.start_mark.line + 1}: parameters must stand under a node's name or {EVERY_NODE}, "
            "and then under ros__parameters, as in config/settings.yaml"
        )
    for key, value in _entries(node):
        if key != "ros__parameters" or not section:
            yield from _sections(value, f"{section}/{key.strip('/')}")
        elif isinstance(value, yaml.MappingNode):
            yield section, value
        elif value.value:
            raise InputError(f"line {value.start_mark.line + 1}: each parameter must be written NAME: VALUE")


def _parameters(mapping: yaml.MappingNode, prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in _entries(mapping):
        if isinstance(value, yaml.MappingNode):
            yield from _parameters(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _text(value)


def _text(node: yaml.Node | None) -> str:
    """A list of numbers stays as it was typed: only its Option knows whether they are numbers or names."""
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    if node is not None and (typed := number_list_text(node)) is not None:
        return f"[{' '.join(typed.split())}]"
    return f"[{', '.join(_list_item(item) for item in _items(node))}]"


def _list_item(node: yaml.Node) -> str:
    return json.dumps(node.value, ensure_ascii=False) if isinstance(node, yaml.ScalarNode) else _text(node)


def _leaves(node: yaml.Node | None, of_numbers: bool) -> list[str]:
    if isinstance(node, yaml.ScalarNode):
        return [node.value]
    if of_numbers and node is not None and (items := flat_items(node)) is not None:
        return items
    return [leaf for item in _items(node) for leaf in _leaves(item, of_numbers)]


def _items(node: yaml.Node | None) -> list[yaml.Node]:
    if not isinstance(node, yaml.SequenceNode):
        raise InputError("a list can hold only numbers, words and lists; put an item with a colon in quotes")
    return list(node.value)
