"""Renders all that calibration needs, to try it with no hardware: poses/ for rpsp calibrate, sweeps/ for rpsp
response, the captures plane/ and ball/ (radius 20 mm) for rpsp gamma and rpsp verify, and true-rig.yaml."""

import argparse
import shutil
from pathlib import Path

from tqdm import tqdm

from rpsp_ros.calibration import simulated
from rpsp_ros.calibration.board.folder import MAX_POSES
from rpsp_ros.calibration.board.plan import Plan, default_groups
from rpsp_ros.calibration.board.target import KINDS, Board
from rpsp_ros.core import InputError
from rpsp_ros.io import CaptureWriter, read_rig, write_rig
from rpsp_ros.io.atomic import check_new
from rpsp_ros.simulation import Simulator, default_rig

from .options import add_force

BOARDS = {KINDS[0]: (13, 9), KINDS[1]: (13, 9), KINDS[2]: (7, 9)}
SPACING = 0.015


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", type=Path, help="the folder to write")
    rig = parser.add_mutually_exclusive_group()
    rig.add_argument("--random-rig", action="store_true", help="make up a rig from the seed")
    rig.add_argument("--rig", metavar="FILE", help="a rig that works at 0.5 m (default: the simulator's)")
    parser.add_argument("--board", choices=KINDS, default=KINDS[0], help="its kind (default: %(default)s)")
    parser.add_argument("--poses", type=int, default=12, metavar="N", help="how many (default: %(default)s)")
    parser.add_argument(
        "--nonlinear", action="store_true", help="give the projector a gamma of 1.15, and the cameras a curve"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the poses and the noise")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    if not 1 <= args.poses <= MAX_POSES or args.seed < 0:
        raise InputError(f"--poses must be from 1 to {MAX_POSES}, and --seed must not be negative")
    check_new(args.out, args.force)
    rig = (
        read_rig(args.rig)
        if args.rig
        else simulated.random_rig(args.seed)
        if args.random_rig
        else default_rig()
    )
    rig = simulated.nonlinear(rig) if args.nonlinear else rig
    size = rig.projector.size
    plan = Plan(size, Board(args.board, BOARDS[args.board], SPACING), default_groups(size))
    poses = list(simulated.board_poses(rig, plan.board, args.poses, args.seed))
    _clear_earlier_poses(args.out)
    write_rig(args.out / "true-rig.yaml", rig, args.force)
    for number, pose in enumerate(tqdm(poses, unit="pose", leave=False, disable=None)):
        simulated.write_pose(args.out / "poses", rig, plan, pose, MAX_POSES * args.seed + number)
    simulated.write_sweeps(args.out / "sweeps", rig, seed=args.seed)
    for name, scene in (("plane", simulated.plane_scene()), ("ball", simulated.ball_scene())):
        simulator = Simulator(scene, rig, seed=args.seed)
        writer = CaptureWriter(args.out / name, rig, simulator.sequence, args.force)
        for frame in simulator.frames(len(simulator.sequence.cycle)):
            writer.add(frame)
    print(f"Wrote {args.out}. Next: rpsp calibrate {args.out / 'poses'} --out rig.yaml")
    return 0


def _clear_earlier_poses(folder: Path) -> None:
    """--force replaces poses that this command wrote, and never real ones."""
    if (folder / "poses").exists():
        if not (folder / "true-rig.yaml").exists():
            raise InputError(f"{folder / 'poses'}: was not simulated, so it is kept; choose another --out")
        shutil.rmtree(folder / "poses")
