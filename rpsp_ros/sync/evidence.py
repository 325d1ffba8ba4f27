"""What the images themselves say about the patterns that they show.

Everything works on a sparse sample, split into blocks that each may move in their own way. In a block that
sees fringes, the changes e between frames obey e[n-1] + e[n+1] = 2 cos(w) e[n], where w is the phase step:
a quarter turn plus the motion. Any other pattern in the run, and any frame missed or repeated, breaks that.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rpsp_ros.core.patterns.pattern import SPECKLE, UNIFORM

BLOCKS = (12, 16)  # down and across: small enough to move as one
SIDE = 5  # samples each way in a block: few, as this runs for every image
MAX_MISFIT = 0.35  # of the change between frames; a wrong frame leaves 0.5 or more
MAX_TURN = 1.7  # 2 cos(w), at a motion of 1 radian a frame
MAX_UNEVENNESS = 0.2  # between neighbouring steps; a missed frame makes 0.35
MIN_SHARE = 0.1  # of all the change in the image, for the blocks that fit
MIN_CHANGE = 2.0  # grey levels from frame to frame; noise alone makes about 1.5
MIN_ADDED_CONTRAST = 0.15  # of the squared relative change; fringes add about 0.6, and flicker none
MAX_LIKENESS = 0.6  # correlation of a speckle frame with a fringe; a fringe frame has 0.7 or more with one
MIN_SPECKLE_CONTRAST = 0.15  # of the fringes' deviation; defocus leaves a speckle this much, and noise less
MIN_DARKENING = 0.8  # of the fringes' deviation; a black frame lies 1.4 of it below their mean
MAX_MISS = 0.7  # of the next best step's miss, so that a near tie decides nothing
MAX_UNIFORM_ROUGHNESS = 0.5  # half way from uniform light to fringes
MIN_SPECKLE_ROUGHNESS = 0.08  # above the uniform frames', on the same scale: more than their own scatter


def sample(image: np.ndarray) -> np.ndarray:
    """(blocks, samples) float32."""
    return image.take(_sample_places(image.shape)).astype(np.float32)


@lru_cache(maxsize=8)
def _sample_places(shape: tuple[int, int]) -> np.ndarray:
    # A regular grid could meet every fringe at the same phase.
    cells = np.indices((*BLOCKS, SIDE, SIDE))
    places = (cells[:2] + (cells[2:] + np.random.default_rng(0).random(cells[2:].shape)) / SIDE).T
    row, column = (places * shape / BLOCKS).astype(np.intp).T
    return (row * shape[1] + column).reshape(-1, SIDE * SIDE)


@dataclass(frozen=True, eq=False)
class Fringes:
    """The blocks in which a run of frames behaves as fringes do."""

    blocks: np.ndarray  # their indices
    run: np.ndarray  # (frames, those blocks, samples)
    turn: np.ndarray  # 2 cos(w) in each
    contrasts: np.ndarray  # (2, those blocks), without the fringes and with them

    @cached_property
    def _texture(self) -> np.ndarray:
        return self.run[-4:].mean(axis=0)

    @cached_property
    def _waves(self) -> np.ndarray:
        return _centred(self.run[-4:] - self._texture)

    @cached_property
    def _deviation(self) -> np.ndarray:
        return np.sqrt(np.einsum("nbs,nbs->b", self._waves, self._waves) / (4 * SIDE**2)) + 1e-6

    def roughness(self, samples: np.ndarray) -> float:
        """A frame's contrast beyond the texture's: 0 under uniform light, and 1 under these fringes."""
        plain, fringed = self.contrasts
        return _median((_contrast(samples[self.blocks]) - plain) / (fringed - plain))

    def is_speckle(self, samples: np.ndarray) -> bool:
        """Whether a frame shows a pattern, and one unlike any of the fringes."""
        frame = samples[self.blocks]
        pattern = _centred(frame - self._texture)
        overlap = np.abs(np.einsum("nbs,bs->nb", self._waves, pattern)).max(axis=0) / SIDE**2
        likeness = overlap / (self._deviation * pattern.std(axis=-1) + 1e-6)
        return (
            _median(likeness) < MAX_LIKENESS
            and _median(frame.std(axis=-1) / self._deviation) > MIN_SPECKLE_CONTRAST
        )

    def is_dark(self, samples: np.ndarray) -> bool:
        """Whether a frame lacks the projector's light."""
        return _median((self._texture - samples[self.blocks]).mean(axis=-1) / self._deviation) > MIN_DARKENING

    def continues(self, samples: np.ndarray, ahead: int) -> bool:
        """Whether a frame is the fringe `ahead` frames after the run, rather than any of the other three."""
        expected = list(self.run[-3:])
        for _ in range(ahead + 2):
            expected.append(expected[-3] + (1 + self.turn[:, None]) * (expected[-1] - expected[-2]))
        misses = np.abs(np.array(expected[-4:]) - samples[self.blocks]).mean(axis=-1)
        return _median(misses[1] / (misses[[0, 2, 3]].min(axis=0) + 1e-6)) < MAX_MISS


