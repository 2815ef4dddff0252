"""Adaptive cubature on those cells of a lattice that do not resolve an integrand."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from liouville.results.distribution import Lattice
from liouville.results.features import Features

MOST_HALVINGS, MOST_POINTS = 40, 2**21
SHARE = 1 / 16  # of the error allowed: what each halving may leave unresolved
UNBOUNDED = 10.0  # times the value at its centre: the height that stands for a cell with no bound
SMALL_LATTICE, STRIDE = 2**12, 2  # a larger one is first bounded from every other point
MARGIN = 2  # cells
EMPTY = 1e-13  # of the whole mass

Values = Callable[[list[Any], int], np.ndarray]
"""An integrand at coordinates, of which the first so many array axes are those of lattices."""


class Cells(NamedTuple):
    """Cells across which the coordinates, the time and the density are linear.

    Attributes:
        centres: The coordinates, the time and the mass: (rows, cells).
        edges: Their change across the cell in each direction: (directions, rows, cells).
    """

    centres: np.ndarray
    edges: np.ndarray

    @classmethod
    def of(cls, lattice: Lattice, time: float) -> "Cells":
        rows = np.array(np.broadcast_arrays(*lattice.coordinates, time, lattice.masses))
        edges = [np.gradient(rows, axis=j) for j, n in enumerate(rows.shape) if j and n > 1]
        return cls(rows.reshape(len(rows), -1), np.reshape(edges, (len(edges), len(rows), -1)))

    @property
    def size(self) -> int:
        return self.centres.shape[1]

    def only(self, chosen: np.ndarray) -> "Cells":
        return Cells(self.centres[:, chosen], self.edges[..., chosen])

    def halved(self, direction: int) -> "Cells":
        edges = self.edges.copy()
        edges[direction] /= 2
        centres = np.hstack([self.centres - edges[direction] / 2, self.centres + edges[direction] / 2])
        centres[-1] /= 2
        edges[:, -1] /= 2
        return Cells(centres, np.tile(edges, 2))

    def hidden(self, features: Features, size: float, strict: bool, values: Values) -> np.ndarray:
        """A bound on what each cell adds to the integral that its points may not show."""
        centres, masses = self.centres[:-1], np.abs(self.centres[-1])
        reach = np.abs(self.edges[:, :-1]).sum(axis=0)  # as far as the neighbours, whose values give slopes
        chosen = np.flatnonzero(features.unresolved(centres, reach, strict))
        centres, reach, found = centres[:, chosen], reach[:, chosen], np.zeros(self.size)
        low, high = features.bounds(centres - reach, centres + reach)
        heights = high - low
        if not np.isfinite(heights).all():
            guess = UNBOUNDED * (np.nan_to_num(np.abs(values(list(centres), 0)), posinf=0.0) + size)
            heights = np.where(np.isfinite(heights), heights, guess)
        found[chosen] = masses[chosen] * heights
        return found

    def integral(self, values: Values, points: int, rough: bool) -> float:
        """By Gauss's rule in each cell, or for a rough integrand by the midpoint rule."""
        nodes, weights = _rule(points, len(self.edges), rough)
        rows = self.centres + np.tensordot(nodes, self.edges, 1)
        *coordinates, masses = np.moveaxis(rows, -2, 0)
        terms = weights[..., None] * masses * values(coordinates, len(self.edges))
        return float(terms.sum(where=np.isfinite(terms)))


@functools.cache
def _rule(points: int, directions: int, even: bool) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (..., directions) and weights of a product rule on the unit cell about zero."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    if even:
        nodes, weights = (2 * np.arange(points) + 1) / points - 1, np.full(points, 2 / points)
    grid = np.array(list(itertools.product(range(points), repeat=directions)))
    grid = grid.reshape((points,) * directions + (directions,))
    return nodes[grid] / 2, (weights[grid] / 2).prod(axis=-1)


def _worst(bounds: np.ndarray, allowed: float) -> np.ndarray:
    """Which bounds must go for the sum of the others to be within what is `allowed`."""
    ranked = np.sort(bounds[bounds > 0])
    left = int(np.searchsorted(np.cumsum(ranked), allowed, "right"))
    return bounds >= (ranked[left] if left < len(ranked) else np.inf)


def is_broad(features: Features, lattice: Lattice, time: float) -> bool:
    """Whether one bound over the whole lattice shows that it resolves every feature."""
    if not features or lattice.masses.size == 1 or lattice.counted:
        return True
    low, high = [time] * (len(lattice.coordinates) + 1), [time] * (len(lattice.coordinates) + 1)
    for axis in features.axes:
        low[axis], high[axis] = lattice.coordinates[axis].min(), lattice.coordinates[axis].max()
    return features.broad(np.array(low), np.array(high), min(lattice.masses.shape))


def _thinned(lattice: Lattice) -> Lattice:
    def thinned(x: Any) -> Any:
        return np.asarray(x)[tuple(np.s_[STRIDE // 2 * (n > 1) :: STRIDE] for n in np.shape(x))]

    masses = thinned(lattice.masses)
    return Lattice(masses / masses.sum(), list(map(thinned, lattice.coordinates)))


def unresolved_cells(
    features: Features, values: Values, lattice: Lattice, time: float, size: float, tol: float
) -> tuple[Cells, np.ndarray, float] | None:
    """A lattice's cells, which of them to subdivide, and a bound on the rest. None if all is resolved."""
    if is_broad(features, lattice, time):
        return None
    if lattice.masses.size > SMALL_LATTICE and min(lattice.masses.shape) >= 16 * STRIDE:
        coarse = unresolved_cells(features, values, _thinned(lattice), time, size, tol)
        if coarse is None or not coarse[1].any():  # what fewer points resolve, more do too
            return coarse
    cells = Cells.of(lattice, time)
    bounds = cells.hidden(features, size, False, values) * (np.abs(cells.centres[-1]) > EMPTY / cells.size)
    chosen = _worst(bounds, 4 * SHARE * tol * size)
    # Even points are exact only for a whole feature, so its neighbours are subdivided with it.
    chosen = maximum_filter(chosen.reshape(lattice.masses.shape), 2 * MARGIN + 1).ravel()
    return cells, chosen, float(bounds[~chosen].sum())


def subdivided(
    features: Features, values: Values, cells: Cells, rough: bool, size: float, tol: float
) -> tuple[float, float] | None:
    """The integral over the cells and its error. None if they are too many to begin on."""
    room = MOST_POINTS // 3 ** len(cells.edges)
    if cells.size > room:
        return None
    total = difference = error = 0.0
    for halvings in range(MOST_HALVINGS + 1):
        bounds = cells.hidden(features, size, True, values)
        chosen = _worst(bounds, SHARE * tol * max(size, abs(total)))
        lengths = np.abs(cells.edges[:, features.axes]).mean(axis=-1)
        directions = np.flatnonzero((lengths > lengths.max(axis=0) / 2).any(axis=1)).tolist()
        room -= np.count_nonzero(~chosen)
        if halvings == MOST_HALVINGS or np.count_nonzero(chosen) << len(directions) > room:
            chosen[:] = False
        fine, coarse = (cells.only(~chosen).integral(values, points, rough) for points in (3, 2))
        total, difference = total + fine, difference + fine - coarse
        error += float(bounds[~chosen].sum())
        if not chosen.any():
            break
        cells = functools.reduce(Cells.halved, directions, cells.only(chosen))
    # Gauss's rule with three points is far better than that with two. The midpoint rule is not.
    return total, error + abs(difference) / (1 if rough else 8)
