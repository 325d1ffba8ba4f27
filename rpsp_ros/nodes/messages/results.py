"""A stage's result as named arrays and numbers. A view within it is `NAME.KIND.FIELD`."""

from dataclasses import MISSING, fields, is_dataclass
from typing import Any, cast, get_args

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.reasons import Fault, Finding, Findings, Witnessed

_KINDS: dict[Any, Any] = {np.ndarray: np.ndarray, int: int, float: int | float}


def flattened(result: Any, prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for item in fields(result):
        name, value = prefix + item.name, getattr(result, item.name)
        if is_dataclass(value):
            values |= flattened(value, f"{name}.{type(value).__name__}.")
        elif item.type == Findings:
            rows = [(finding.fault.value, finding.size, finding.limit, finding.by) for finding in value]
            values[name] = np.array(rows, np.float64).reshape(-1, 4)
        elif value is not None:
            values[name] = value
    return values


def restored(result_type: type, values: dict[str, Any], prefix: str = "") -> Any:
    """The reverse of `flattened`. Raises InputError for values that no stage can have sent."""
    given = {}
    for item in fields(result_type):
        name = prefix + item.name
        for kind in filter(is_dataclass, get_args(item.type) or [item.type]):
            inner = f"{name}.{cast(type, kind).__name__}."
            if any(key.startswith(inner) for key in values):
                given[item.name] = restored(cast(type, kind), values, inner)
        if name in values and item.type == Findings:
            given[item.name] = _findings(values[name])
        elif name in values:
            if not isinstance(values[name], _KINDS.get(item.type, ())):
                raise InputError(f"its {name} is of the wrong kind")
            given[item.name] = values[name]
    required = (item.name for item in fields(result_type) if item.default is item.default_factory is MISSING)
    if missing := [prefix + name for name in required if name not in given]:
        raise InputError(f"it lacks {', '.join(missing)}")
    return result_type(**given)


def _findings(rows: Any) -> Findings:
    try:
        return tuple(
            Finding(Fault(fault), size, limit, Witnessed(by)) for fault, size, limit, by in rows.tolist()
        )
    except (AttributeError, TypeError, ValueError):
        raise InputError("its findings are not those of this release") from None
