"""One pattern's image at one instant, as a weighted sum of the frames around it.

Each pixel's light is modelled as a level and a slope in time under each pattern. Where two or more frames
saw the pattern alone they are taken, and weighted so that they meet at the instant although each row was
exposed at its own time. Elsewhere the frames that saw two patterns are unmixed too.
"""

from collections.abc import Sequence

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import lean_kernel

from .film_image import CLIPPED
from .samples import shares
from .shutter import Shutter

NODES = 25  # each way: where weights are solved. Between them they are interpolated
# These three are in units of one frame's noise.
_CONTRAST = 50.0  # between two patterns
_MOTION = 10.0  # the change that motion makes during one pattern, at a third of the method's speed limit
MAX_ERROR = 12.0  # a quarter of the contrast: beyond it the frames hardly saw the pattern
_SETTLING = 0.002  # seconds: the time constant with which the last pattern may linger on an LCD panel
_NEGLIGIBLE = 1e-3  # weight
_SPOILS = 0.05  # weight from which a clipped frame spoils the sum
_STEPS = 128  # of the sum, to a linear level


def nodes() -> np.ndarray:
    """(NODES, NODES, 2): x and y as shares of the image."""
    return np.stack(np.meshgrid(*[np.linspace(0, 1, NODES)] * 2), axis=-1)


def frame_weights(
    stamps: np.ndarray, changes: np.ndarray, instant: float, shutter: Shutter, doubt: float
) -> tuple[np.ndarray, np.ndarray]:
    """(frames, NODES, NODES) weights, and (NODES, NODES) the error of their sum, in one frame's noise.

    The pattern is that between the middle two of four `changes`, which may be `doubt` seconds off.
    """
    leads, lateness = shutter.lead(nodes()), shutter.lateness(nodes())
    doubt += max(np.abs(np.diff(leads, axis=axis)).max() for axis in (0, 1)) / 2
    times, half = stamps + leads.reshape(-1, 1), shutter.exposure / 2
    mixing, early, late = (shares(times + shift, changes, 2 * half) for shift in (0, -doubt, doubt))
    unsure = np.abs(late - early).max(axis=-1) / 2
    unsure += np.exp(-np.maximum(times - half - changes[1], 0) / _SETTLING)
    alone = np.minimum(early, late)[..., 2] > 1 - 1e-6
    used = np.where(alone.sum(axis=1, keepdims=True) >= 2, alone, True)
    trust = used / (1 + (_CONTRAST * unsure) ** 2)

    starts, ends = np.append(-np.inf, changes), np.append(changes, np.inf)
    middles = (
        np.clip(times[..., None] - half, starts, ends) + np.clip(times[..., None] + half, starts, ends)
    ) / 2
    period = np.ptp(changes) / 3
    ages = (middles + (lateness - leads).reshape(-1, 1, 1) - instant) / period - np.arange(-2, 3)
    design = np.concatenate([mixing, mixing * ages], axis=-1)
    across = design.swapaxes(1, 2) * trust[:, None]
    prior = np.diag(np.repeat([1e-7, _MOTION**-2], 5))
    wanted = np.broadcast_to(np.eye(10)[:, 2:3], (len(design), 10, 1))
    covariance = np.linalg.solve(across @ design + prior, wanted)[..., 0]
    weights = np.einsum("np,npk->kn", covariance, across)
    weights[np.abs(weights) < _NEGLIGIBLE] = 0
    weights /= np.maximum(weights.sum(axis=0), 1e-6)
    return weights.reshape(-1, NODES, NODES), np.sqrt(np.abs(covariance[:, 2])).reshape(NODES, NODES)


@lean_kernel
def _add_row(
    levels: np.ndarray, table: np.ndarray, clipped: int, weights: np.ndarray, total: np.ndarray
) -> None:
    width, spans = len(levels), len(weights) - 1
    for span in range(spans):
        left, right = weights[span], weights[span + 1]
        if left == 0 and right == 0:
            continue
        start, stop = span * width // spans, (span + 1) * width // spans
        slope = np.float32((right - left) / max(stop - start, 1))
        limit = clipped if max(abs(left), abs(right)) > _SPOILS else len(table)
        for x in range(start, stop):
            level = levels[np.uintp(x)]
            light = table[np.uintp(level)] * (left + slope * np.float32(x - start))
            total[np.uintp(x)] += light if level < limit else np.float32(1e6)


@lean_kernel
def _add(image: np.ndarray, table: np.ndarray, clipped: int, weights: np.ndarray, total: np.ndarray) -> None:
    for y in range(len(image)):
        _add_row(image[y], table, clipped, weights[y], total[y])


@lean_kernel
def _store(total: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for at in range(len(total)):
        out[at] = table[np.uintp(min(max(total[at] + np.float32(0.5), np.float32(0)), np.float32(65535)))]


class Mixer:
    """Sums recorded images in linear light, and gives uint16 images that the rig's camera would record.

    `response` makes the recorded levels linear. `rig_response` is what the scanner will apply in its turn.
    """

    def __init__(self, response: np.ndarray, rig_response: np.ndarray | None) -> None:
        grey = np.arange(256)
        fine = np.interp(np.arange(65536) / 256, grey, response).astype(np.float32) * _STEPS
        self._tables = {1: fine[::256].copy(), 2: fine}
        recorded = np.interp(np.arange(65536) / _STEPS, grey if rig_response is None else rig_response, grey)
        self._recorded = np.minimum(np.rint(recorded * 256), 255 * 256 - 1).astype(np.uint16)
        self._recorded[-1] = 65535
        self._total: np.ndarray = np.empty((0, 0), np.float32)

    def mix(self, images: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """A pixel that is clipped in an image that matters to it comes out clipped."""
        shape = images[0].shape
        if self._total.shape != shape:
            self._total = np.empty(shape, np.float32)
        self._total.fill(0)
        between = np.maximum(1 - np.abs(np.linspace(0, NODES - 1, shape[0])[:, None] - np.arange(NODES)), 0)
        for image, weight in zip(images, weights, strict=True):
            if weight.any():
                clipped = CLIPPED * 256 ** (image.itemsize - 1)
                by_row = (between @ weight).astype(np.float32)
                rows = read_only(np.ascontiguousarray(image))
                _add(rows, self._tables[image.itemsize], clipped, by_row, self._total)
        out = np.empty(shape, np.uint16)
        _store(self._total.ravel(), self._recorded, out.ravel())
        return out
