"""Lateral resolution on a step and on fine ridges, so that blur cannot pass for accuracy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import curve_fit
from scipy.special import ndtr, ndtri

from rpsp_ros.core import Device, Rig, Scanner, Settings
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.simulation import Simulator, blotches, default_sequence
from rpsp_ros.simulation.small_parts import RELIEF_DEPTH, relief

from .report import Section, Setup, percent, table

STEP_HEIGHT = 0.001  # metres; low enough that its flank is not dropped as a depth edge
RIDGE_HEIGHT = 0.0005  # metres from trough to crest
PITCHES = (0.002, 0.003, 0.005, 0.01)  # metres
_HALF_WIDTH = 0.03  # metres of the plate, either side of its middle
_SAMPLE = 0.0001  # metres between the points of a profile
_SPEEDS = {"still": 0.0, "0.25 m/s": 0.25}
_METHODS = ("rpsp", "ibsc")


def _narrowed(rig: Rig) -> Rig:
    """Its cameras see only the plate, which saves most of the rendering."""

    def narrowed(camera: Device) -> Device:
        corners = camera.project(np.array([[-1, -1, 0], [1, 1, 0]]) * _HALF_WIDTH + (0, 0, RELIEF_DEPTH))
        corners = corners.clip(0, camera.size)
        return camera.windowed((*map(int, corners.min(axis=0)), *map(int, np.ptp(corners, axis=0))))  # type: ignore[arg-type]

    return replace(rig, primary=narrowed(rig.primary), secondary=rig.secondary and narrowed(rig.secondary))


def _scan(
    setup: Setup, height: Callable[[np.ndarray], np.ndarray], speed: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each method's x and height of its points on a printed plate, which moves along the relief."""
    x = np.arange(-_HALF_WIDTH, _HALF_WIDTH, _SAMPLE)
    scene = relief(np.stack([x, height(x)], axis=1), speed, blotches())
    simulator = Simulator(scene, _narrowed(setup.rig), default_sequence())
    frames, profiles = next(simulator.frame_sets()), []
    for method in _METHODS:
        xyz = Scanner(simulator.rig, simulator.sequence, Settings(method=method)).scan(frames).xyz
        points = xyz[np.abs(xyz[..., 0]) < 0.8 * _HALF_WIDTH].astype(float)
        profiles.append((points[:, 0], points[:, 2] - RELIEF_DEPTH))
    return profiles


def step_widths(setup: Setup, speed: float) -> list[float]:
    """Each method's metres from 10% to 90% of a step."""

    def blurred_step(x: np.ndarray, middle: float, blur: float) -> np.ndarray:
        return np.asarray(ndtr((x - middle) / blur))

    profiles = _scan(setup, lambda x: STEP_HEIGHT * (x > 0), speed)
    fits = [curve_fit(blurred_step, x / _SAMPLE, z / STEP_HEIGHT, (0.1, 5))[0] for x, z in profiles]
    return [float(blur * _SAMPLE * (ndtri(0.9) - ndtri(0.1))) for _, blur in fits]


def ridge_contrasts(setup: Setup, pitch: float, speed: float) -> list[float]:
    """Each method's height of sinusoidal ridges, as a share of the true one."""
    contrasts = []
    for x, height in _scan(setup, lambda x: RIDGE_HEIGHT / 2 * np.sin(2 * np.pi * x / pitch), speed):
        waves = np.stack([np.sin(2 * np.pi * x / pitch), np.ones_like(x)], axis=1)
        contrasts.append(float(np.linalg.lstsq(waves, height, rcond=None)[0][0]) / (RIDGE_HEIGHT / 2))
    return contrasts


def run(setup: Setup) -> Section:
    pitches = PITCHES[1:2] if setup.quick else PITCHES

    def columns(speed: float) -> list[list[str]]:
        ridges = [[percent(share, 0) for share in ridge_contrasts(setup, pitch, speed)] for pitch in pitches]
        return [[f"{width * 1e3:.1f}" for width in step_widths(setup, speed)], *ridges]

    rows = [
        [f"`{method}`", name, *(column[index] for column in found)]
        for name, found in zip(_SPEEDS, map_ahead(columns, _SPEEDS.values()), strict=True)
        for index, method in enumerate(_METHODS)
    ]
    header = [
        "method",
        "plate",
        "step, 10 to 90%, mm",
        *(f"ridges {pitch * 1e3:g} mm apart" for pitch in pitches),
    ]
    return Section([table(header, rows)])
