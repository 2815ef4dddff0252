"""Statistics on a lattice of points x_i with masses m_i: sum_i m_i g(x_i), moments and quantiles."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.optimize import brentq
from sympy import Expr

from liouville.model.expressions import Floor, compile_expression, symbol
from liouville.model.switches import JUMPS, KINKS
from liouville.results.cells import Cells, is_broad, subdivided, unresolved_cells
from liouville.results.distribution import Lattice
from liouville.results.features import Features

RIM = 32  # the outermost 1/32 of a lattice stands for the tail that lies beyond it
SAMPLE, BRACKET = 4096, 0.02  # so many cells place a quantile to within about so much of the mass
RARE = 1e-4  # a chance below this is looked for further out in the tails
UNSEEN = 1e-25  # of the whole: a mass this small is rounding, and may lie where an expression is undefined


class Reading(NamedTuple):
    """Some values, the size that their errors are relative to, and their errors from tails and from shots."""

    values: np.ndarray
    size: float
    tail: np.ndarray | float = 0.0
    variance: float = 0.0  # of one shot
    unresolved: float = 0.0  # the error from what lies between the points


class Statistic(NamedTuple):
    """A way to read lattices.

    Attributes:
        axes: The transport axes that it needs.
        rough: Whether it has jumps or kinks.
        resolved: Whether any grid that resolves the density resolves it too, as it does a polynomial.
        simplified: A quicker reading of it, if a lattice plainly resolves it at some time; else None.
        far: Whether it lies far out in the tails.
    """

    read: Callable[[Lattice, float], Reading]
    axes: tuple[int, ...]
    rough: bool
    resolved: bool
    simplified: "Callable[[Lattice, float], Statistic | None] | None" = None
    far: bool = False


class Integrand:
    """An expression on lattices. A jump gives each cell the share of it that lies on either side.

    Summed plainly, a jump errs by the order of a cell. Shared out, it errs by that of its square.
    """

    def __init__(self, expression: Expr, names: Sequence[str]) -> None:
        self.axes = tuple(j for j, name in enumerate(names) if expression.has(symbol(name)))
        variables = [symbol(names[j]) for j in self.axes]
        self.rough = any(node.has(*variables) for node in expression.atoms(*JUMPS, *KINKS, Floor))
        self.resolved = bool(expression.is_polynomial(*variables)) if variables else True
        known = [*names, "t"]
        self.features = Features(expression, known, variables)
        self._jumps: list[tuple[Callable[..., Any], Callable[..., Any], bool]] = []
        while inner := [x for x in expression.atoms(*JUMPS, Floor) if not x.args[0].has(*JUMPS, Floor)]:
            node, share = inner[0], symbol(f"share {len(self._jumps)}")
            step, floor = isinstance(node, sympy.Heaviside), isinstance(node, Floor)
            rule = functools.partial(_share_above, at_zero=float(node.args[1]) if step else 0.5)
            self._jumps.append(
                (compile_expression(node.args[0], known), _mean_floor if floor else rule, floor)
            )
            known = [*known, share.name]
            expression = expression.xreplace({node: share if step or floor else 2 * share - 1})
        self._function = compile_expression(expression, known)

    def __call__(self, lattice: Lattice, time: float, share: float | None = None) -> np.ndarray:
        """The value on each cell; with every step at one `share`, if that is given."""
        return self.at([*lattice.coordinates, np.float64(time)], lattice.masses.ndim, share)

    def at(self, values: list[Any], directions: int, share: float | None = None) -> np.ndarray:
        """The same from the coordinates and the time, whose first array axes are a lattice's `directions`."""
        for argument, rule, floor in self._jumps:
            if share is None or floor:
                inner = np.asarray(argument(*values), dtype=float)
                values = [*values, rule(inner, _cell_ranges(inner, directions))]
            else:
                values = [*values, share]
        return np.asarray(self._function(*values), dtype=float)


def _cell_ranges(values: np.ndarray, directions: int | None = None) -> Any:
    """How much `values` change across each cell: the width of an even spread with the same variance."""
    shape = values.shape[:directions]
    squares = [np.square(np.gradient(values, axis=j)) for j, n in enumerate(shape) if n > 1]
    return np.sqrt(sum(squares[1:], squares[0])) if squares else 0.0


def _share_above(argument: np.ndarray, ranges: Any, at_zero: float) -> np.ndarray:
    shares = np.clip(0.5 + argument / ranges, 0.0, 1.0)
    return (
        np.where(np.isnan(shares), np.heaviside(argument, at_zero), shares)
        if np.isnan(shares.sum())
        else shares
    )


