"""Finds the sensor's own motion through a still scene: its optical frame's pose at each cloud, in that of the
first. It can also fuse the clouds into a map. Example: rpsp odometry capture --out poses.csv --mesh map.ply
"""

import argparse

import numpy as np

from rpsp_ros.cli.capture_clouds import CaptureClouds
from rpsp_ros.cli.skips import tell
from rpsp_ros.core.errors import InputError
from rpsp_ros.io.atomic import check_new, together
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import checked_path
from rpsp_ros.io.text.pose_table import write_poses, write_tum

from . import options

_MORE = ("state", "sigma_position", "sigma_angle", "vx", "vy", "vz", "wx", "wy", "wz")
_OPEN = 0.005  # metres of sigma, beyond which a user should hear of it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_capture(parser)
    parser.add_argument(
        "--out", metavar="CSV", required=True, help="the poses, with their errors and velocities"
    )
    parser.add_argument("--tum", metavar="FILE", help="also write them in the TUM format, as evo reads it")
    group = parser.add_argument_group("the map")
    group.add_argument("--mesh", metavar="FILE", help="the fused surface: a textured PLY, or STL or OBJ")
    group.add_argument("--cloud", metavar="PLY", help="the fused points")
    group.add_argument("--voxel", type=float, default=0.0, help="metres between them (default: 2.4 pixels)")
    group.add_argument(
        "--memory", type=float, default=512, metavar="MB", help="the most for the map (default: 512)"
    )
    options.add_force(parser)
    options.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    paths = [checked_path(path) for path in (args.out, args.tum, args.mesh, args.cloud) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--out, --tum, --mesh and --cloud must be different files")
    for path in paths:
        check_new(path, args.force)
    require("open3d", "localization")
    from rpsp_ros.localization.models.files import check_mesh_name
    from rpsp_ros.mapping.odometry import Odometer
    from rpsp_ros.mapping.surface_map import SurfaceMap

    if args.mesh:
        check_mesh_name(args.mesh)
    if args.cloud and not args.cloud.lower().endswith(".ply"):
        raise InputError(f"{args.cloud}: the cloud must be a PLY file")
    clouds, rows, state = CaptureClouds(args, velocity=True), [], "tracking"
    odometer, fused = (
        Odometer(clouds.scanner.camera),
        SurfaceMap(clouds.scanner.camera, args.voxel, args.memory),
    )
    for cloud in clouds:
        found = odometer.track(cloud)
        if found.state != state:
            tell(
                f"at {cloud.stamp:.3f} s "
                + (f"tracking is lost: {found.reason}" if found.reason else "it is found again")
            )
        if (state := found.state) == "tracking" and (args.mesh or args.cloud):
            fused.add(cloud, found.pose, found.twist.moving)
        if not cloud.problem:
            sigmas = [
                np.sqrt(np.linalg.eigvalsh(found.covariance[part, part])[-1])
                for part in (np.s_[:3], np.s_[3:])
            ]
            rows.append(
                (found.stamp, found.pose, state, *(f"{value:.6f}" for value in (*sigmas, *found.twist.value)))
            )
    with together():
        write_poses(args.out, rows, args.force, _MORE)
        if args.tum:
            write_tum(args.tum, (row[:2] for row in rows), args.force)
        if args.mesh or args.cloud:
            fused.write(args.mesh, args.cloud, args.force)
    if fused.warning:
        tell(f"warning: {fused.warning}")
    if sigmas[0] > _OPEN:
        tell(
            f"warning: the last position may be {sigmas[0]:.3f} m off; the scene left a direction open, "
            "or tracking was lost"
        )
    travel = np.linalg.norm(np.diff([np.asarray(row[1])[:3, 3] for row in rows], axis=0), axis=1).sum()
    print(f"Followed {1000 * travel:.1f} mm over {len(rows)} clouds: {', '.join(map(str, paths))}")
    return 0
