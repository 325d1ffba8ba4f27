"""The part in a file."""

from functools import partial
from pathlib import Path

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.geometry.sample_part import sample_triangles
from rpsp_ros.io.atomic import write_bytes
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.localization.models.encoding import encode_ply
from rpsp_ros.localization.models.formats import check_triangle_count

from .encoding import ENCODERS
from .formats import Mesh, read_obj, read_ply, read_step, read_stl
from .model import Model
from .units import UNITS, scale_of

SAMPLE = "sample"
WRITABLE = tuple(ENCODERS)
_READERS = {".stl": read_stl, ".ply": read_ply, ".obj": read_obj, ".step": read_step, ".stp": read_step}


def read_mesh(path: PathLike, units: str = "auto") -> Model:
    """The part in an STL, PLY, OBJ or STEP file. The name `sample` stands for the simulator's own part.

    `units` is m, mm, cm or in. With `auto`, a part that measures more than 4 is in millimetres, and any other
    in metres. A STEP file states its own.
    """
    if path == SAMPLE:
        return Model(*sample_triangles())
    if units not in UNITS:
        raise InputError(f"units is {units!r}, and must be one of {', '.join(UNITS)}")
    vertices, triangles = _read(path)
    with naming(path):
        return Model(vertices * scale_of(vertices, units if lacks_units(path) else "m"), triangles)


def lacks_units(path: PathLike) -> bool:
    return Path(path).suffix.lower() in WRITABLE


def check_mesh_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in ENCODERS:
        raise InputError(f"{path}: the mesh must be a PLY, STL or OBJ file")


def write_mesh(
    path: PathLike,
    vertices: np.ndarray,
    triangles: np.ndarray,
    overwrite: bool = False,
    colours: np.ndarray | None = None,
) -> None:
    """In the format that the suffix names. Only PLY holds the vertices' `colours`."""
    check_mesh_name(path)
    suffix = Path(path).suffix.lower()
    encode = partial(encode_ply, colours=colours) if suffix == ".ply" else ENCODERS[suffix]
    write_bytes(path, encode(np.asarray(vertices, float), np.asarray(triangles)), overwrite)


def _read(path: PathLike) -> Mesh:
    """The file's triangles, checked, and only the vertices that they use."""
    if (reader := _READERS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: the mesh must be an STL, PLY or OBJ file, or a STEP file")
    try:
        vertices, triangles = reader(path)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: is damaged: {str(error)[:100]}") from None
    with naming(path):
        check_triangle_count(len(triangles))
        if triangles.min() < 0 or triangles.max() >= len(vertices):
            raise InputError("a face names a vertex that does not exist")
        if not np.isfinite(vertices[np.unique(triangles)]).all():
            raise InputError("a vertex holds NaN or infinity")
    # A facet without an area is no surface, but would widen the part if it lay apart from it.
    a, b, c = (vertices[corner].astype(np.float64) for corner in triangles.T)
    has_area = np.cross(b - a, c - a).any(axis=1)
    used, triangles = np.unique(triangles[has_area] if has_area.any() else triangles, return_inverse=True)
    return vertices[used].astype(np.float64), triangles.reshape(-1, 3)
