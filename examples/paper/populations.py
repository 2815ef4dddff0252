"""The Lotka-Volterra populations to t = 20, and their error against RK4."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from examples.paper import lotka_volterra
from liouville import solve

SPAN = 20
NAMES = ("prey", "predator")


@dataclass(frozen=True)
class Numbers:
    """Populations, as arrays (variables, times)."""

    t: np.ndarray
    paper: np.ndarray  # by the paper's recipe
    default: np.ndarray  # by solve, with everything planned
    rk4: np.ndarray

    def error(self, populations: np.ndarray) -> np.ndarray:
        return np.abs(populations / self.rk4 - 1)


def measure(quick: bool) -> Numbers:
    t = np.linspace(0, SPAN, round(SPAN / lotka_volterra.INTERVAL) + 1)
    means = np.transpose([lotka_volterra.means(lotka_volterra.state(time, quick)) for time in t])
    default = solve("lotka-volterra", t)
    return Numbers(t, np.exp(-means), default.y, default.compare().y)


def table(numbers: Numbers) -> list[list[object]]:
    return [
        ["largest relative error", *NAMES],
        ["the paper's recipe", *numbers.error(numbers.paper).max(axis=1)],
        ["solve's defaults", *numbers.error(numbers.default).max(axis=1)],
    ]


def draw(numbers: Numbers) -> Figure:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    t = numbers.t
    for i, name in enumerate(NAMES):
        left.plot(t, numbers.paper[i], f"C{i}", linewidth=2.5, label=name)
        # The error at t = 0 is rounding, which would stretch the axis.
        right.semilogy(t[1:], numbers.error(numbers.paper)[i, 1:], f"C{i}")
    left.plot(t, numbers.rk4[0], "k--", linewidth=0.8, label="RK4")
    left.plot(t, numbers.rk4[1], "k--", linewidth=0.8)
    worse = numbers.error(numbers.default).max(axis=0)
    right.semilogy(t[1:], worse[1:], ":", color="grey", label="solve's defaults, the worse of the two")
    left.set(title="Populations", xlabel="t")
    right.set(title="Relative error against RK4", xlabel="t")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
