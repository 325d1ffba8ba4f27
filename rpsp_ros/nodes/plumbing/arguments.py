"""Parameters as people write them, in the form that ROS's parser accepts.

That parser refuses [0.4, 1], nested matrices, a byte-order mark and UTF-16, before any node sees them.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming, read_bytes
from rpsp_ros.io.values import numbers

_MAX_FILE = 1 << 20


def _uniform(value: Any) -> Any:
    """Lists of numbers become flat and of one type."""
    if isinstance(value, dict):
        return {key: _uniform(item) for key, item in value.items()}
    if isinstance(value, list) and any(
        isinstance(item, list) or type(item) is not type(value[0]) for item in value
    ):
        try:
            return numbers(value, "list")
        except InputError:
            return value
    return value


def _rewritten(text: str | bytes) -> str:
    try:
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise InputError("ROS parameters cannot hold YAML aliases")
        content = _uniform(yaml.safe_load(text))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(" ".join(str(error).split())) from None
    return yaml.safe_dump(content, default_flow_style=None, sort_keys=False, allow_unicode=True, width=1e9)


def tolerant_arguments(arguments: list[str], scratch: Path) -> list[str]:
    """The same command line, with parameter files replaced by copies in `scratch`."""
    result = list(arguments)
    for place, (flag, argument) in enumerate(pairwise(arguments), start=1):
        name, _, value = argument.partition(":=")
        if flag in ("-p", "--param") and value.startswith("["):
            with naming(name):
                result[place] = f"{name}:={_rewritten(value).strip()}"
        elif flag == "--params-file":
            content = read_bytes(argument, _MAX_FILE)
            copy = scratch / f"{place}-{Path(argument).name}"
            with naming(argument):
                copy.write_text(_rewritten(content), encoding="utf-8")
            result[place] = str(copy)
    return result
