"""Weights for panels that a threshold cuts, where it depends on several uncertain quantities.

The threshold is located along one inner axis, for each node of the others. Each side of it is integrated
from the nodes on that side alone, so the nodes stay a tensor product.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from numpy.polynomial import legendre, polynomial

from liouville.model.conversion import Conversion
from liouville.model.dependence import names_in
from liouville.model.expressions import Floor, compile_expression
from liouville.model.switches import PiecewiseField

BISECTIONS = 36
ON_THRESHOLD = 1e-12  # of a switch's largest size on a line: rounding decides the side of such a node
LEAST_STENCIL = 3  # nodes; a side that has fewer borrows from the next panel
CLOSEST = 1e-3  # of a panel's width: nodes closer than this give no slope
ROOTS, SHARES = legendre.leggauss(7)


def reached_by(conversion: Conversion, reached: set[str]) -> set[str]:
    """Those coordinates, and all whose motion depends on them."""
    pairs = zip(conversion.names, conversion.velocities, strict=True)
    more = {x for x, rate in pairs if reached & {*names_in(rate)}} - reached
    return reached_by(conversion, reached | more) if more else reached


def switches_of(conversion: Conversion) -> list[sympy.Expr]:
    """The expressions that change sign where a velocity has a jump or a kink."""
    rates = conversion.velocities
    steps = [sympy.sin(sympy.pi * x.args[0], evaluate=False) for rate in rates for x in rate.atoms(Floor)]
    return [*PiecewiseField(conversion.names, rates).switches, *steps]


class Cuts(NamedTuple):
    """What thresholds change in a composite rule. The inner axis is the last.

    Attributes:
        panels: Which are cut: (lines, panels).
        change: In the weights: (lines, nodes).
        doubt: The new weights less those of one degree lower: (lines, nodes).
    """

    panels: np.ndarray
    change: np.ndarray
    doubt: np.ndarray


class Thresholds:
    """The switches that depend on two or more of the uncertain `axes`.

    Attributes:
        inner: The place of the axis along which those that never move are located, or None.
        unlocated: Whether there are others.
    """

    def __init__(self, conversion: Conversion, axes: tuple[int, ...]) -> None:
        names, self.axes = conversion.names, axes
        constant = {x for x, rate in zip(names, conversion.velocities, strict=True) if rate == 0}
        reached = [reached_by(conversion, {names[axis]}) for axis in axes]
        places = {
            switch: {j for j, each in enumerate(reached) if each & {*names_in(switch)}}
            for switch in switches_of(conversion)
        }
        fixed = [x for x in places if {*names_in(x)} <= constant]
        shared = [j for x in fixed if len(places[x]) > 1 for j in places[x]]
        self.inner = max(sorted(shared), key=shared.count, default=None)
        located = [x for x in fixed if self.inner in places[x]]
        self.unlocated = any(len(places[x]) > 1 and x not in located for x in places)
        self._switches = [compile_expression(x, [*names, "t"]) for x in located]

    def _values(self, starts: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num([f(*starts, 0.0) + np.zeros(starts.shape[1:]) for f in self._switches])

    def _crossings(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each gap (lines, gaps) is crossed, and its first and last crossing (2, lines, gaps)."""
        assert self.inner is not None
        axis, values = self.axes[self.inner], self._values(starts)
        margins = ON_THRESHOLD * np.median(np.abs(values), axis=-1, keepdims=True)
        sides = np.sign(values) * (np.abs(values) > margins)
        crossed = np.diff(sides).any(axis=0)
        rows, gaps = np.nonzero(crossed)
        found = np.zeros((2, *crossed.shape))
        for end, (own, other) in enumerate([(gaps, gaps + 1), (gaps + 1, gaps)]):
            points, near, far = starts[:, rows, own], starts[axis, rows, own], starts[axis, rows, other]
            for _ in range(BISECTIONS):
                points[axis] = (near + far) / 2
                values = self._values(points)
                same = np.sign(values) * (np.abs(values) > margins[:, rows, 0]) == sides[:, rows, own]
                near, far = np.where(same.all(axis=0), [points[axis], far], [near, points[axis]])
            found[end, rows, gaps] = near
        return crossed, found

    def cuts(self, starts: np.ndarray, density: np.ndarray, shares: np.ndarray) -> Cuts:
        """For `starts` (axes, lines, nodes), on panels whose rule has `shares` on the unit interval."""
        assert self.inner is not None
        line, degree = starts[self.axes[self.inner], 0], len(shares) - 1
        crossed, (first, last) = self._crossings(starts)
        cut = crossed.reshape(len(crossed), -1, degree).any(axis=-1)
        change, doubt = np.zeros((2, *density.shape))
        for row, panel in zip(*np.nonzero(cut), strict=True):
            nodes = np.arange(degree * panel, degree * (panel + 1) + 1)
            low, width = line[nodes[0]], np.ptp(line[nodes])
            x, gaps = (line - low) / width, nodes[:-1][crossed[row, nodes[:-1]]]
            series = np.linalg.solve(polynomial.polyvander(x[nodes], degree), width * density[row, nodes])
            before, after = (first[row, gaps] - low) / width, (last[row, gaps] - low) / width
            change[row, nodes] -= width * shares * density[row, nodes]
            for side, *ends in zip(
                np.split(nodes, gaps + 1 - nodes[0]), [0, *after], [*before, 1], strict=True
            ):
                stencil = _stencil(side.tolist(), x, crossed[row], ends)
                weights = _weights(x[stencil], series, ends)
                change[row, stencil] += weights
                doubt[row, stencil] += weights
                if len(stencil) > 1:
                    doubt[row, stencil[:-1]] -= _weights(x[stencil[:-1]], series, ends)
                else:  # a lone node shows no slope, so its whole share is in doubt
                    doubt[row, side[0] + (1 if side[0] < nodes[-1] else -1)] -= weights[0]
            for gap, *ends in zip(gaps, before, after, strict=True):  # a strip that holds no node
                mass = _weights(x[[gap]], series, ends)[0]
                change[row, gap : gap + 2] += mass / 2
                doubt[row, gap : gap + 2] += [mass, -mass]
        return Cuts(np.asarray(cut), change, doubt)


def _stencil(side: list[int], x: np.ndarray, crossed: np.ndarray, ends: Sequence[float]) -> list[int]:
    """The nodes from which one side of a threshold is integrated, the nearest to its middle first."""
    while len(side) < LEAST_STENCIL:
        if side[0] and not crossed[side[0] - 1] and x[side[0]] - x[side[0] - 1] > CLOSEST:
            side.insert(0, side[0] - 1)
        elif side[-1] < len(crossed) and not crossed[side[-1]] and x[side[-1] + 1] - x[side[-1]] > CLOSEST:
            side.append(side[-1] + 1)
        else:
            break
    return sorted(side, key=lambda j: abs(2 * x[j] - sum(ends)))


def _weights(nodes: np.ndarray, density: np.ndarray, ends: Sequence[float]) -> np.ndarray:
    """The interpolatory rule between `ends`, for a density that is given as a power series."""
    half, degree = (ends[1] - ends[0]) / 2, len(nodes) - 1
    points = ends[0] + half * (ROOTS + 1)
    masses = half * SHARES * polynomial.polyval(points, density)
    moments = masses @ np.vander(points - nodes[0], degree + 1)
    return np.linalg.solve(np.vander(nodes - nodes[0], degree + 1).T, moments)


thresholds_of = functools.lru_cache(maxsize=4)(Thresholds)
