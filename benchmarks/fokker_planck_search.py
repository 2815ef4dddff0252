"""Print the least work with which each peer of the `noise` case meets its error. It takes a few minutes."""

import importlib.util
import itertools
import math

import numpy as np
from scipy.sparse.linalg import expm_multiply

from benchmarks import fokker_planck as peers
from benchmarks.fokker_planck import NOISE, PROBLEMS, TOL, Problem

# The points to try along each axis, and then how far each axis may reach.
GRIDS = {
    "Kramers": [range(24, 49, 2), range(16, 33, 2), (2.0, 2.1, 2.2, 2.3), (1.9, 2.0, 2.1, 2.2, 2.3)],
    "Van der Pol": [range(64, 89, 8), range(40, 65, 8), (2.8, 2.95, 3.1), (4.3, 4.5, 4.7)],
}
CONVERGED = {"Kramers": ((64, 64), (2.6, 2.8)), "Van der Pol": ((128, 96), (3.3, 5.0))}
PATHS = 200_000


def history(problem: Problem, shape: tuple[int, ...], reach: tuple[float, ...]) -> np.ndarray:
    """The means at ten even times. At the end alone, a grid that is too coarse may be right by chance."""
    operator, mesh = peers.generator(problem, shape, reach)
    states = expm_multiply(operator, problem.density(*mesh).ravel(), start=0, stop=problem.span, num=11)
    return np.array([peers.means_of(state, mesh) for state in states[1:]])


def least_grid(name: str) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The shape and reach that meet the error with the least work: the operator's entries times its norm."""
    problem = PROBLEMS[name]

    def work(grid: tuple) -> float:
        operator, _ = peers.generator(problem, *grid)
        return operator.nnz * abs(operator).sum(axis=0).max()

    grids = sorted(((each[:2], each[2:]) for each in itertools.product(*GRIDS[name])), key=work)
    expected = history(problem, *CONVERGED[name])
    return next(grid for grid in grids if np.abs(history(problem, *grid) - expected).max() <= TOL)


def least_steps(problem: Problem) -> int:
    """Those whose bias is the error, by the h^2 law from steps of 0.025 and 0.05 on the same Wiener paths."""
    random, h = np.random.default_rng(0), 0.025
    fine = random.normal(np.array(problem.start)[:, None], problem.deviation, (len(problem.start), PATHS))
    coarse = fine.copy()
    for _ in range(round(problem.span / h / 2)):
        kicks = NOISE * math.sqrt(h) * random.standard_normal((2, PATHS))
        fine = peers.heun(problem, peers.heun(problem, fine, h, kicks[0]), h, kicks[1])
        coarse = peers.heun(problem, coarse, 2 * h, kicks.sum(axis=0))
    bias = np.abs((fine - coarse).mean(axis=1)).max() / 3
    return math.ceil(problem.span / h * math.sqrt(bias / TOL))


def least_fplanck(problem: Problem) -> tuple[int, float]:
    grids = itertools.product(range(120, 200, 4), (1.7, 1.75, 1.8, 1.9))
    return next(grid for grid in grids if problem.error(peers.with_fplanck(problem, *grid)) <= TOL)


if __name__ == "__main__":
    print("STEPS =", {name: least_steps(problem) for name, problem in PROBLEMS.items()}, flush=True)
    if importlib.util.find_spec("fplanck"):
        print("FPLANCK =", least_fplanck(PROBLEMS["double well"]), flush=True)
    print("GRIDS =", {name: least_grid(name) for name in GRIDS})
