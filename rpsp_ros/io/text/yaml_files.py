"""YAML as people and other tools save it. Only mappings, lists and text are ever built.

YAML's own guesses would turn the folder 1.10 into 1.1, so each value stays as typed until `values` reads it.
"""

import re
from typing import Any

import yaml

from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.reading import PathLike, naming, read_text
from rpsp_ros.io.values import plain_key, split_numbers

MAX_YAML_BYTES = 2**18
MAX_VALUES = 100_000  # with aliases expanded
MAX_CHARACTERS = 2 * MAX_YAML_BYTES  # likewise
MAX_NESTING = 20
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_NOTHING = ("", "~", "null")
_TAGS = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map|opencv-matrix)")


def read_yaml(path: PathLike, keep_case: bool = False) -> dict[str, Any]:
    """The mapping in a YAML file, with its keys in lower case unless `keep_case`."""
    text = read_text(path, MAX_YAML_BYTES)
    with naming(path):
        return parse_yaml(text, keep_case)


def parse_yaml(text: str, keep_case: bool = False) -> dict[str, Any]:
    """The mapping in a YAML text."""
    if len(text) > MAX_YAML_BYTES:
        raise InputError(f"is longer than the limit of {MAX_YAML_BYTES} characters")
    text = re.sub(r"\A%YAML[: ].*", "", text)  # OpenCV's directive is not valid YAML
    if not (nodes := [node for node in compose(text) if node.value]):
        raise InputError("is empty")
    if len(nodes) > 1 or not isinstance(nodes[0], yaml.MappingNode):
        raise InputError("must be one YAML document of 'key: value' lines")
    _check_expansion(nodes[0])
    result: dict[str, Any] = _build(nodes[0], keep_case)
    return result


def compose(text: str, aliases: bool = True) -> list[yaml.Node]:
    """The tree of each document. It is refused as soon as it is seen to hold too many values."""
    try:
        return list(yaml.compose_all(text.expandtabs(2), _Composer if aliases else _ComposerWithoutAliases))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None


class _Composer(yaml.BaseLoader):
    values = depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.values, self.depth = self.values + 1, self.depth + 1
        if self.values > MAX_VALUES or self.depth > MAX_NESTING:
            raise InputError(
                f"holds more than {MAX_VALUES} values, or is nested more than {MAX_NESTING} deep"
            )
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


class _ComposerWithoutAliases(_Composer):
    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise InputError("ROS parameters cannot hold YAML aliases")
        return super().compose_node(parent, index)


def number_list_text(node: yaml.Node) -> str | None:
    """What was typed between the brackets of a flat list of numbers. YAML would part it at every comma."""
    if not isinstance(node, yaml.SequenceNode) or not node.flow_style or not node.value:
        return None
    if not all(isinstance(item, yaml.ScalarNode) and "#" not in item.value for item in node.value):
        return None
    source = (node.start_mark.buffer or "")[node.start_mark.pointer : node.end_mark.pointer]
    text = re.sub(r"#.*", "", source.partition("[")[2][:-1])
    return text if re.fullmatch(r"[-+\d.,;eE\s\"']*", text) and re.search(r"\d", text) else None


def flat_items(node: yaml.Node) -> list[str] | None:
    """The items of a flat list of numbers, with decimal points. None for any other node."""
    if (text := number_list_text(node)) is None:
        return None
    quoted = iter(_QUOTED.findall(text))  # a comma in quotes parts nothing
    return [next(quoted)[1:-1] if item == "q" else item for item in split_numbers(_QUOTED.sub("q", text))]


def _check_expansion(root: yaml.Node) -> None:
    """Aliases let a small file repeat a list or a text without end."""
    waiting, values, characters = [(root, 0)], 0, 0
    while waiting:
        node, depth = waiting.pop()
        if isinstance(node, yaml.ScalarNode):
            characters += len(node.value)
        else:
            mapping = isinstance(node, yaml.MappingNode)
            children = [item for pair in node.value for item in pair] if mapping else node.value
            values += len(children)
            flat = not mapping and all(isinstance(child, yaml.ScalarNode) for child in children)
            characters += flat * (node.end_mark.index - node.start_mark.index) // 2  # comments too
            waiting += [(child, depth + 1) for child in children]
        if values > MAX_VALUES or characters > MAX_CHARACTERS or depth > MAX_NESTING:
            raise InputError(
                f"expands to more than {MAX_VALUES} values or {MAX_CHARACTERS} characters, "
                f"or is nested more than {MAX_NESTING} deep"
            )


def _build(node: yaml.Node, keep_case: bool) -> Any:
    if not _TAGS.fullmatch(node.tag):
        raise InputError(f"line {node.start_mark.line + 1}: the tag {node.tag[:80]!r} is not allowed")
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value.lower() in _NOTHING else node.value
    if isinstance(node, yaml.SequenceNode):
        with naming(f"line {node.start_mark.line + 1}"):
            items = flat_items(node)
        return [_build(item, keep_case) for item in node.value] if items is None else items
    result: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be a word")
        key = key_node.value if keep_case else plain_key(key_node.value)
        if key in result:
            raise InputError(f"line {line}: the key {key_node.value[:40]!r} appears twice")
        value = _build(value_node, keep_case)
        if key == "<<" and isinstance(value, dict):
            inherited |= value
        else:
            result[key] = value
    return inherited | result


def yaml_text(data: dict[str, Any]) -> str:
    """Plain Python values as YAML, in their order and with each list of numbers on one line."""
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=2**16, allow_unicode=True)


def write_yaml(path: PathLike, data: dict[str, Any], overwrite: bool = False) -> None:
    """Writes plain Python values atomically."""
    write_text(path, yaml_text(data), overwrite)
