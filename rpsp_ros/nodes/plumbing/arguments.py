"""Parameters as people write them, in the form that ROS's parser accepts.

That parser refuses [0.4, 1], nested matrices, a byte-order mark and UTF-16, before any node sees them.
"""

from itertools import pairwise
from pathlib import Path

import yaml

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming, read_text
from rpsp_ros.io.values import parse_number

_MAX_FILE = 1 << 20


def _leaves(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.SequenceNode):
        return [leaf for item in node.value for leaf in _leaves(item)]
    return [node]


def _uniform(node: yaml.Node) -> yaml.Node:
    """Lists of numbers become flat and of one type. The rest keeps its tags, quotes and repeated keys."""
    if isinstance(node, yaml.MappingNode):
        node.value = [(key, _uniform(value)) for key, value in node.value]
    elif isinstance(node, yaml.SequenceNode):
        leaves = _leaves(node)
        values = [
            parse_number(leaf.value) if isinstance(leaf, yaml.ScalarNode) and not leaf.style else None
            for leaf in leaves
        ]
        if None not in values and len({leaf.tag for leaf in leaves}) > 1:
            return yaml.representer.SafeRepresenter(default_flow_style=True).represent_data(values)
        node.value = leaves
    return node


def _rewritten(text: str) -> str:
    try:
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise InputError("ROS parameters cannot hold YAML aliases")
        if (root := yaml.compose(text, yaml.SafeLoader)) is None:
            raise InputError("holds no parameters")
        return str(yaml.serialize(_uniform(root), allow_unicode=True, width=_MAX_FILE))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("not valid YAML") from None


def tolerant_arguments(arguments: list[str], scratch: Path) -> list[str]:
    """The same command line, with parameter files replaced by copies in `scratch`."""
    result = list(arguments)
    for place, (flag, argument) in enumerate(pairwise(arguments), start=1):
        name, _, value = argument.partition(":=")
        if flag in ("-p", "--param") and value.startswith("["):
            with naming(name):
                result[place] = f"{name}:={_rewritten(value).strip()}"
        elif flag == "--params-file":
            content = read_text(argument, _MAX_FILE)
            copy = scratch / f"{place}-{Path(argument).name}"
            with naming(argument):
                copy.write_text(_rewritten(content.expandtabs(2)), encoding="utf-8")
            result[place] = str(copy)
    return result
