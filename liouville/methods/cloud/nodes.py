"""Gauss nodes x_i and weights w_i of the starting density, and polynomial interpolation between them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from liouville.model.conversion import Conversion
from liouville.scheme.density.factors import Root, gauss_rule
from liouville.scheme.density.profile import profile_of

WIDEST = 9.5  # standard deviations: beyond, a Gaussian is below rounding
TABLE = np.linspace(-WIDEST, WIDEST, 2001)
LATTICE_REACH = 5.2  # standard deviations: further out the interpolation magnifies the nodes' errors
COARSEST_LATTICE = 32  # points an axis
LARGEST_LATTICE, LONGEST_LATTICE = 2**21, 2**15


class _Factor(NamedTuple):
    """An independent part of the start: its axes, its masses on some lines, and its square root."""

    axes: tuple[int, ...]
    lines: Sequence[np.ndarray]
    table: np.ndarray
    root: Root


@functools.lru_cache(maxsize=4)
def _factors(conversion: Conversion) -> list[_Factor]:
    if profile := profile_of(conversion):
        return [_Factor(f.axes, f.lines, f.table, f.root) for f in profile.factors]

    def gaussian(axis: int, centre: float, spread: float) -> _Factor:
        def root(lines: Sequence[np.ndarray]) -> np.ndarray:
            return np.exp(-(((lines[0] - centre) / spread) ** 2) / 4)

        return _Factor((axis,), [centre + spread * TABLE], np.exp(-(TABLE**2) / 2), root)

    pairs = enumerate(zip(conversion.start(), conversion.system.spread, strict=True))
    return [gaussian(axis, centre, spread) for axis, (centre, spread) in pairs if spread]


class Nodes:
    """`count` nodes on each uncertain axis, for the density without its tails beyond `reach` deviations.

    Attributes:
        starts: Every combination (axes, members). The middle one comes first.
        weights: Theirs.
        open_axes: Those of a lattice on which the density has tails.
    """

    def __init__(self, conversion: Conversion, count: int, reach: float) -> None:
        self.count, self.reach, self._factors = count, reach, _factors(conversion)
        self._nodes: list[np.ndarray] = []
        self._marginals, weights = [], np.ones(())
        for factor in self._factors:
            table = factor.table / factor.table.sum()
            for place, line in enumerate(factor.lines):
                masses = np.einsum(table, range(table.ndim), [place])
                kept, low, cell = _within(masses, reach), line[0], np.ptp(line)
                self._nodes.append(
                    low
                    + cell
                    * gauss_rule((line[kept] - low) / cell, masses[kept] / masses[kept].sum(), count)[0]
                )
                self._marginals.append((line, masses))
                shares = _interpolation(self._nodes[-1], line[kept])
                table = np.moveaxis(
                    np.tensordot(shares.T, np.compress(kept, table, place), (1, place)), 0, place
                )
            weights = np.multiply.outer(weights, table / table.sum())
        self._shape = weights.shape
        self._middle = (
            int(np.ravel_multi_index([n // 2 for n in self._shape], self._shape)) if self._shape else 0
        )
        self.weights = np.roll(weights.ravel(), -self._middle)
        given = conversion.density is not None
        self.starts = np.repeat(
            (np.zeros(len(conversion.names)) if given else conversion.start())[:, None], weights.size, 1
        )
        axes = [axis for factor in self._factors for axis in factor.axes]
        for axis, values in zip(axes, np.meshgrid(*self._nodes, indexing="ij"), strict=True):
            self.starts[axis] = np.roll(values.ravel(), -self._middle)
        self.open_axes = () if given and conversion.system.box else tuple(range(len(axes)))
        self.lattice = functools.lru_cache(maxsize=4)(self._lattice)

    def _lattice(
        self, level: int, reach: float = LATTICE_REACH
    ) -> tuple[np.ndarray, list[np.ndarray]] | None:
        """Masses on evenly spaced starts, and for each axis the matrix that interpolates on to them."""
        points = COARSEST_LATTICE << level
        if (
            points > LONGEST_LATTICE
            or points ** len(self._shape) > LARGEST_LATTICE
            or (level and not self._shape)
        ):
            return None
        windows = [
            line[_within(masses, reach)][[0, -1]] + np.array([-0.5, 0.5]) * (line[1] - line[0])
            for line, masses in self._marginals
        ]
        lines = [low + (high - low) * (np.arange(points) + 0.5) / points for low, high in windows]
        masses, remaining = np.ones(()), iter(lines)
        for factor in self._factors:
            masses = np.multiply.outer(masses, factor.root([next(remaining) for _ in factor.axes]) ** 2)
        return masses / masses.sum(), list(map(_interpolation, self._nodes, lines))

    def shaped(self, values: np.ndarray) -> np.ndarray:
        """Members' `values` with one array axis for each uncertain one."""
        return np.roll(values, self._middle).reshape(self._shape)

    def interpolate(self, values: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
        """Members' `values` on a lattice. What is the same for them all stays exactly so."""
        result = self.shaped(values - values[0])
        for matrix in matrices:
            result = np.tensordot(result, matrix, (0, 1))
        return values[0] + result


def _within(masses: np.ndarray, reach: float) -> np.ndarray:
    """Which masses are left once tails are cut off that weigh as a Gaussian's beyond `reach`."""
    tail = ndtr(-reach)
    return (np.cumsum(masses) > tail) & (np.cumsum(masses[::-1])[::-1] > tail)


def _interpolation(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix (points, nodes) of polynomial interpolation."""
    unit = np.ptp(nodes) / 4 or 1.0
    gaps = (nodes[:, None] - nodes) / unit + np.eye(len(nodes))
    offsets = (points[:, None] - nodes) / unit
    offsets[offsets == 0] = 1e-30
    # Lagrange's products, by logarithms: the barycentric quotient loses all its digits out in the tails.
    logs = np.log(np.abs(offsets))
    sizes = np.exp(logs.sum(axis=1, keepdims=True) - logs - np.log(np.abs(gaps)).sum(axis=1))
    return (
        sizes * np.sign(offsets).prod(axis=1, keepdims=True) * np.sign(offsets) * np.sign(gaps).prod(axis=1)
    )
