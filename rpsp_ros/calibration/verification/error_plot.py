"""The picture of a verification."""

import numpy as np
from matplotlib.figure import Figure

from .verify import Verification

BINS = 48  # across a fringe: twelve to a period of the fourth harmonic


def error_figure(result: Verification) -> Figure:
    """The error over the image, which shows a poor calibration, and over the fringe, which shows gamma."""
    figure = Figure(figsize=(11, 4.2), constrained_layout=True)
    image, wave = figure.subplots(1, 2)
    on, limit = np.isfinite(result.distance), 3e3 * result.rms
    rows, columns = np.nonzero(on)
    shown = image.imshow(1e3 * result.distance, cmap="coolwarm", vmin=-limit, vmax=limit)
    image.set(xlim=(columns.min(), columns.max()), ylim=(rows.max(), rows.min()))
    image.set(title="distance from the fitted shape")
    figure.colorbar(shown, ax=image, label="mm")
    if not result.ripple:
        wave.remove()
        return figure
    bins = (result.phase[on] / (2 * np.pi) * BINS).astype(int) % BINS
    means = np.bincount(bins, result.distance[on], BINS) / np.maximum(np.bincount(bins, minlength=BINS), 1)
    wave.plot((np.arange(BINS) + 0.5) / BINS, 1e3 * means, ".-")
    wave.set(xlabel="place within a fringe", ylabel="mm", ylim=(-limit / 2, limit / 2), title="ripple")
    wave.grid()
    return figure
