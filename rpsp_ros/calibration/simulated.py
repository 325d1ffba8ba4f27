"""Calibration data from the simulator: board poses, exposure sweeps, a plane and a ball."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros import simulation
from rpsp_ros.core import Device, InputError, Rig
from rpsp_ros.io.images.files import write_image
from rpsp_ros.io.text.tables import write_csv
from rpsp_ros.simulation import Ball, Body, Motion, Optics, Scene, Simulator, Texture, plain
from rpsp_ros.simulation.textures import DARK, WHITE

from .board.folder import CAMERAS, add_pose
from .board.plan import Plan
from .board.printout import board_size, ink
from .board.target import CHARUCO, Board

DISTANCE = 0.5  # metres, to the middle of the working volume
BALL_RADIUS = 0.02  # metres
RIM = 1.5  # spacings beyond the outermost points that a detector needs to see
CHARUCO_IN_VIEW = 0.6  # of the board's width and height, about its middle
TILT_RANGE = (0.3, 0.55)  # radians: the 20 to 30 degrees that the manual asks for
MAX_ROLL = 0.3  # radians, as a board leans on its prop
DEPTH_RANGE = (0.82, 1.2)  # times DISTANCE: most of the default depth range
GOLDEN_ANGLE = 2.4  # radians from one pose's side of the view to the next, which spreads any count evenly
_TEXELS = 64  # per spacing: two or more to a camera pixel


def printed_board(board: Board, pose: np.ndarray) -> Body:
    """The board as a body of the simulator, at a 4x4 pose."""
    size = tuple(board_size(board))
    return Body(simulation.Board(size), pose, Texture(WHITE + (DARK - WHITE) * ink(board, _TEXELS), size))


def board_poses(rig: Rig, board: Board, count: int, seed: int = 0) -> Iterator[np.ndarray]:
    """4x4 poses as a careful user chooses them: tilted all round, spread out, and in every device's view.

    A ChArUco board reaches beyond the views, as it may.
    """
    random = np.random.default_rng(seed)
    devices = [device for device in (rig.primary, rig.secondary, rig.projector) if device]
    half = np.abs(board.points).max(axis=0)
    half = CHARUCO_IN_VIEW * half if board.kind == CHARUCO else half + RIM * board.spacing
    rim = half * [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    for number in range(count):
        lean, side = 2 * np.pi * number / count, GOLDEN_ANGLE * number + random.uniform(-0.3, 0.3)
        tilt = Rotation.from_rotvec(random.uniform(*TILT_RANGE) * np.array([np.cos(lean), np.sin(lean), 0]))
        pose = np.eye(4)
        pose[:3, :3] = (tilt * Rotation.from_rotvec([0, 0, random.uniform(-MAX_ROLL, MAX_ROLL)])).as_matrix()
        depth = DISTANCE * random.uniform(*DEPTH_RANGE)
        for reach in np.linspace(0.5, -0.2, 71):  # inwards, and then away, until all of the board is seen
            pose[:3, 3] = (
                depth * np.r_[max(reach, 0) * np.array([np.cos(side), np.sin(side)]), 1 - min(reach, 0)]
            )
            if all(_sees(device, rim @ pose[:3, :2].T + pose[:3, 3]) for device in devices):
                yield pose
                break
        else:
            raise InputError(f"the {board} does not fit in the rig's view at {DISTANCE:g} m; make it smaller")


def _sees(device: Device, points: np.ndarray) -> bool:
    pixels = device.project(points)
    return bool(((pixels > 0) & (pixels < device.size)).all())


def write_pose(folder: Path, rig: Rig, plan: Plan, pose: np.ndarray, seed: int = 0) -> Path:
    """Renders the plan's patterns on the board, and adds the pose to a calibration folder."""
    simulator = Simulator(Scene([printed_board(plan.board, pose)]), rig, seed=seed)
    primary, secondary = zip(*map(simulator.expose, plan.patterns()), strict=True)
    return add_pose(folder, plan, primary, secondary if rig.secondary else None)


