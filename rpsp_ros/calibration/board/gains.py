"""Takes a camera's automatic gain out of a pose's frames."""

import numpy as np

from .plan import Plan
from .plan.fringes import TURN

_SAMPLES = np.s_[::5, ::5]
_LIT = 10.0  # grey levels of swing
_NOTABLE_IN_FRINGES = 0.015  # a smaller change is the noise of its estimate
_NOTABLE_IN_STRIPES = 0.15  # a smaller change moves no bit across half light
_EXPLAINED = 0.5  # of the fringes' squared residuals, that gains may leave; noise and gamma leave nearly all
_SHARP_PERIOD = 32.0  # projector pixels; blur keeps finer stripes from reaching full light


def remove_gains(frames: np.ndarray, clipped: np.ndarray, plan: Plan) -> None:
    """In place, in linear frames (frame_count, H, W). Those of a steady camera stay as they are."""
    samples = frames[(slice(None), *_SAMPLES)]
    samples = samples[:, (np.ptp(samples, axis=0) > _LIT) & ~clipped[_SAMPLES]]
    if not samples.size:
        return
    for group in {code.fine_group for code in plan.codes}:
        if group and group.steps > 3:
            gains = _fringe_gains(samples[group.places], group.steps)
            if np.abs(gains - 1).max() > _NOTABLE_IN_FRINGES:
                frames[group.places] /= gains[:, None, None]
    bits = [bit for code in plan.codes for bit in code.bits if bit.pattern.period >= _SHARP_PERIOD]
    places = [place for bit in bits for place in (bit.place, bit.inverse) if place is not None]
    for place, gain in zip(places, _stripe_gains(samples[places]) if places else (), strict=True):
        if abs(gain - 1) > _NOTABLE_IN_STRIPES:
            frames[place] /= gain


def _fringe_gains(samples: np.ndarray, steps: int) -> np.ndarray:
    """Those with which a sinusoid fits each pixel best. Over all phases, a gamma adds nothing to them."""
    angles = TURN * np.arange(len(samples)) / steps
    waves = np.column_stack([np.ones(len(samples)), np.cos(angles), np.sin(angles)])
    shares = samples / np.maximum(samples.mean(axis=0), 1)
    residual = np.eye(len(samples)) - waves @ np.linalg.pinv(waves)
    cost = residual * (shares @ shares.T)  # the squared residuals, as a quadratic form in the inverse gains
    inverse = np.linalg.solve(cost + 1e-9 * np.trace(cost) * np.eye(len(cost)), np.ones(len(cost)))
    explains = inverse @ cost @ inverse / inverse.mean() ** 2 < _EXPLAINED * cost.sum()
    return inverse.mean() / inverse if explains and (inverse > 0).all() else np.ones(len(cost))


def _stripe_gains(samples: np.ndarray) -> np.ndarray:
    """Each frame's level on its lit stripes over the usual frame's, where a dim pattern has lifted the
    gain."""
    usual = np.quantile(samples, 0.75, axis=0)
    often_lit = usual > samples.min(axis=0) + np.ptp(samples, axis=0) / 3
    if not often_lit.any():
        return np.ones(len(samples))
    shares = samples[:, often_lit] / usual[often_lit]
    tops = np.quantile(shares, 0.9, axis=1)
    return np.maximum([np.median(own[own >= 0.7 * top]) for own, top in zip(shares, tops, strict=True)], 1.0)
