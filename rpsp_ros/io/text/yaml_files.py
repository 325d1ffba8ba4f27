"""YAML as people and other tools save it. Only mappings, lists, numbers and text are ever built."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import yaml

from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.reading import PathLike, naming, read_text
from rpsp_ros.io.values import parse_number, plain_key

MAX_YAML_BYTES = 2**18
MAX_VALUES = 100_000  # with aliases expanded
MAX_NESTING = 20
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_NUMBERS = {".nan": "nan", "nan": "nan", ".inf": "inf", "inf": "inf", "-.inf": "-inf"}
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
    text = re.sub(r"\A%YAML[: ].*", "", text).expandtabs(2)  # OpenCV's directive is not valid YAML
    text = re.sub(r"\[([-+\d.,;eE\s]*)\]", _plain_list, text)
    try:
        nodes = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"is nested more than {MAX_NESTING} deep") from None
    if not nodes:
        raise InputError("is empty")
    if len(nodes) > 1 or not isinstance(nodes[0], yaml.MappingNode):
        raise InputError("must be one YAML document of 'key: value' lines")
    return _build(nodes[0], keep_case, itertools.count(), 0)


def _plain_list(match: re.Match[str]) -> str:
    """Rewrites [0,38; 0,66], [0,38, 0,66] and MATLAB's [1 0; 0 1] with points and commas."""
    body = match[1]
    items = re.split(r";|,\s", body)
    line_ends = "\n " * body.count("\n")  # so that errors keep their line numbers
    if len(items) > 1 and "." not in body and all(parse_number(item, True) is not None for item in items):
        return f"[{', '.join(item.strip().replace(',', '.') for item in items)}{line_ends}]"
    return match[0].replace(";", ",")


def _build(node: yaml.Node, keep_case: bool, count: Iterator[int], depth: int) -> Any:
    if next(count) > MAX_VALUES or depth > MAX_NESTING:
        raise InputError(
            f"expands to more than {MAX_VALUES} values, or is nested more than {MAX_NESTING} deep"
        )
    if not _TAGS.fullmatch(node.tag):
        raise InputError(f"line {node.start_mark.line + 1}: the tag {node.tag[:80]!r} is not allowed")
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else _scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        return [_build(item, keep_case, count, depth + 1) for item in node.value]
    result: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be a word")
        key = key_node.value if keep_case else plain_key(key_node.value)
        if key in result:
            raise InputError(f"line {line}: the key {key_node.value[:40]!r} appears twice")
        value = _build(value_node, keep_case, count, depth + 1)
        if key == "<<" and isinstance(value, dict):
            inherited |= value
        else:
            result[key] = value
    return inherited | result


def _scalar(text: str) -> Any:
    word = text.lower()
    if word in _WORDS:
        return _WORDS[word]
    if word in _WORDS_FOR_NUMBERS:
        return float(_WORDS_FOR_NUMBERS[word])
    if (value := parse_number(text)) is None:
        return text
    return int(text) if text.lstrip("+-").isdigit() else value


def yaml_text(data: dict[str, Any]) -> str:
    """Plain Python values as YAML, in their order and with each list of numbers on one line."""
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=2**16, allow_unicode=True)


def write_yaml(path: PathLike, data: dict[str, Any], overwrite: bool = False) -> None:
    """Writes plain Python values atomically."""
    write_text(path, yaml_text(data), overwrite)
