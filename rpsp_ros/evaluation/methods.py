"""The phase formulas that the paper compares, in plain NumPy. None of them is in the scanning path.

Each takes fringes (N, ...) from F0 on, A + B cos(phase - n * step), and gives the phase at their middle.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import hilbert

from rpsp_ros.core.model.bsc import binomial, frame_weights

QUARTER = np.pi / 2
_FRINGE_WIDTH = 19  # camera pixels in one period on the default rig, over which a ripple averages out


def wrapped(phase: np.ndarray) -> np.ndarray:
    """The same angle from -pi to pi."""
    return phase - 2 * np.pi * np.rint(phase / (2 * np.pi))


def _weighted(fringes: np.ndarray, shifts: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    sine, cosine = np.tensordot(weights * np.array([np.sin(shifts), np.cos(shifts)]), fringes, 1)
    return np.arctan2(sine, cosine)


def n_step(fringes: np.ndarray) -> np.ndarray:
    """N equal steps around the circle; with four fringes, four-step."""
    return _weighted(fringes, 2 * np.pi * np.arange(len(fringes)) / len(fringes))


def ibsc(fringes: np.ndarray) -> np.ndarray:
    """I-BSC of order N - 4."""
    return _weighted(fringes, QUARTER * np.arange(len(fringes)), frame_weights(len(fringes) - 4))


def pbsc(fringes: np.ndarray, steps: int = 4) -> np.ndarray:
    """P-BSC of order N - steps. Order 1 is the sum of two successive phase frames."""
    shifts = 2 * np.pi * np.arange(len(fringes)) / steps
    running, total = np.zeros((2, *fringes.shape[1:]))
    for start, weight in enumerate(binomial(len(fringes) - steps)):
        window = slice(start, start + steps)
        running += wrapped(_weighted(fringes[window], shifts[window]) - running)
        total += weight * running
    return wrapped(total)


def carre(fringes: np.ndarray) -> np.ndarray:
    """Carré's formula for four fringes with any equal step, found anew in each pixel."""
    a, b, c, d = fringes
    inner, outer = c - b, d - a
    sine = np.copysign(np.sqrt(np.abs((3 * inner - outer) * (inner + outer))), inner + outer)
    return wrapped(np.arctan2(sine, b + c - a - d) + 1.5 * QUARTER)


def hilbert_compensated(fringes: np.ndarray) -> np.ndarray:
    """The mean of four-step on the fringes and on their Hilbert transforms, whose ripple is opposite.

    The transform runs along the last axis, in which the phase must rise.
    """
    plain = n_step(fringes)
    transformed = n_step(hilbert(fringes - fringes.mean(axis=0)).imag) + QUARTER
    return wrapped(plain + wrapped(transformed - plain) / 2)


def known_step(fringes: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    """Least squares for four fringes whose equal `step` is known, for the image or for each pixel."""
    a, b, c, d = fringes
    near, far = np.multiply(step, 0.5), np.multiply(step, 1.5)
    sine = ((c - b) * np.sin(near) + (d - a) * np.sin(far)) / (2 * (np.sin(near) ** 2 + np.sin(far) ** 2))
    cosine = (b + c - a - d) / (2 * (np.cos(near) - np.cos(far)))
    return wrapped(np.arctan2(sine, cosine) + 1.5 * QUARTER)


def _rate_between(fringes: np.ndarray) -> np.ndarray:
    """Radians per frame that motion adds, from the phases of the first and the last four fringes."""
    span = len(fringes) - 4
    return wrapped(n_step(fringes[-4:]) + span * QUARTER - n_step(fringes[:4])) / span


def averaged_shift_errors(fringes: np.ndarray) -> np.ndarray:
    """The middle four of eight fringes, with the step that the phases around them show over one period."""
    return known_step_in_middle(fringes, uniform_filter1d(_rate_between(fringes), _FRINGE_WIDTH, axis=-1))


def adjacent_phase_deviations(fringes: np.ndarray) -> np.ndarray:
    """The middle four of six fringes, with the step that the two adjacent phases show in each pixel."""
    return known_step_in_middle(fringes, _rate_between(fringes))


def known_step_in_middle(fringes: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Least squares for the middle four of an even number of fringes, to whose step motion adds `rate`."""
    first = (len(fringes) - 4) // 2
    return wrapped(known_step(fringes[first : first + 4], QUARTER - rate) + first * QUARTER)


def step_from_variances(fringes: np.ndarray) -> float:
    """One step for the whole image: fringes k steps apart differ with a variance of 2 B² sin²(k step / 2)."""
    one, two = (np.mean([np.var(gap) for gap in fringes[k:] - fringes[:-k]]) for k in (1, 2))
    return float(np.arccos(np.clip(two / one / 2 - 1, -1, 1)))