def _mean_floor(argument: np.ndarray, ranges: Any) -> np.ndarray:
    nearest = np.round(argument)
    return nearest - 1 + _share_above(argument - nearest, np.minimum(ranges, 1.0), 1.0)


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


def _beyond(lattice: Lattice) -> float:
    """The mass that the lattice leaves out, were it to go on falling as it does at each open end."""
    total = 0.0
    for axis in () if lattice.counted else lattice.open_axes:
        masses = np.moveaxis(lattice.masses, axis, 0)
        for end, inner in ((0, 1), (-1, -2)) if len(masses) > 1 else ():
            last, before = np.abs(masses[end]).sum(), np.abs(masses[inner]).sum()
            total += last * min(last / (before - last), len(masses) / 8) if before > last else last
    return float(total)


def _resolved(integrand: Integrand, lattice: Lattice, time: float, size: float, tol: float) -> Reading:
    """The mean, with the cells subdivided in which something may lie between the points."""
    features, values = integrand.features, integrand(lattice, time)
    reading = _summed(lattice, values)
    size = max(reading.size, size)
    if not (found := unresolved_cells(features, integrand.at, lattice, time, size, tol)):
        return reading._replace(size=size)
    cells, chosen, error = found
    if not chosen.any():
        return reading._replace(size=size, unresolved=error)
    cells = cells.only(chosen)
    part = subdivided(features, integrand.at, cells, integrand.rough, size, tol)
    if part is None:
        error += float(cells.hidden(features, size, False, integrand.at).sum())
        return reading._replace(size=size, unresolved=error)
    terms = _weighted(lattice, values).ravel()
    mean = np.array([terms[~chosen].sum() + part[0]]) if np.isfinite(terms.sum()) else reading.values
    return reading._replace(values=mean, size=max(size, abs(mean[0])), unresolved=error + part[1])


def mean_of(integrand: Integrand, tol: float) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        if not integrand.rough:
            return _resolved(integrand, lattice, time, 0.0, tol)
        # The size of what jumps, however little of the density lies beyond the jump.
        height = np.abs(_weighted(lattice, integrand(lattice, time, share=0.5))).sum()
        return _resolved(integrand, lattice, time, 2 * float(height), tol)

    def summed(lattice: Lattice, time: float) -> Reading:
        return _summed(lattice, integrand(lattice, time))

    def simplified(lattice: Lattice, time: float) -> Statistic | None:
        return plain if is_broad(integrand.features, lattice, time) else None

    plain = Statistic(summed, integrand.axes, integrand.rough, integrand.resolved)
    if integrand.rough:
        return plain._replace(read=read)
    return plain._replace(read=read, simplified=simplified) if integrand.features else plain


def chance_of(condition: Integrand, tol: float) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        reading = _resolved(condition, lattice, time, 1.0, tol)
        return reading._replace(size=1.0, tail=max(reading.tail, _beyond(lattice) * bool(condition.axes)))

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


def _unresolved_mass(integrand: Integrand, lattice: Lattice, time: float, tol: float) -> float:
    """That of the cells in which a smooth function may do something that their points do not show."""
    if integrand.rough or is_broad(integrand.features, lattice, time):
        return 0.0
    size = float(np.abs(_weighted(lattice, integrand(lattice, time))).sum())
    cells = Cells.of(lattice, time)
    masses = np.abs(cells.centres[-1])
    return float(
        masses.sum(where=cells.hidden(integrand.features, size, False, integrand.at) > tol * size * masses)
    )


def quantiles_of(integrand: Integrand, levels: np.ndarray, tol: float) -> Statistic:
    def read(lattice: Lattice, time: float) -> Reading:
        values = integrand(lattice, time)
        missed = _beyond(lattice) + _unresolved_mass(integrand, lattice, time, tol)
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

        def doubt(level: float, value: float) -> float:
            """How far the mass that was missed could move it."""
            rarity = min(level, 1 - level)
            if missed < tol * rarity / 10 or not variance:
                return 0.0
            if missed >= rarity:
                return math.inf
            return max(abs(quantile(level + sign * missed) - value) for sign in (1, -1))

        found = [quantile(level) for level in levels]
        tails = np.array([doubt(level, value) for level, value in zip(levels, found, strict=True)])
        # A quantile's variance from shots, were the density a Gaussian, is at most about this.
        noise = variance / (2 * min(levels.min(), 1 - levels.max()))
        return Reading(np.array(found), float(np.abs(found).max()), tails, noise)

    far = bool(min(levels.min(), 1 - levels.max()) < 10 * RARE)
    return Statistic(read, integrand.axes, rough=True, resolved=not integrand.axes, far=far)
