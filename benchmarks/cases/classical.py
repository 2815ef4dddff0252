"""What classical methods need for the same Lotka-Volterra answers. Each is told its best settings."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import peers
from benchmarks.problems import LOTKA_VOLTERRA
from benchmarks.results import Ratio
from benchmarks.timing import agree, race
from liouville import solve

START, SPREAD, SPAN, TOL = np.array([0.7, 0.3]), 0.02, 20, 1e-4


def rates(y: np.ndarray) -> np.ndarray:
    return np.array([LOTKA_VOLTERRA["q"](y[1]), LOTKA_VOLTERRA["p"](y[0])])


def trajectory() -> Iterator[Ratio]:
    times = solve("lotka-volterra", SPAN).t
    (ours, solution), (adaptive, result), (fixed, path) = race(
        lambda: solve("lotka-volterra", SPAN),
        lambda: solve_ivp(lambda _, y: rates(y), (0, SPAN), START, "DOP853", times, rtol=1e-6, atol=1e-6),
        lambda: peers.rk4(rates, START, times),
    )
    for name, seconds, y in (("DOP853", adaptive, result.y), ("RK4", fixed, path)):
        yield Ratio(f"one trajectory, {name}", ours, seconds, agree(name, solution.y, np.exp(-y), tol=TOL))


def moments() -> Iterator[Ratio]:
    times = solve("lotka-volterra", SPAN, spread=SPREAD).t

    def ensemble(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.exp(-np.einsum("vmt,m->vt", peers.rk4(rates, START[:, None] + offsets, times), weights))

    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    lattice = SPREAD * np.array(list(itertools.product(nodes, nodes))).T
    shares = np.outer(weights, weights).ravel() / (2 * np.pi)
    members = 400_000  # three standard errors of the mean are then within the tolerance
    (ours, solution), (quadrature, exact), (sampling, sampled) = race(
        lambda: solve("lotka-volterra", SPAN, spread=SPREAD),
        lambda: ensemble(lattice, shares),
        lambda: ensemble(
            np.random.default_rng(0).normal(0, SPREAD, (2, members)), np.full(members, 1 / members)
        ),
        repeats=3,
    )
    for name, seconds, y in (
        ("9 Gauss-Hermite", quadrature, exact),
        (f"{members:,} random", sampling, sampled),
    ):
        yield Ratio(f"means, RK4 on {name} starts", ours, seconds, agree(name, solution.y, y, tol=TOL))


def density() -> Iterator[Ratio]:
    def emulate() -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        found = solve("lotka-volterra", [SPAN], spread=SPREAD).density()
        return found.values.ravel(), found.axes

    points = np.array(np.meshgrid(*emulate()[1], indexing="ij")).reshape(2, -1)

    def characteristics(steps: int) -> np.ndarray:
        feet = peers.rk4(rates, points, np.linspace(SPAN, 0, steps + 1))[..., -1]
        values = np.exp(-np.sum((feet - START[:, None]) ** 2, axis=0) / (2 * SPREAD**2))
        return values / values.sum()

    truth = characteristics(2000)
    error = agree("Backward characteristics", emulate()[0], truth, tol=1e-2)
    steps = peers.fewest_steps(characteristics, truth, error)
    (ours, _), (theirs, _) = race(emulate, lambda: characteristics(steps))
    label = f"density on {truth.size:,} points, {steps} RK4 steps back along characteristics"
    yield Ratio(label, ours, theirs, error)


def run() -> Iterator[Ratio]:
    yield from trajectory()
    yield from moments()
    yield from density()
