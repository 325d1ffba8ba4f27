"""Meshes of several kinds of part, and clouds of them among clutter, ray-cast without the scanner."""

import cv2
import numpy as np
import open3d as o3d
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Cloud, Device, Rig
from rpsp_ros.core.poses import carried, make_pose

CAMERA = Device((816, 624), [889, 0, 410, 0, 889, 308, 0, 0, 1], [-0.11, 0.09, 0, 0, 0])
RIG = Rig(
    CAMERA,
    Device((1280, 800), [1530, 0, 636, 0, 1530, 402, 0, 0, 1], t=[-0.17, 0, 0]),
    Device((816, 624), CAMERA.K, t=[-0.08, 0, 0]),
)
RAYS = CAMERA.rays().astype(np.float32)
Shapes = o3d.geometry.TriangleMesh


def arrays(mesh):
    return np.array(mesh.vertices), np.array(mesh.triangles)


def box(size, corner=None):
    vertices, triangles = arrays(Shapes.create_box(*size))
    return vertices + (np.divide(size, -2) if corner is None else corner), triangles


def joined(*meshes):
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    return (
        np.concatenate([vertices for vertices, _ in meshes]),
        np.concatenate([triangles + start for (_, triangles), start in zip(meshes, starts, strict=False)]),
    )


def circle(radius, centre=(0, 0), sides=48):
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * np.reshape(radius, (-1, 1)) + centre


def extruded(height, *loops):
    """The first loop is the outline, and the others are holes."""
    loops = [np.array(loop, float) for loop in loops]
    dense = [
        np.concatenate(
            [
                np.linspace(a, b, int(np.linalg.norm(b - a) / 0.002) + 1, endpoint=False)
                for a, b in zip(loop, np.roll(loop, -1, axis=0), strict=True)
            ]
        )
        for loop in loops
    ]
    flat = np.concatenate(dense)
    caps = Delaunay(flat).simplices
    inside = [
        sum(cv2.pointPolygonTest(np.float32(loop * 1e3), tuple(point * 1e3), False) > 0 for loop in loops)
        == 1
        for point in flat[caps].mean(axis=1)
    ]
    triangles, start, count = [caps[inside], caps[inside] + len(flat)], 0, len(flat)
    for loop in dense:
        a = start + np.arange(len(loop))
        b, start = np.roll(a, -1), start + len(loop)
        triangles += [np.column_stack([a, b, b + count]), np.column_stack([a, b + count, a + count])]
    vertices = np.concatenate([np.column_stack([flat, np.full(count, z)]) for z in (-height / 2, height / 2)])
    return vertices, np.concatenate(triangles)


def blob(seed=1, radius=0.04):
    vertices, triangles = arrays(Shapes.create_sphere(1, 50))
    random = np.random.default_rng(seed)
    waves = np.sin(vertices @ random.normal(0, 2, (3, 8)) + random.uniform(0, 6, 8)).sum(axis=1)
    return vertices * (radius * (1 + 0.08 * waves))[:, None] * [1.3, 1, 0.8], triangles


PARTS = {
    "blob": blob,
    "steps": lambda: joined(
        box((0.1, 0.06, 0.02)),
        box((0.04, 0.035, 0.03), (-0.05, -0.03, 0.01)),
        box((0.02, 0.02, 0.012), (0.02, 0.005, -0.022)),
    ),
    "angle": lambda: joined(box((0.1, 0.05, 0.003), (0, 0, 0)), box((0.003, 0.035, 0.06), (0, 0, 0))),
    "plate": lambda: extruded(
        0.008,
        [(-0.06, -0.04), (0.06, -0.04), (0.06, 0.02), (0.04, 0.04), (-0.06, 0.04)],
        circle(0.012, (-0.025, 0.01)),
        circle(0.006, (0.035, -0.02)),
    ),
    "flange": lambda: extruded(0.015, circle(0.045, sides=96), circle(0.015), circle(0.005, (0.03, 0))),
    "box": lambda: box((0.09, 0.06, 0.035)),
    "shaft": lambda: arrays(Shapes.create_cylinder(0.02, 0.1, 64)),
    "ball": lambda: arrays(Shapes.create_sphere(0.03, 40)),
}


def placed(mesh, pose):
    return carried(pose, mesh[0]), mesh[1]


def random_pose(random, position):
    return make_pose(Rotation.from_quat(random.normal(size=4)).as_matrix(), position)


def clutter(random, centre):
    """A tilted wall, and a ring of other things around the centre."""
    wall = make_pose(Rotation.from_rotvec(random.normal(0, 0.08, 3)).as_matrix(), (0, 0, 0.62))
    things = [
        box((0.07, 0.05, 0.045)),
        box((0.13, 0.08, 0.05)),
        arrays(Shapes.create_sphere(0.036, 30)),
        arrays(Shapes.create_cylinder(0.026, 0.08, 48)),
        blob(7),
    ]
    ring = circle(0.15, centre[:2], len(things))[random.permutation(len(things))]
    return [
        placed(box((1.2, 1.2, 0.01)), wall),
        *(
            placed(thing, random_pose(random, (*place, random.uniform(0.5, 0.57))))
            for thing, place in zip(things, ring, strict=True)
        ),
    ]


def cast_cloud(meshes, stamp=0.0, seed=0, noise=1e-4):
    """With shadows and noise, and without the pixels at depth edges, as the scanner gives it."""
    scene = o3d.t.geometry.RaycastingScene(nthreads=1)
    vertices, triangles = joined(*meshes)
    scene.add_triangles(vertices.astype(np.float32), triangles.astype(np.uint32))

    def reach(origin, directions):
        rays = np.concatenate([np.broadcast_to(origin, directions.shape), directions], axis=-1)
        return scene.cast_rays(rays.astype(np.float32), nthreads=1)["t_hit"].numpy()

    depth = np.minimum(reach(np.zeros(3), RAYS), 9)
    lamp = RIG.projector.position
    lit = (reach(lamp, RAYS * depth[..., None] - lamp) > 0.999) & (depth < 9)
    smooth = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((3, 3))) < 0.005
    keep = cv2.erode((lit & smooth).astype(np.uint8), np.ones((3, 3))) > 0
    depth = np.where(keep, depth + np.random.default_rng(seed).normal(0, noise, depth.shape), np.nan)
    xyz = (RAYS * depth[..., None]).astype(np.float32)
    return Cloud(stamp, xyz, np.zeros(depth.shape, np.uint8), np.full(depth.shape, noise, np.float32))
