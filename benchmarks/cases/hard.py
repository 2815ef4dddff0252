"""Strong shear and four axes, to t=10 at the default tolerance, against DOP853."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.results import Ratio
from benchmarks.timing import agree, race
from liouville import solve

SPAN = 10


def pendulum(_: float, state: np.ndarray) -> list[float]:
    return [state[1], -np.sin(state[0])]


def henon_heiles(_: float, state: np.ndarray) -> list[float]:
    x, y, u, v = state
    return [u, v, -x - 2 * x * y, -y - x**2 + y**2]


def compare(name: str, rates: Callable[[float, np.ndarray], list[float]], start: list[float]) -> Ratio:
    times = solve(name, SPAN, y0=start).t
    (ours, solution), (theirs, result) = race(
        lambda: solve(name, SPAN, y0=start),
        lambda: solve_ivp(rates, (0, SPAN), start, "DOP853", times, rtol=1e-7, atol=1e-7),
    )
    label = f"{name} from {start} ({solution.summary})"
    return Ratio(label, ours, theirs, agree(name, solution.y, result.y, tol=1e-4))


def run() -> Iterator[Ratio]:
    yield compare("pendulum", pendulum, [2, 0])
    yield compare("henon-heiles", henon_heiles, [0.1, 0.1, 0.1, -0.1])
