"""Lotka-Volterra to t=20, planning and error estimate included, against the paper's recipe."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.problems import LOTKA_VOLTERRA, STEP, Problem
from benchmarks.results import Ratio
from benchmarks.timing import agree, race
from liouville import solve

# The paper's recipe: the density itself on the unit box, in first-order steps.
PAPER = Problem(LOTKA_VOLTERRA, 9, 20)
START, SPREAD, SPAN, STEPS = (0.7, 0.3), 0.02, 20, 20_000
TIMED_STEPS = 100


def populations(density: np.ndarray) -> np.ndarray:
    weights = density.real / density.real.sum()
    return np.exp(-np.array([[np.sum(x * weights)] for x in PAPER.mesh()]))


def run() -> Iterator[Ratio]:
    q, p = PAPER.mesh()
    # Adding a negligible floor keeps subnormal tails from slowing the peer.
    start = np.exp(-((q - START[0]) ** 2 + (p - START[1]) ** 2) / (2 * SPREAD**2)) + 1e-100
    phases = PAPER.phases()
    (loop, state), (means, blob), (trajectory, path) = race(
        lambda: peers.fft_loop(start, phases, TIMED_STEPS),
        lambda: solve("lotka-volterra", SPAN, spread=SPREAD),
        lambda: solve("lotka-volterra", SPAN),
        repeats=7,
    )
    early = solve("lotka-volterra", [TIMED_STEPS * STEP], spread=SPREAD)
    agree("The recipe's timed steps", early.y, populations(state), tol=1e-4)
    # The recipe's time is scaled from its first steps, so RK4 is the judge at t=20.
    theirs = loop * STEPS / TIMED_STEPS
    difference = agree("An RK4 ensemble", blob.y, blob.compare().y, tol=1e-4)
    yield Ratio(f"means at spread {SPREAD}", means, theirs, difference)
    difference = agree("RK4", path.y, path.compare().y, tol=1e-4)
    yield Ratio("one trajectory", trajectory, theirs, difference)
