"""How long each pattern is shown, from the beat of the changes between frames."""

import numpy as np

from .samples import Run

_LEAST_BEATS = 5  # patterns in the run; fewer make no clear line in the spectrum
_FUNDAMENTAL = 0.7  # of the highest line; short changes have harmonics that are nearly as high
_CLEAR = 0.15  # of the power of a perfect beat; noise gives about 1 / frames
_OVERRULES = 3.0  # times the power at the nominal rate


def measured_period(run: Run, interval: float, nominal: float | None) -> float | None:
    """Seconds for each pattern, in the stamps' time: `nominal`, unless the images show another.

    `interval` is the time between frames. None where there is neither a beat nor a nominal period.
    """
    changes = np.sqrt(run.changes()[run.lit])
    times, span = (run.stamps[1:] + run.stamps[:-1]) / 2, np.ptp(run.stamps)
    rates = np.arange(_LEAST_BEATS / span, 0.5 / interval + 0.1 / span, 0.05 / span)
    if not len(changes) or not len(rates) or (nominal and nominal < 2 * interval):
        return nominal  # under two frames for each pattern, the beat is aliased
    # The change to or from a white frame is no more of a beat than that between two fringes.
    changes = np.minimum(changes / (np.quantile(changes, 0.85, axis=1, keepdims=True) + 1e-6), 1)
    changes -= changes.mean(axis=1, keepdims=True)

    def power(rates: np.ndarray) -> np.ndarray:
        lines = np.abs(changes @ np.exp(2j * np.pi * np.outer(times, rates))) ** 2
        return lines.sum(axis=0) / ((changes**2).sum() * len(times) / 2 + 1e-9)

    spectrum = power(rates)
    first = int(np.argmax(spectrum > _FUNDAMENTAL * spectrum.max()))
    peak = first + int(spectrum[first : first + 20].argmax())
    at_nominal = power(np.array([1 / nominal]))[0] if nominal else 0.0
    return float(1 / rates[peak]) if spectrum[peak] > max(_CLEAR, _OVERRULES * at_nominal) else nominal