def write_sweeps(folder: Path, rig: Rig, count: int = 40, seed: int = 0) -> None:
    """Exposure sweeps of the middle of a white wall, in folder/primary and folder/secondary."""
    cameras = {name: camera for name in CAMERAS if (camera := getattr(rig, name))}
    crops = {
        name: camera.windowed(tuple(side * eighths // 8 for eighths in (3, 2) for side in camera.size))
        for name, camera in cameras.items()
    }
    scene, white = plane_scene(), np.ones(rig.known_projector.size[::-1], np.float32)
    rows, usual = [], Optics()
    for number, share in enumerate(np.linspace(0.02, 2.0, count)):
        optics = replace(usual, brightness=share * usual.brightness, ambient=share * usual.ambient)
        images = Simulator(scene, replace(rig, **crops), optics=optics, seed=seed + number).expose(white)
        rows.append((f"{number:04d}.png", round(1000 * float(share), 3)))
        for name, image in zip(cameras, images, strict=False):
            write_image(folder / name / rows[-1][0], np.asarray(image), overwrite=True)
    for name in cameras:
        write_csv(folder / name / "exposures.csv", ("image", "exposure_us"), rows, overwrite=True)


def plane_scene() -> Scene:
    """A still white wall."""
    return Scene([Body(simulation.Board(), Motion((0, 0, DISTANCE), (0.05, -0.1, 0)), plain())])


def ball_scene(radius: float = BALL_RADIUS, centre: tuple[float, float, float] = (0, 0, DISTANCE)) -> Scene:
    """A still white ball before a grey wall."""
    wall = Body(simulation.Board(), Motion((0, 0, 1.2 * DISTANCE)), plain(0.5))
    return Scene([Body(Ball(radius), Motion(centre), plain()), wall])


def nonlinear(rig: Rig, gamma: float = 1.15) -> Rig:
    """The rig with a gamma on its projector, and cameras whose curve bends the same way."""
    response = 255 * (np.arange(256) / 255) ** 0.85
    cameras = {name: replace(camera, response=response) for name in CAMERAS if (camera := getattr(rig, name))}
    return replace(rig, projector=replace(rig.known_projector, gamma=gamma), **cameras)


def random_rig(seed: int) -> Rig:
    """A rig with other lenses, baselines and sides. With an odd seed, its projector hangs upside down."""
    uniform, side = np.random.default_rng([seed, 1]).uniform, (-1) ** (seed // 2)

    def device(size: tuple[int, int], focal: float, rise: float, x: float, roll: float) -> Device:
        centre = np.multiply(size, np.add([0.5, rise], uniform(-0.02, 0.02, 2)))
        matrix = np.array([[focal, 0, centre[0]], [0, focal * uniform(0.999, 1.001), centre[1]], [0, 0, 1]])
        lens = Device(size, matrix, uniform([-0.15, 0, -1e-3, -1e-3, -0.03], [0.03, 0.12, 1e-3, 1e-3, 0.03]))
        if x == 0:
            return lens
        position = np.r_[x, uniform(-0.02, 0.02, 2)]
        seen = [lens.rays(np.divide(size, 2)), [np.cos(roll), np.sin(roll), 0]]
        aim = np.array([0, 0, DISTANCE]) - position
        turn = Rotation.align_vectors(seen, [aim, [1, 0, 0]], weights=[1e6, 1])[0].as_matrix()
        return replace(lens, R=turn, t=-turn @ position)

    focal, upside_down = uniform(850, 1150), np.pi * (seed % 2)
    return Rig(
        device((816, 624), focal, 0.5, 0, 0),
        device((1280, 800), uniform(1250, 1450), uniform(0.5, 1), side * uniform(0.13, 0.2), upside_down),
        device((816, 624), focal * uniform(0.97, 1.03), 0.5, uniform(0.06, 0.1) * (-1) ** (seed // 4), 0.02),
    )
