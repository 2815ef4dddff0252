"""Three noisy problems, and classical ways to their means. Nothing here shares code with the library."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import constants, sparse
from scipy.sparse.linalg import expm_multiply

TOL = 1e-4  # of each mean at the end
NOISE = 0.5  # the size of dW on the last variable
# Central differences of eighth order, from the centre outwards.
FIRST = np.array([0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
SECOND = np.array([-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])


class Problem(NamedTuple):
    """A Gaussian start. The `mean` at `span` is by eighth-order differences, the same on two fine grids."""

    equations: dict[str, str]
    rates: Callable[..., tuple[np.ndarray, ...]]
    start: tuple[float, ...]
    deviation: float
    span: float
    mean: tuple[float, ...]

    def density(self, *mesh: np.ndarray) -> np.ndarray:
        squares = sum((x - centre) ** 2 for x, centre in zip(mesh, self.start, strict=True))
        return np.exp(-squares / (2 * self.deviation**2))

    def error(self, mean: np.ndarray) -> float:
        return float(np.abs(mean - self.mean).max())


PROBLEMS = {
    "double well": Problem({"x": "x - x^3"}, lambda x: (x - x * x * x,), (-1,), 0.1, 20, (-0.309064,)),
    "Kramers": Problem(
        {"x": "v", "v": "x - x^3 - 0.5*v"},
        lambda x, v: (v, x - x * x * x - 0.5 * v),
        (-1, 0),
        0.15,
        10,
        (-0.265371, 0.039815),
    ),
    "Van der Pol": Problem(
        {"x": "v", "v": "(1 - x^2)*v - x"},
        lambda x, v: (v, (1 - x * x) * v - x),
        (2, 0),
        0.2,
        20,
        (1.039876, 0.715046),
    ),
}


def means_of(density: np.ndarray, mesh: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([density.ravel() @ x.ravel() for x in mesh]) / density.sum()


def generator(
    problem: Problem, shape: Sequence[int], reach: Sequence[float]
) -> tuple[sparse.csr_array, list]:
    """The Fokker-Planck operator on `shape` points within `reach` of zero, and its mesh."""
    mesh = np.meshgrid(*(np.linspace(-r, r, n) for r, n in zip(reach, shape, strict=True)), indexing="ij")

    def derivative(axis: int, order: int) -> sparse.csr_array:
        count, half = shape[axis], (FIRST, SECOND)[order - 1]
        weights = np.r_[(-1) ** order * half[:0:-1], half] / (2 * reach[axis] / (count - 1)) ** order
        line = sparse.diags_array(list(weights), offsets=range(-4, 5), shape=(count, count))
        before, after = (sparse.eye_array(math.prod(part)) for part in (shape[:axis], shape[axis + 1 :]))
        return sparse.kron(sparse.kron(before, line, "csr"), after, "csr")

    operator = NOISE**2 / 2 * derivative(len(shape) - 1, 2)
    for axis, rate in enumerate(problem.rates(*mesh)):
        operator -= derivative(axis, 1) @ sparse.diags_array(rate.ravel())
    operator.eliminate_zeros()
    return operator, list(mesh)


def differences(problem: Problem, shape: Sequence[int], reach: Sequence[float]) -> np.ndarray:
    """The means at the end, by eighth-order differences that are exact in time."""
    operator, mesh = generator(problem, shape, reach)
    return means_of(expm_multiply(problem.span * operator, problem.density(*mesh).ravel()), mesh)


def heun(problem: Problem, y: np.ndarray, h: float, kicks: np.ndarray) -> np.ndarray:
    """A step of paths (variables, paths), of weak order 2 as the noise is additive."""
    slopes = problem.rates(*y)
    guess = [x + h * slope for x, slope in zip(y, slopes, strict=True)]
    guess[-1] += kicks
    for x, first, second in zip(y, slopes, problem.rates(*guess), strict=True):
        x += h / 2 * (first + second)
    y[-1] += kicks
    return y


def sample_paths(problem: Problem, steps: int, blocks: int, block: int = 8192) -> np.ndarray:
    """The ends (variables, paths) of seeded paths, in blocks that stay in the processor's cache."""
    random, h, ends = np.random.Generator(np.random.SFC64(0)), problem.span / steps, []
    for _ in range(blocks):
        y = random.normal(np.array(problem.start)[:, None], problem.deviation, (len(problem.start), block))
        for _ in range(steps):
            y = heun(problem, y, h, NOISE * math.sqrt(h) * random.standard_normal(block))
        ends.append(y)
    return np.hstack(ends)


def with_fplanck(problem: Problem, points: int, reach: float) -> np.ndarray:
    """The double well's mean at the end. fplanck needs noise on every variable, so it states no other."""
    import fplanck

    with mock.patch.object(np, "product", np.prod, create=True):  # fplanck 0.2.2 predates NumPy 2
        solver = fplanck.fokker_planck(
            temperature=NOISE**2 / 2 / constants.k,
            drag=1.0,
            extent=2 * reach,
            resolution=2 * reach / points * (1 + 1e-12),
            potential=lambda x: x**4 / 4 - x**2 / 2,
        )
    # On so few points, its dense exponential is the quicker of its two.
    return means_of(solver.propagate(problem.density, problem.span, dense=True), solver.grid)
