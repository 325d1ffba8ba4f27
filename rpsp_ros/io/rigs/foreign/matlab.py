"""MATLAB files of 3x4 projection matrices, all in one world frame."""

import io
import re

import numpy as np
import scipy.io
import scipy.linalg

from rpsp_ros.core import InputError

from .found import CAMERA, EITHER, PROJECTOR, Found


def read_matrices(file: str, content: bytes) -> list[Found]:
    """One device for each 3x4 matrix. No other variable is loaded."""
    try:
        listing = scipy.io.whosmat(io.BytesIO(content))
        names = [name for name, shape, kind in listing if shape == (3, 4) and kind in ("double", "single")]
        variables = scipy.io.loadmat(io.BytesIO(content), variable_names=names) if names else {}
    except NotImplementedError:
        raise InputError("is a MATLAB 7.3 file; save it again with save(..., '-v7')") from None
    except Exception:  # a damaged file can raise almost anything
        raise InputError("is truncated, or is not a MATLAB file") from None
    if not names:
        raise InputError("holds no 3x4 projection matrix")
    for name, _, _ in listing:
        if re.match(r"kc($|_)|.*distort", name, re.IGNORECASE) and name not in names:
            raise InputError(f"holds the lens distortion {name}, which is not read from MATLAB files")
    return [_decomposed(file, name, np.real(variables[name]).astype(float)) for name in names]


def _decomposed(file: str, name: str, projection: np.ndarray) -> Found:
    if not np.isfinite(projection).all() or np.linalg.matrix_rank(projection[:, :3]) < 3:
        raise InputError(f"{name} is not a projection matrix: it is singular or holds NaN")
    projection = projection * np.sign(np.linalg.det(projection[:, :3]))  # its scale and sign are arbitrary
    upper, rotation = scipy.linalg.rq(projection[:, :3])
    signs = np.diag(np.sign(np.diag(upper)))
    upper, rotation = upper @ signs, signs @ rotation
    words = f"{name} {file.rpartition('/')[2]}".lower()
    is_camera, is_projector = re.search("cam|left|right", words), re.search("proj(?!ection)", words)
    return Found(
        file=file,
        name=name,
        kind=EITHER if bool(is_camera) == bool(is_projector) else CAMERA if is_camera else PROJECTOR,
        frame="the world frame of the projection matrices",
        K=upper / upper[2, 2],
        D=np.zeros(5),
        R=rotation,
        t=np.linalg.solve(upper, projection[:, 3]),
        counts_from_zero=False,
    )
