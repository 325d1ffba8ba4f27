"""When each change of pattern came. The clocks predict it, and the frames around it have the last word.

That follows drift, and a projector that stalls or a camera whose stamps jitter costs nothing.
"""

from collections import deque

import numpy as np

from .samples import NOISE_FLOOR, Run, cell_centres, residual_makers, shares
from .shutter import Shutter, likelihood

REACH = 1.6  # patterns: the frames from this long before a change to this long after it are looked at
_GROUPS = 12  # of cells that see a change at about the same time
_NEAR = np.linspace(-0.1, 0.1, 17)  # patterns from the prediction
_FAR = np.linspace(-0.6, 0.6, 37)  # any further is the neighbouring change
_STEADY = 0.02  # patterns: how far a change strays from its prediction while both clocks run evenly
_JUMP_ODDS = 1e-3  # of a change anywhere else
_SURPRISE = 0.25  # rise of the log residual variance that noise and the changing patterns do not make
_MEMORY = 32  # changes over which the period and the usual residual are averaged
_MAX_DRIFT = 0.05  # of the period that was first found
_EMPTY = 0.03  # of the usual squared change between patterns: what motion makes of one that is held


class _Evidence:
    """The residual that one run of frames leaves under each guess at the changes."""

    def __init__(self, run: Run, shutter: Shutter) -> None:
        leads = shutter.lead(cell_centres())
        cells = np.flatnonzero(run.lit)
        groups = np.array_split(cells[np.argsort(leads[cells])], min(_GROUPS, len(cells)))
        self._products = np.array([run.products[group].mean(axis=0) for group in groups])
        self._times = run.stamps + np.array([leads[group].mean() for group in groups])[:, None]
        self._exposure = shutter.exposure

    def costs(self, guesses: np.ndarray) -> np.ndarray:
        """For each row of changes, the mean log residual variance."""
        makers = residual_makers(shares(self._times, guesses[:, None], self._exposure))
        residuals = np.einsum("ngkl,gkl->ng", makers, self._products)
        return np.log(np.maximum(residuals, 0) + NOISE_FLOOR).mean(axis=1)

    def step(self, changes: np.ndarray, which: int) -> float:
        """The mean squared difference between the patterns at either side of one change; NaN if unseen."""
        mixing = shares(self._times, changes, self._exposure)
        if mixing.sum(axis=1).mean(axis=0)[which : which + 2].min() < 0.5:
            return np.nan
        across = mixing.swapaxes(1, 2)
        weights = np.linalg.solve(across @ mixing + 1e-3 * np.eye(len(changes) + 1), across)
        step = weights[:, which + 1] - weights[:, which]
        return float(np.einsum("gk,gkl,gl->", step, self._products, step) / len(step))


class ChangeTracker:
    """`changes` are the latest instants, on the camera's clock, at which the image's centre saw a change."""

    def __init__(self, change: float, period: float) -> None:
        self.changes = deque([change - 2 * period, change - period, change], maxlen=3)
        self.period = self._first_period = period
        self.next = change + period  # the best guess so far at the coming change
        self.doubt = _STEADY * period  # seconds by which a change may be off
        self.surprised = False  # whether the last frames fitted worse than is usual
        self._costs: deque[float] = deque(maxlen=_MEMORY)
        self._steps: deque[float] = deque(maxlen=_MEMORY)
        self._count = 0

    def advance(self, run: Run | None, shutter: Shutter) -> bool:
        """Finds the next change from the frames within REACH of it. False if the pattern stayed the same."""
        predicted, changed = self.changes[-1] + self.period, True
        guess = np.array([*self.changes, *(predicted + self.period * np.arange(3))])
        if run is not None and run.lit.any():
            evidence = _Evidence(run, shutter)
            guess = self._search(evidence, guess)
            if np.isfinite(step := evidence.step(guess, 3)):
                changed = bool(
                    step > _EMPTY * np.median(self._steps or [evidence.step(guess, 4)]) or not self._steps
                )
                if changed:
                    self._steps.append(step)
        self._follow_clocks(guess[3] - predicted)
        self.changes.append(float(guess[3]))
        self.next = float(guess[4])
        return bool(changed)

    def forget_residuals(self) -> None:
        """After a new fit of the shutter."""
        self._costs.clear()

    def _search(self, evidence: _Evidence, guess: np.ndarray) -> np.ndarray:
        onwards, later, alone = np.array([[0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 1, 1], [0, 0, 0, 1, 0, 0]])
        found, cost = self._shifted(evidence, guess, onwards, _NEAR)
        usual = float(np.median(self._costs)) if self._costs else -np.inf
        if cost > usual + _SURPRISE:
            other, other_cost = guess, cost
            for moved, shifts in (
                (onwards, _FAR),
                (later, _FAR),
                (alone, _FAR),
                (later, _NEAR),
                (alone, _NEAR),
            ):
                other, other_cost = self._shifted(evidence, other, moved, shifts)
            if other_cost < cost - _SURPRISE / 2:
                found, cost = other, other_cost
        self.surprised = bool(self._costs) and cost > usual + _SURPRISE
        self._costs.append(cost)
        return found

    def _shifted(
        self, evidence: _Evidence, guess: np.ndarray, moved: np.ndarray, shifts: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The guess with some of its changes moved to where the frames put them, and its cost."""
        guesses = guess + np.outer(shifts * self.period, moved)
        possible = np.diff(guesses).min(axis=1) > 0.3 * self.period
        if not possible.any():
            return guess, np.inf
        guesses, shifts = guesses[possible], shifts[possible]
        costs = evidence.costs(guesses)
        weights = likelihood(costs) * (np.exp(-0.5 * (shifts / _STEADY) ** 2) + _JUMP_ODDS)
        # Two changes that fit must not be averaged into one that does not.
        weights *= np.abs(shifts - shifts[weights.argmax()]) < 0.25
        return weights @ guesses / weights.sum(), float(costs.min())

    def _follow_clocks(self, miss: float) -> None:
        self._count = min(self._count + 1, _MEMORY)
        self.period += float(np.clip(miss, -_STEADY * self.period, _STEADY * self.period)) / (self._count + 4)
        self.period = float(
            np.clip(self.period, *(self._first_period * (1 + np.array([-1, 1]) * _MAX_DRIFT)))
        )
        self.doubt += (max(min(abs(miss), 0.15 * self.period), _STEADY * self.period) - self.doubt) / 4
