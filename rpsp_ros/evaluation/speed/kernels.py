"""The phase step alone: the I-BSC kernel against NumPy, and the paper's curve of I-BSC against P-BSC."""

from functools import partial

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.model import bsc
from rpsp_ros.core.sequence import MAX_ORDER
from rpsp_ros.evaluation.report import Section, panels, table

from .timing import seconds
from .yardsticks import numpy_ibsc


def phase_step(size: tuple[int, int], repeats: int) -> Section:
    """On images of `size` (width, height), a multiple of 8 wide, with one core."""
    fringes = read_only(np.random.default_rng(0).integers(0, 32000, (MAX_ORDER + 4, *size[::-1]), np.uint16))
    phase, modulation = np.empty((2, *size[::-1]), np.float32)
    intensity, orders = np.empty(size[::-1], np.uint8), range(MAX_ORDER + 1)
    times: dict[str, list[float]] = {"I-BSC": [], "P-BSC": []}
    for order in orders:
        window, filters = fringes[: order + 4], bsc.ibsc_filters(order, 0)
        times["I-BSC"].append(
            seconds(partial(bsc.ibsc, window, filters, phase, modulation, intensity), repeats)
        )
        times["P-BSC"].append(seconds(partial(bsc.pbsc, window, *bsc.pbsc_filters(order, 0), phase), repeats))
    plain, kernel = seconds(partial(numpy_ibsc, fringes[:8]), repeats), times["I-BSC"][4]

    figure, (axis,) = panels(1, 1, (5.5, 3.4))
    for name, values in times.items():
        axis.plot(orders, 1 / np.array(values), "o-", label=name)
    axis.set(xlabel="order K", ylabel="phase maps per second", ylim=(0, None))
    axis.legend()
    rows = [[f"{name}, ms", *(f"{value * 1e3:.2f}" for value in values)] for name, values in times.items()]
    summary = (
        f"I-BSC of order 4 takes {kernel * 1e3:.2f} ms as a kernel and {plain * 1e3:.1f} ms "
        f"in NumPy float64: {plain / kernel:.0f} times as long."
    )
    return Section([summary, table(["K", *map(str, orders)], rows)], {"Speed against the order": figure})