def find_fringes(run: np.ndarray) -> Fringes | None:
    """The fringes in (frames, blocks, samples), if all frames are fringes and each is one step on."""
    change = np.diff(run, axis=0)
    middle, around = change[1:-1], change[:-2] + change[2:]
    turn = np.einsum("nbs,nbs->b", middle, around) / (np.einsum("nbs,nbs->b", middle, middle) + 1e-6)
    sizes = np.einsum("nbs->nb", np.abs(change))
    size = sizes.mean(axis=0)
    misfit = np.einsum("nbs->nb", np.abs(around - turn[:, None] * middle)).max(axis=0)
    fits = (misfit < MAX_MISFIT * size) & (np.abs(turn) < MAX_TURN) & (size > MIN_CHANGE * SIDE**2)
    # Lamps on the mains flicker at about the fringes' rate, but add no contrast.
    texture = run[-4:].mean(axis=0)
    contrasts = np.array([_contrast(texture), _contrast(run[-4:]).mean(axis=0)])
    relative_change = size / (np.einsum("bs->b", texture) + 1e-6)
    blocks = np.flatnonzero(fits & (contrasts[1] - contrasts[0] > MIN_ADDED_CONTRAST * relative_change**2))
    if len(blocks) < 2 or (size[blocks] ** 2).sum() < MIN_SHARE * (size**2).sum():
        return None
    # F0 F1 F3 F0 obeys the rule too, with a third of a turn, but its steps differ in size.
    steps = sizes[:, blocks].sum(axis=1)
    if (np.abs(np.diff(np.log(steps + 1e-6))) > MAX_UNEVENNESS).any():
        return None
    return Fringes(blocks, run[:, blocks], turn[blocks], contrasts[:, blocks])


def shows(samples: np.ndarray, patterns: list[str], run: range) -> bool:
    """Whether the frames show these patterns, of which those in `run` are fringes."""
    fringes = find_fringes(samples[run.start : run.stop])
    if fringes is None:
        return False
    uniform, speckle = (samples[np.array(patterns) == name] for name in (UNIFORM, SPECKLE))
    smooth = max(map(fringes.roughness, uniform), default=-np.inf)
    return (
        smooth < MAX_UNIFORM_ROUGHNESS
        and not any(map(fringes.is_dark, uniform))
        and all(
            fringes.roughness(frame) > smooth + MIN_SPECKLE_ROUGHNESS and fringes.is_speckle(frame)
            for frame in speckle
        )
    )


def _centred(samples: np.ndarray) -> np.ndarray:
    return samples - samples.mean(axis=-1, keepdims=True)


def _contrast(samples: np.ndarray) -> np.ndarray:
    mean = np.einsum("...s->...", samples) / SIDE**2
    return (np.einsum("...s,...s->...", samples, samples) / SIDE**2 - mean**2) / (mean**2 + 1e-6)


def _median(values: np.ndarray) -> float:
    """Several times quicker than NumPy's on so few values."""
    return float(np.sort(values)[len(values) // 2])
