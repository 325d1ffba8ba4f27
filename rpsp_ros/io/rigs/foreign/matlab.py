"""MATLAB files: their variables, and 3x4 projection matrices that are all in one world frame."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.linalg

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming, read_bytes

from .found import CAMERA, EITHER, PROJECTOR, Found

MAX_MATLAB_BYTES = 2**24  # a whole calibration session is a few MB
MAX_NUMBERS = 16  # a 4x4 pose; anything larger is the session's points or images, and is not loaded
WORLD = "the world frame of the projection matrices"


def is_matlab(file: str) -> bool:
    return Path(file).suffix.lower() == ".mat"


def read_variables(file: str) -> dict[str, np.ndarray]:
    """The small numeric variables, and the fields of structs as NAME.FIELD."""
    content = read_bytes(file, MAX_MATLAB_BYTES)
    with naming(file):
        variables = _load(content)
    return {key: values for name, value in variables.items() for key, values in _fields(name, value)}


def _load(content: bytes) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            listing = scipy.io.whosmat(io.BytesIO(content))
            names = [name for name, shape, _ in listing if np.prod(shape) <= MAX_NUMBERS]
            return scipy.io.loadmat(io.BytesIO(content), variable_names=names) if names else {}
    except NotImplementedError:
        raise InputError("is a MATLAB 7.3 file; save it again with save(..., '-v7')") from None
    except Exception:  # a damaged file can raise almost anything, and so does an object
        raise InputError(
            "is truncated, is not a MATLAB file, or holds an object (save toStruct(params) instead)"
        ) from None


def _fields(key: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray) or key.startswith("__") or not 0 < value.size <= MAX_NUMBERS:
        return
    if value.dtype.kind in "fiu":
        yield key, np.atleast_2d(value).astype(float)
    elif value.dtype.names or value.dtype.kind == "O":
        for index, item in enumerate(value.flat, start=1):
            name = f"{key}.{index}" if value.size > 1 else key
            for field in value.dtype.names or ():
                yield from _fields(f"{name}.{field}", item[field])
            if not value.dtype.names:
                yield from _fields(name, item)


def read_projections(file: str, variables: dict[str, np.ndarray]) -> list[Found]:
    """One device for each 3x4 matrix. None if the file has a lens distortion, which they would lose."""
    names = [name for name, values in variables.items() if values.shape == (3, 4) and "." not in name]
    if any(re.match(r"kc($|_)|.*dist", name, re.IGNORECASE) for name in variables.keys() - names):
        return []
    return [
        Found(
            file=file,
            name=name,
            kind=_kind(f"{name} {Path(file).name}".lower()),
            frame=WORLD,
            D=np.zeros(5),
            counts_from_zero=False,
            **decompose(variables[name], name),
        )
        for name in names
    ]


def _kind(words: str) -> str:
    is_camera, is_projector = re.search("cam|left|right", words), re.search("proj(?!ection)", words)
    return EITHER if bool(is_camera) == bool(is_projector) else CAMERA if is_camera else PROJECTOR


def decompose(projection: np.ndarray, name: str) -> dict[str, Any]:
    """K, R and t of a 3x4 projection matrix, whose scale and sign are arbitrary."""
    if not np.isfinite(projection).all() or np.linalg.matrix_rank(projection[:, :3]) < 3:
        raise InputError(f"{name} is not a projection matrix: it is singular or holds NaN")
    projection = projection * np.sign(np.linalg.det(projection[:, :3]))
    upper, rotation = scipy.linalg.rq(projection[:, :3])
    signs = np.diag(np.sign(np.diag(upper)))
    upper, rotation = upper @ signs, signs @ rotation
    return {"K": upper / upper[2, 2], "R": rotation, "t": np.linalg.solve(upper, projection[:, 3])}
