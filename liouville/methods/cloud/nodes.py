"""Nodes x_i and weights w_i of the starting density, and polynomial interpolation between them."""

import abc
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, roots_legendre

from liouville.model.conversion import Conversion
from liouville.scheme.density.factors import gauss_rule
from liouville.scheme.density.panels import Panels, density_on, factors_of, marginals_of, starts_on

LATTICE_REACH = 5.2  # standard deviations: further out the interpolation magnifies the nodes' errors
COARSEST_LATTICE = 32  # points an axis
LARGEST_LATTICE, LONGEST_LATTICE = 2**21, 2**15


class Nodes(abc.ABC):
    """The mesh of a line on each uncertain axis, which covers `reach` standard deviations.

    Attributes:
        starts: Every combination (axes, members). The one at the place `middle` comes first.
        weights: Theirs.
        open_axes: Those of a lattice on which the density has tails.
    """

    def __init__(
        self,
        conversion: Conversion,
        lines: Sequence[np.ndarray],
        weights: np.ndarray,
        reach: float,
        middle: Sequence[int],
    ) -> None:
        self.conversion, self.lines, self.reach, self._shape = conversion, lines, reach, weights.shape
        self._middle = int(np.ravel_multi_index(middle, self._shape)) if self._shape else 0
        self.weights = np.roll(weights.ravel(), -self._middle)
        self.starts = np.roll(starts_on(conversion, np.meshgrid(*lines, indexing="ij")), -self._middle, 1)
        boxed = conversion.density is not None and conversion.system.box
        marginals = enumerate(marginals_of(conversion))
        self.open_axes = () if boxed else tuple(place for place, each in marginals if not each.limits)
        self.lattice = functools.lru_cache(maxsize=4)(self._lattice)

    @abc.abstractmethod
    def record(self) -> dict[str, Any]:
        """What `restore_nodes` needs."""

    @abc.abstractmethod
    def _interpolation(self, place: int, points: np.ndarray) -> Any:
        """The matrix (points, nodes) of interpolation on one axis."""

    def quadrature(self, positions: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Weights and coordinates for a smooth integrand, from the members' `positions`."""
        return self.shaped(self.weights), [*self.shaped(positions)]

    def _lattice(self, level: int, reach: float = LATTICE_REACH) -> tuple[np.ndarray, list[Any]] | None:
        """Masses on evenly spaced starts, and for each axis the matrix that interpolates on to them."""
        points = COARSEST_LATTICE << level
        if (
            points > LONGEST_LATTICE
            or points ** len(self._shape) > LARGEST_LATTICE
            or (level and not self._shape)
        ):
            return None
        windows = [
            limits or line[_within(masses, reach)][[0, -1]] + np.array([-0.5, 0.5]) * (line[1] - line[0])
            for _, line, masses, limits in marginals_of(self.conversion)
        ]
        lines = [low + (high - low) * (np.arange(points) + 0.5) / points for low, high in windows]
        masses = density_on(self.conversion, lines)
        return masses / masses.sum(), [self._interpolation(*each) for each in enumerate(lines)]

    def shaped(self, values: np.ndarray) -> np.ndarray:
        """Members' `values` (..., members) with one array axis for each uncertain one."""
        return np.roll(values, self._middle, -1).reshape((*values.shape[:-1], *self._shape))

    def interpolate(self, values: np.ndarray, matrices: Sequence[Any]) -> np.ndarray:
        """Members' `values` on a lattice. What is the same for them all stays exactly so."""
        result = self.shaped(values - values[0])
        for matrix in matrices:
            result = (matrix @ result.reshape(len(result), -1)).T.reshape(*result.shape[1:], -1)
        return values[0] + result


class GaussNodes(Nodes):
    """One Gauss rule of `count` nodes on each axis, for the density without its tails beyond `reach`."""

    def __init__(self, conversion: Conversion, count: int, reach: float) -> None:
        self.count, lines, weights = count, [], np.ones(())
        for factor in factors_of(conversion):
            if factor.limits:
                roots, shares = roots_legendre(count)
                lines.append(np.mean(factor.limits) + np.ptp(factor.limits) / 2 * roots)
                weights = np.multiply.outer(weights, shares / 2)
                continue
            table = factor.table / factor.table.sum()
            for place, line in enumerate(factor.lines):
                masses = np.einsum(table, range(table.ndim), [place])
                kept, low, cell = _within(masses, reach), line[0], np.ptp(line)
                roots = gauss_rule((line[kept] - low) / cell, masses[kept] / masses[kept].sum(), count)[0]
                lines.append(low + cell * roots)
                shares = lagrange(lines[-1], line[kept])
                table = np.moveaxis(
                    np.tensordot(shares.T, np.compress(kept, table, place), (1, place)), 0, place
                )
            weights = np.multiply.outer(weights, table / table.sum())
        super().__init__(conversion, lines, weights, reach, [len(line) // 2 for line in lines])

    def record(self) -> dict[str, Any]:
        return {"count": self.count, "reach": self.reach}

    def _interpolation(self, place: int, points: np.ndarray) -> np.ndarray:
        return lagrange(self.lines[place], points)


class PanelNodes(Nodes):
    """A composite rule, for what one polynomial cannot follow."""

    def __init__(self, panels: Panels, reach: float) -> None:
        self.panels, pairs = panels, zip(marginals_of(panels.conversion), panels.lines, strict=True)
        middle = [int(np.abs(line - each.line @ each.masses).argmin()) for each, line in pairs]
        super().__init__(panels.conversion, panels.lines, panels.weights, reach, middle)

    @functools.cached_property
    def _filled(self) -> tuple[np.ndarray, list[csr_array]]:
        filled = self.panels.filled()
        return filled.weights, [self._interpolation(*each) for each in enumerate(filled.lines)]

    def quadrature(self, positions: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        weights, matrices = self._filled
        return weights, [self.interpolate(x, matrices) for x in positions]

    def record(self) -> dict[str, Any]:
        return {"edges": [x.tolist() for x in self.panels.edges], "reach": self.reach}

    def _interpolation(self, place: int, points: np.ndarray) -> csr_array:
        nodes, shares = self.panels.interpolation(place, points)
        rows = np.arange(len(points) + 1) * nodes.shape[1]
        return csr_array((shares.ravel(), nodes.ravel(), rows), (len(points), len(self.lines[place])))


def restore_nodes(conversion: Conversion, record: dict[str, Any]) -> Nodes:
    if "edges" in record:
        panels = Panels(conversion, record["edges"])
        if panels.size > LARGEST_LATTICE or not all((np.diff(x) > 0).all() for x in panels.edges):
            raise ValueError("the cloud's panels are out of order, or too many")
        return PanelNodes(panels, record["reach"])
    return GaussNodes(conversion, record["count"], record["reach"])


def _within(masses: np.ndarray, reach: float) -> np.ndarray:
    """Which masses are left once tails are cut off that weigh as a Gaussian's beyond `reach`."""
    tail = ndtr(-reach)
    return (np.cumsum(masses) > tail) & (np.cumsum(masses[::-1])[::-1] > tail)


def lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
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
