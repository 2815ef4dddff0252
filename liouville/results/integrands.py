"""Statistics on a lattice of points x_i with masses m_i: sum_i m_i g(x_i), moments and quantiles."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.optimize import brentq
from sympy import Expr

from liouville.model.expressions import compile_expression, symbol
from liouville.model.switches import JUMPS, KINKS
from liouville.results.distribution import Lattice

RIM = 32  # the outermost 1/32 of a lattice stands for the tail that lies beyond it
SAMPLE, BRACKET = 4096, 0.02  # so many cells place a quantile to within about so much of the mass
UNSEEN = 1e-25  # of the whole: a mass this small is rounding, and may lie where an expression is undefined


class Reading(NamedTuple):
    """Some values, the size that their errors are relative to, and their errors from tails and from shots."""

    values: np.ndarray
    size: float
    tail: float = 0.0
    variance: float = 0.0  # of one shot


class Statistic(NamedTuple):
    """A way to read lattices.

    Attributes:
        axes: The transport axes that it needs.
        rough: Whether it has jumps or kinks.
        resolved: Whether any grid that resolves the density resolves it too, as it does a polynomial.
    """

    read: Callable[[Lattice, float], Reading]
    axes: tuple[int, ...]
    rough: bool
    resolved: bool


class Integrand:
    """An expression on lattices. A jump gives each cell the share of it that lies on either side.

    Summed plainly, a jump errs by the order of a cell. Shared out, it errs by that of its square.
    """

    def __init__(self, expression: Expr, names: Sequence[str]) -> None:
        self.axes = tuple(j for j, name in enumerate(names) if expression.has(symbol(name)))
        variables = [symbol(names[j]) for j in self.axes]
        self.rough = any(node.has(*variables) for node in expression.atoms(*JUMPS, *KINKS))
        self.resolved = bool(expression.is_polynomial(*variables)) if variables else True
        known = [*names, "t"]
        self._jumps: list[tuple[Callable[..., Any], float]] = []
        while inner := [node for node in expression.atoms(*JUMPS) if not node.args[0].has(*JUMPS)]:
            node, share = inner[0], symbol(f"share {len(self._jumps)}")
            step = isinstance(node, sympy.Heaviside)
            self._jumps.append(
                (compile_expression(node.args[0], known), float(node.args[1]) if step else 0.5)
            )
            known = [*known, share.name]
            expression = expression.xreplace({node: share if step else 2 * share - 1})
        self._function = compile_expression(expression, known)

    def __call__(self, lattice: Lattice, time: float, share: float | None = None) -> np.ndarray:
        """The value on each cell; with every jump at one `share`, if that is given."""
        values = [*lattice.coordinates, np.float64(time)]
        for argument, at_zero in self._jumps:
            values.append(_share_above(argument(*values), at_zero) if share is None else share)
        return np.asarray(self._function(*values), dtype=float)


def _cell_ranges(values: np.ndarray) -> Any:
    """How much `values` change across each cell: the width of an even spread with the same variance."""
    squares = [np.square(np.gradient(values, axis=j)) for j, n in enumerate(values.shape) if n > 1]
    return np.sqrt(sum(squares[1:], squares[0])) if squares else 0.0


def _share_above(argument: Any, at_zero: float) -> np.ndarray:
    argument = np.asarray(argument, dtype=float)
    shares = np.clip(0.5 + argument / _cell_ranges(argument), 0.0, 1.0)
    return (
        np.where(np.isnan(shares), np.heaviside(argument, at_zero), shares)
        if np.isnan(shares.sum())
        else shares
    )


def _weighted(lattice: Lattice, values: np.ndarray) -> np.ndarray:
    terms = lattice.masses * values
    return terms if np.isfinite(terms.sum()) else np.where(np.abs(lattice.masses) > UNSEEN, terms, 0.0)


def _summed(lattice: Lattice, values: np.ndarray) -> Reading:
    terms = _weighted(lattice, values)
    mean, tail = terms.sum(), 0.0
    for axis in lattice.open_axes:
        parts = [np.moveaxis(x, axis, 0) for x in (terms, lattice.masses)]
        rim = max(len(parts[0]) // RIM, 1)
        tail += sum(
            float(np.abs(parts[0][end] - mean * parts[1][end]).sum()) for end in (np.s_[:rim], np.s_[-rim:])
        )
    variance = float(np.nansum(terms * values) - mean**2) if lattice.counted else 0.0
    return Reading(np.array([mean]), float(np.abs(terms).sum()), tail, abs(variance))


def mean_of(integrand: Integrand) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        reading = _summed(lattice, integrand(lattice, time))
        if not integrand.rough:
            return reading
        # The size of what jumps, however little of the density lies beyond the jump.
        height = np.abs(_weighted(lattice, integrand(lattice, time, share=0.5))).sum()
        return reading._replace(size=max(reading.size, 2 * float(height)))

    return Statistic(read, integrand.axes, integrand.rough, integrand.resolved)


def chance_of(condition: Integrand) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        return _summed(lattice, condition(lattice, time))._replace(size=1.0)

    return Statistic(read, condition.axes, condition.rough, condition.resolved)


def moment_of(powers: Sequence[tuple[Integrand, int]], central: bool) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        product = np.ones(())
        for integrand, power in powers:
            values = integrand(lattice, time)
            product = product * (values - _weighted(lattice, values).sum() if central else values) ** power
        return _summed(lattice, product)

    axes = tuple(sorted({axis for integrand, _ in powers for axis in integrand.axes}))
    return Statistic(read, axes, rough=False, resolved=all(integrand.resolved for integrand, _ in powers))


def _excess(bound: float, masses: np.ndarray, lows: np.ndarray, ranges: np.ndarray, wanted: float) -> float:
    """The mass below `bound`, less that which is wanted."""
    return np.einsum("i,i->", masses, np.clip((bound - lows) / ranges, 0.0, 1.0)) - wanted


def quantiles_of(integrand: Integrand, levels: np.ndarray) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        values = integrand(lattice, time)
        values, ranges, masses = np.broadcast_arrays(values, _cell_ranges(values), lattice.masses)
        kept = np.abs(masses) > 1e-12 / masses.size
        values, masses = values[kept], masses[kept]
        ranges = np.nan_to_num(ranges[kept]) + 1e-14 * np.abs(values) + 1e-300
        if not np.isfinite(values).all():
            return Reading(np.full(len(levels), np.nan), math.nan)
        mean = masses @ values
        variance = float(masses @ (values - mean) ** 2)

        lows, highs, total = values - ranges / 2, values + ranges / 2, masses.sum()
        order = np.argsort(values[:: len(values) // SAMPLE | 1])  # an odd stride visits every column
        sample, shares = (x[:: len(values) // SAMPLE | 1][order] for x in (values, masses))
        shares = np.maximum.accumulate(np.cumsum(shares) / shares.sum())

        def quantile(level: float) -> float:
            """Look first among the cells near where a sample puts it."""
            for bracket in (
                np.interp([level - BRACKET, level + BRACKET], shares, sample),
                (lows.min(), highs.max()),
            ):
                near = (highs > bracket[0]) & (lows < bracket[1])
                cells = (
                    masses[near],
                    lows[near],
                    ranges[near],
                    level * total - masses.sum(where=highs <= bracket[0]),
                )
                if (
                    _excess(bracket[0], *cells) <= 0 <= _excess(bracket[1], *cells)
                    and bracket[0] < bracket[1]
                ):
                    return brentq(_excess, *bracket, cells, xtol=1e-7 * math.sqrt(abs(variance)) + 1e-300)
            return float(mean)

        found = [quantile(level) for level in levels]
        # A quantile's variance from shots, were the density a Gaussian, is at most about this.
        noise = variance / (2 * min(levels.min(), 1 - levels.max()))
        return Reading(np.array(found), float(np.abs(found).max()), 0.0, noise)

    return Statistic(read, integrand.axes, rough=True, resolved=not integrand.axes)
