"""The independent judge: classical RK4 on the user's own equations, checked by halving its step."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from liouville.errors import AccuracyWarning
from liouville.limits import Meter
from liouville.model.conversion import Conversion
from liouville.model.expressions import compile_expression
from liouville.model.system import System

MAX_STEPS = 2**18
MAX_UPDATES = 2e8  # steps times members

Members = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""Points (axes, members) and weights of the start, by the number of nodes an axis."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """A solution beside RK4.

    Attributes:
        t: The output times.
        y: RK4's counterpart of `Solution.y`: one trajectory, or the mean of an ensemble.
        means: The same in transport coordinates.
        std: The ensemble's standard deviations.
        error: The solution's difference from `y`, in the measure of `tol`: (variables, times).
        own_error: How much RK4's answer moved when its step was last halved and its ensemble grown.
        steps: RK4's steps.
        members: Its trajectories.
    """

    t: np.ndarray
    y: np.ndarray
    means: np.ndarray
    std: np.ndarray
    error: np.ndarray
    own_error: float
    steps: int
    members: int

    @property
    def max_error(self) -> float:
        return float(self.error.max())


def rk4(
    rates: Callable[[np.ndarray, float], np.ndarray],
    start: np.ndarray,
    times: np.ndarray,
    step: float,
    read: Callable[[np.ndarray], np.ndarray],
    meter: Meter,
) -> np.ndarray:
    """What `read` finds (..., times) at sorted `times`, by steps no longer than `step` away from zero."""
    found = {}
    for leg in (times[times >= 0], times[times < 0][::-1]):
        y, now = start, 0.0
        for time in leg:
            count = math.ceil(abs(time - now) / step - 1e-9) if time != now else 0
            for i in range(count):
                if i % 64 == 0:
                    meter.advance()
                h = (time - now) / count
                t = now + i * h
                k1 = rates(y, t)
                k2 = rates(y + h / 2 * k1, t + h / 2)
                k3 = rates(y + h / 2 * k2, t + h / 2)
                k4 = rates(y + h * k3, t + h)
                y = y + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            found[time], now = read(y), time
    return np.stack([found[time] for time in times], axis=-1)


class _Ensemble:
    """RK4 runs of a system, each giving transport means and the variables' deviations: (2, axes, times)."""

    def __init__(self, system: System, conversion: Conversion, times: np.ndarray, meter: Meter) -> None:
        self.conversion, self.meter = conversion, meter
        self.values = list(system.parameters.values())
        arguments = [*system.names, *system.parameters, "t"]
        self.functions = [compile_expression(rate, arguments) for rate in system.rates]
        # Times in between give the largest magnitude over the run, whichever outputs were asked for.
        low, high = min(times.min(), 0.0), max(times.max(), 0.0)
        self.times = np.union1d(times, np.linspace(low, high, 101) if len(times) < 100 else [0.0])
        self.span = high - low

    def rates(self, y: np.ndarray, time: float) -> np.ndarray:
        result = np.empty_like(y)
        for row, function in enumerate(self.functions):
            result[row] = function(*y, *self.values, np.float64(time))
        return result

    def run(self, points: np.ndarray, weights: np.ndarray, steps: int) -> np.ndarray:
        def read(y: np.ndarray) -> np.ndarray:
            y = y.reshape(points.shape)
            variances = (y - (y @ weights)[:, None]) ** 2 @ weights
            return np.array([self.conversion.forward(y) @ weights, np.sqrt(np.abs(variances))])

        start = self.conversion.inverse(points)
        start = start[:, 0] if len(weights) == 1 else start
        with np.errstate(all="ignore"):
            return rk4(self.rates, start, self.times, self.span / steps or 1.0, read, self.meter)


def compare(
    system: System,
    conversion: Conversion,
    members: Members,
    times: np.ndarray,
    y: np.ndarray,
    tol: float,
    floor: np.ndarray,
    meter: Meter,
) -> Comparison:
    """Judge `y`. `floor` is the least scale of each variable, for one that stays at zero."""
    ensemble = _Ensemble(system, conversion, times, meter)
    target = max(min(tol / 100, 1e-6), 1e-12)

    def scale(result: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(np.abs(conversion.inverse(result[0])), result[1]).max(axis=1), floor)

    def change(coarse: np.ndarray, fine: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            moved = np.abs(conversion.inverse(fine[0]) - conversion.inverse(coarse[0])).max(axis=1)
            return float(np.nan_to_num(moved / scale(fine), nan=np.inf).max())

    level, steps, step_error = 3, 2 * len(ensemble.times), math.inf
    points, weights = members(level)
    result = ensemble.run(points, weights, steps)
    while step_error > target and steps < min(MAX_STEPS, MAX_UPDATES / len(weights)):
        steps *= 2
        coarse, result = result, ensemble.run(points, weights, steps)
        step_error = change(coarse, result)
    node_error = math.inf if len(weights) > 1 else 0.0
    while node_error > target and level < 150:
        level += max(1, level // 2) if len(points) < 4 else 1
        more = members(level)
        if len(more[1]) * steps > MAX_UPDATES / 8 and node_error < math.inf:
            break
        (points, weights), coarse = more, result
        result = ensemble.run(points, weights, steps)
        node_error = change(coarse, result)
    own_error = step_error + node_error
    if not own_error <= max(tol / 3, 2 * target):
        warnings.warn(
            f"RK4 itself converged only to {own_error:.2g} with {steps} steps and {len(weights)} members, "
            "so the comparison is no finer than that. A shorter span would help.",
            AccuracyWarning,
            stacklevel=3,
        )
    means, std = result[:, :, np.searchsorted(ensemble.times, times)]
    with np.errstate(all="ignore"):
        exact = conversion.inverse(means)
        error = np.abs(y - exact) / scale(result)[:, None]
    return Comparison(times, exact, means, std, error, own_error, steps, len(weights))
