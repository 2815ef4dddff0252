"""The chance that the pendulum's angle is positive at t=5, to 1e-4, against vectorised Monte Carlo."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.results import Ratio
from benchmarks.timing import Disagreement, race
from liouville import solve

EXACT, ACCURACY, SPREAD, SPAN = 0.406126, 1e-4, 0.1, 5
TIMED = 2**15  # samples, which fit the cache
STEPS = 25  # of RK4


def monte_carlo() -> float:
    starts = np.array([[1.0], [0.0]]) + np.random.default_rng(0).normal(0, SPREAD, (2, TIMED))
    ends = peers.rk4(lambda y: np.array([y[1], -np.sin(y[0])]), starts, np.linspace(0, SPAN, STEPS + 1))
    return float(np.mean(ends[0, :, -1] > 0))


def run() -> Iterator[Ratio]:
    (ours, chance), (theirs, sampled) = race(
        lambda: solve("pendulum", [SPAN], spread=SPREAD).probability("q > 0")[0], monte_carlo
    )
    variance = EXACT * (1 - EXACT)
    if abs(chance - EXACT) > ACCURACY or abs(sampled - EXACT) > 4 * (variance / TIMED) ** 0.5:
        raise Disagreement(f"The chance is {EXACT}: we give {chance:.6f}, and Monte Carlo {sampled:.4f}.")
    for sigmas in (1, 2):
        samples = variance * (sigmas / ACCURACY) ** 2
        label = f"{samples:.2g} samples ({sigmas} standard errors within 1e-4), scaled from {TIMED:,}"
        yield Ratio(label, ours, theirs * samples / TIMED, abs(chance - EXACT))
