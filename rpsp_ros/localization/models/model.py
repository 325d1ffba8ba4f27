"""The part's mesh, prepared once for searching and tracking."""

from functools import cached_property

import numpy as np
import open3d as o3d
from scipy.spatial.distance import pdist

from rpsp_ros.core import InputError

from .sampling import Edges, edge_samples, sphere_directions, thin

SAMPLES = 600  # about this many oriented points stand for the part in the search
EDGE_SAMPLES = 1000  # about one for every two pixels along the edges of a part that is 200 pixels long
_DIRECTIONS = sphere_directions(60)  # from which the outer surface is sampled, about 25 degrees apart


class Model:
    """A triangle mesh in metres: `vertices` (N, 3) and `triangles` (M, 3), open or closed, wound either way.

    Inside, coordinates are relative to `centre`, so that a far origin costs no precision.
    """

    faults = 0.0  # the share of its visible surface that may depart from the mesh, as where it is inspected

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        self.vertices, self.triangles = np.asarray(vertices, np.float64), np.asarray(triangles, np.int64)
        corners = self.vertices[self.triangles]
        areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
        if not areas.sum() > 0:
            raise InputError("the mesh has no surface: its triangles have no area")
        self.centre = areas @ corners.mean(axis=1) / areas.sum()
        self.radius = float(np.linalg.norm(corners - self.centre, axis=-1).max())
        margin = 1e-4 * self.radius  # beyond the rounding of rays to float32
        self.bounds = (
            np.array([corners.min(axis=(0, 1)) - margin, corners.max(axis=(0, 1)) + margin]) - self.centre
        )
        self._scene = o3d.t.geometry.RaycastingScene(nthreads=1)
        self._scene.add_triangles(
            o3d.core.Tensor.from_numpy((self.vertices - self.centre).astype(np.float32)),
            o3d.core.Tensor.from_numpy(self.triangles.astype(np.uint32)),
        )
        self.surface, self.surface_normals, self._silhouettes = self._outer_surface()
        self.mean_silhouette_area = float(self._silhouettes.mean())
        self.diameter = float(pdist(self.surface[:: len(self.surface) // 1500 + 1]).max())
        self.spacing = self.diameter / 20
        for _ in range(3):
            count = len(thin(self.surface, self.surface_normals, self.spacing))
            self.spacing = min(self.spacing * np.sqrt(count / SAMPLES), self.diameter / 14)
        chosen = thin(self.surface, self.surface_normals, self.spacing)
        self.points, self.normals = self.surface[chosen], self.surface_normals[chosen]

    def cast(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many lengths of each ray reach the surface (infinity if none), and the normal facing it."""
        rays = np.empty((len(directions), 6), np.float32)
        rays[:, :3], rays[:, 3:] = origins, directions
        reach, normals = self.cast_rays(rays)
        return reach, normals * -np.sign(np.einsum("ij,ij->i", normals, rays[:, 3:]))[:, None]

    def cast_rays(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for origins and directions in one float32 array (..., 6). Normals face either way."""
        hits = self._scene.cast_rays(o3d.core.Tensor.from_numpy(rays), nthreads=1)
        # Copies, since Open3D fails the process if one of its tensors is still alive at exit.
        return hits["t_hit"].numpy().copy(), hits["primitive_normals"].numpy().copy()

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From each point to the nearest triangle."""
        return self._scene.compute_distance(
            o3d.core.Tensor.from_numpy(points.astype(np.float32)), nthreads=1
        ).numpy()

    def silhouette_area(self, direction: np.ndarray) -> float:
        """Roughly, in square metres, as seen along a direction."""
        return float(self._silhouettes[np.abs(_DIRECTIONS @ direction).argmax()])

    def simplified(self, count: int) -> np.ndarray:
        """The corners (N, 3, 3) of about `count` triangles at most, in the mesh's own frame, for display."""
        mesh = o3d.geometry.TriangleMesh(
            o3d.utility.Vector3dVector(self.vertices), o3d.utility.Vector3iVector(self.triangles)
        )
        if len(self.triangles) > 20 * count:  # decimation alone would take seconds
            mesh = mesh.simplify_vertex_clustering(self.diameter / 60)
        if len(mesh.triangles) > count:
            mesh = mesh.remove_duplicated_vertices().simplify_quadric_decimation(count)
        return np.asarray(mesh.vertices)[np.asarray(mesh.triangles)]

    @cached_property
    def edges(self) -> Edges:
        """Where the outline can run."""
        return edge_samples(self.vertices - self.centre, self.triangles, EDGE_SAMPLES)

    def _outer_surface(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points and normals where rays from outside land, and the areas of the part's silhouettes.

        So there are no inner faces, and no trust in the winding.
        """
        random = np.random.default_rng(0)
        vertices = self.vertices[np.unique(self.triangles)] - self.centre
        vertices = vertices[:: len(vertices) // 20_000 + 1]
        points, normals, areas = [], [], []
        for direction in _DIRECTIONS:
            flat = vertices - np.outer(vertices @ direction, direction)
            longest = np.linalg.eigh(flat.T @ flat)[1][:, 2]
            basis = np.array([longest, np.cross(direction, longest)])
            outline = vertices @ basis.T
            origins = random.uniform(outline.min(axis=0), outline.max(axis=0), (2500, 2)) @ basis
            origins -= 1.1 * self.radius * direction
            reach, normal = self.cast(origins, np.broadcast_to(direction, origins.shape))
            hit = np.isfinite(reach)
            points.append(origins[hit] + np.outer(reach[hit], direction))
            normals.append(normal[hit])
            areas.append(hit.mean() * np.ptp(outline, axis=0).prod())
        order = random.permutation(sum(map(len, points)))
        if len(order) < 500:
            raise InputError("the mesh is too sparse to locate: it has stray triangles far from the part")
        return (
            np.concatenate(points)[order],
            np.concatenate(normals).astype(np.float64)[order],
            np.array(areas),
        )
