"""The paper's theory, on ideal fringes of one pixel: ripple and noise against the order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import methods
from .report import Section, Setup, panels

FORMULAS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], int]] = {
    "I-BSC": (methods.ibsc, 4),
    "P-BSC, four-step": (methods.pbsc, 4),
    "P-BSC, three-step": (lambda fringes: methods.pbsc(fringes, 3), 3),
}
_PHASES = np.linspace(-np.pi, np.pi, 720, endpoint=False)


def _light(count: int, steps: int, rate: float = 0.0, acceleration: float = 0.0) -> np.ndarray:
    n = np.arange(count)[:, None]
    return 0.5 + 0.5 * np.cos(_PHASES + n * (rate + acceleration * n / 2 - 2 * np.pi / steps))


def ripple(
    name: str, order: int, rate: float = 0.25, acceleration: float = 0.01, gamma: float = 1.0
) -> float:
    """RMS phase error about its mean, in radians. A `rate` in radians per frame works against the steps."""
    formula, steps = FORMULAS[name]
    error = formula(_light(order + steps, steps, rate, acceleration) ** gamma) - _PHASES
    return float(methods.wrapped(error - np.angle(np.exp(1j * error).mean())).std())


def noise(formula: Callable[[np.ndarray], np.ndarray], count: int, steps: int) -> float:
    """RMS phase error of a still surface, in units of the images' noise over the modulation."""
    sigma, light = 0.005, np.tile(_light(count, steps), 50)
    phase = formula(light + np.random.default_rng(0).normal(0, sigma, light.shape))
    return float(methods.wrapped(phase - np.tile(_PHASES, 50)).std() * 0.5 / sigma)


def _ripple_panel(axis: Any, orders: range, gamma: float) -> None:
    for name in FORMULAS:
        axis.semilogy(orders, [ripple(name, order, gamma=gamma) for order in orders], ".-", label=name)
    axis.semilogy(orders, ripple("I-BSC", 0) * np.power(0.5, orders), "k:", label="$2^{-K}$")
    title = f"0.25 rad/frame, 0.01 rad/frame², gamma {gamma:g}"
    axis.set(title=title, xlabel="order K", ylabel="ripple, rad", ylim=(1e-8, 1))


def run(setup: Setup) -> Section:
    figure, axes = panels(2, 2, (4.8, 3.2))
    orders, rates = range(9), np.linspace(0.05, np.pi / 2 - 0.01, 40)
    _ripple_panel(axes[0], orders, 1.0)
    _ripple_panel(axes[1], orders, 1.15)
    axes[2].plot(orders, [noise(methods.ibsc, order + 4, 4) for order in orders], ".-", label="I-BSC")
    axes[2].plot(orders, [noise(methods.pbsc, order + 4, 4) for order in orders], "--", label="P-BSC")
    axes[2].plot(
        orders, [noise(methods.n_step, k + 4, k + 4) for k in orders], ".-", label="N-step, N = K + 4"
    )
    axes[2].set(title="noise", xlabel="order K", ylabel="phase noise ÷ (image noise ÷ B)")
    for order in (0, 2, 4, 8):
        axes[3].semilogy(rates, [ripple("I-BSC", order, rate, 0) for rate in rates], label=f"K = {order}")
    axes[3].set(title="I-BSC towards π/2 per frame", xlabel="rad/frame", ylabel="ripple, rad", ylim=(1e-8, 2))
    for axis in axes:
        axis.legend(frameon=False, fontsize=9)
    return Section([], {"Ripple and noise against the order, and ripple against the rate": figure})
