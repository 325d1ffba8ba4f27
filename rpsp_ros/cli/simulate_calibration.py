"""Renders all that calibration needs, to try it with no hardware: poses/ for rpsp calibrate, sweeps/ for rpsp
response, the captures plane/ and ball/ (radius 20 mm) for rpsp gamma and rpsp verify, true-rig.yaml, and
knocked-rig.yaml for rpsp correct."""

import argparse
from pathlib import Path

from tqdm import tqdm

from rpsp_ros.calibration import simulated
from rpsp_ros.calibration.board.folder import MAX_POSES, plan_path
from rpsp_ros.calibration.board.plan import Plan, default_groups, read_plan, write_plan
from rpsp_ros.calibration.board.target import ASYMMETRIC_CIRCLES, CHARUCO, CHESSBOARD, CIRCLES, KINDS, Board
from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.patterns.pattern import parse_code
from rpsp_ros.io import CaptureWriter, read_rig, write_rig
from rpsp_ros.io.atomic import check_new, staged_folder
from rpsp_ros.io.captures.pattern_folder import read_patterns
from rpsp_ros.simulation import Simulator, default_rig
from rpsp_ros.simulation.miscalibration import knocked

from .options import add_force

# Corners and metres between them: each board spans half of the view at 0.5 m.
BOARDS = {
    CHESSBOARD: ((13, 9), 0.015),
    CIRCLES: ((13, 9), 0.015),
    ASYMMETRIC_CIRCLES: ((7, 9), 0.015),
    CHARUCO: ((11, 8), 0.018),
}
KNOCK = (0.0, 0.05, 0.0)  # degrees by which the projector is turned: over a millimetre in the points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", type=Path, help="the folder to write")
    rig = parser.add_mutually_exclusive_group()
    rig.add_argument("--random-rig", action="store_true", help="make up a rig from the seed")
    rig.add_argument("--rig", metavar="FILE", help="a rig that works at 0.5 m (default: the simulator's)")
    parser.add_argument("--board", choices=KINDS, default=KINDS[0], help="its kind (default: %(default)s)")
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument("--patterns", metavar="DIR", type=Path, help="show these images on the board")
    shown.add_argument(
        "--cycle",
        help="or these patterns, such as 'white, black, gray bits=9 width=4, gray bits=9 width=4 rows' "
        "(default: three frequencies of fringes along each axis)",
    )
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
    plan = _plan(args, rig.known_projector.size)
    poses = list(simulated.board_poses(rig, plan.board, args.poses, args.seed))
    with staged_folder(args.out, _earlier_results(args.out)) as out:
        write_rig(out / "true-rig.yaml", rig)
        write_rig(out / "knocked-rig.yaml", knocked(rig, projector=KNOCK))
        (out / "poses").mkdir()
        write_plan(plan_path(out / "poses"), plan)
        plan = read_plan(plan_path(out / "poses"))
        for number, pose in enumerate(tqdm(poses, unit="pose", leave=False, disable=None)):
            simulated.write_pose(out / "poses", rig, plan, pose, MAX_POSES * args.seed + number)
        simulated.write_sweeps(out / "sweeps", rig, seed=args.seed)
        for name, scene in (("plane", simulated.plane_scene()), ("ball", simulated.ball_scene())):
            simulator = Simulator(scene, rig, seed=args.seed)
            writer = CaptureWriter(out / name, rig, simulator.sequence)
            for frame in simulator.frames(len(simulator.sequence.cycle)):
                writer.add(frame)
    print(f"Wrote {args.out}. Next: rpsp calibrate {args.out / 'poses'} --out rig.yaml")
    return 0


def _plan(args: argparse.Namespace, size: tuple[int, int]) -> Plan:
    board = Board(args.board, *BOARDS[args.board])
    if not (args.patterns or args.cycle):
        return Plan(size, board, default_groups(size))
    codes, period = read_patterns(args.patterns, size) if args.patterns else parse_description([args.cycle])
    return Plan(size, board, cycle=tuple(parse_code(code, period) for code in codes))


def _earlier_results(folder: Path) -> list[Path]:
    """--force replaces frames that this command wrote, and never real ones."""
    earlier = [path for name in ("poses", "sweeps", "plane", "ball") if (path := folder / name).exists()]
    if earlier and not (folder / "true-rig.yaml").exists():
        raise InputError(f"{earlier[0]}: was not simulated, so it is kept; choose another --out")
    return earlier
