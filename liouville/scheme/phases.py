"""The Walsh series of a factor's phase, built from its product structure."""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from liouville.errors import LimitError
from liouville.scheme import walsh
from liouville.scheme.affine import Affine
from liouville.scheme.bases import eigenbasis
from liouville.scheme.flow import Damping, Field, Term
from liouville.scheme.formulas import Nodes
from liouville.scheme.grid import Grid, along, eigenvalues
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import Factor
from liouville.scheme.smooth import Expansion, smooth_series, total
from liouville.scheme.transport import SingularError
from liouville.scheme.walsh import Series

SMALL = 14  # qubits: up to here a function is simply tabulated
LARGEST = 24  # and up to here if it cannot be taken apart
SMOOTH_ABOVE = 20  # a smooth function of one axis of more qubits has its large terms found without a table
FLOOR = 1e-6  # of `walsh_tol`: the smallest of those terms, beside the function's largest value
NO_TABLE = (
    "Use fewer qubits; with the spectral stencil, sums of products of smooth functions of one variable "
    "need no table."
)


def in_position_basis(term: Term) -> bool:
    """Whether a term's factors are diagonal with no change of basis."""
    return isinstance(term, Damping) and not term.diffuses


def axes_of(term: Term) -> list[int]:
    """The axes on which a term's diagonal depends."""
    return sorted({*term.velocity.axes} if in_position_basis(term) else {term.axis, *term.velocity.axes})


class Phases:
    """Series of -weight * eigenvalue over all the qubits, first axis lowest, truncated as the scheme says.

    On the factor's own register the index is that of the eigenvalue. A damping has `angles` instead.
    A weight that is too wide for a table lacks its terms below `floor` times its largest value.
    """

    def __init__(self, grid: Grid, scheme: Scheme, floor: float | None = None) -> None:
        self.grid, self.scheme = grid, scheme
        ends = list(itertools.accumulate(grid.qubits, initial=0))
        self.registers = [range(*pair) for pair in itertools.pairwise(ends)]
        self._spectrum = functools.cache(self._spectrum_series)
        self.floor = max(FLOOR * (scheme.walsh_tol or 0.0) if floor is None else floor, walsh.TRANSFORM_NOISE)
        self.weight = functools.lru_cache(maxsize=32)(self._weight_expansion)

    def parts(self, factor: Factor) -> tuple[Series, Series, float]:
        """The uncut series of the weight and of minus the eigenvalues, and the largest eigenvalue."""
        return self._weight(factor), *self._spectrum(factor.term)

    def series(self, factor: Factor) -> Series:
        spectrum, top = self._spectrum(factor.term)
        series = walsh.multiply(self._weight(factor), spectrum)
        scheme = self.scheme
        if not scheme.truncates:
            return series
        peak = top * self._largest_weight(factor)
        tol = scheme.walsh_tol
        if tol and peak:
            tol = max(tol - top * self.left_out(factor) / peak, 0.0)
        if scheme.walsh_series == "m-term":
            registers = [self.registers[j] for j in axes_of(factor.term)]
            return walsh.leading(series, registers, peak=peak, tol=tol, terms=scheme.walsh_terms)
        return walsh.truncated(series, peak=peak, tol=tol, terms=scheme.walsh_terms)

    def left_out(self, factor: Factor) -> float:
        """The most by which the weight's series is off before any cut. Times an eigenvalue, it is a phase."""
        return self.weight(factor).left_out

    def values(self, factor: Factor) -> np.ndarray:
        """The series as an array that broadcasts against the state."""
        axes = axes_of(factor.term)
        series = self.series(factor)
        masks = np.array(list(series), dtype=np.int64)
        packed, shift = np.zeros_like(masks), 0
        for register in (self.registers[j] for j in axes):
            packed |= (masks >> register.start & 2 ** len(register) - 1) << shift
            shift += len(register)
        flat = walsh.series_values(dict(zip(packed.tolist(), series.values(), strict=True)), shift)
        return flat.reshape([n if j in axes else 1 for j, n in enumerate(self.grid.shape)], order="F")

    def angles(self, factor: Factor) -> Series:
        """The series, never truncated, of the angle whose cosine is a damping over its largest entry."""
        axes = axes_of(factor.term)
        self._check_table(axes, "A damping", "Use fewer qubits.")
        exponent = self._grid_weight(factor)
        if not in_position_basis(factor.term):
            points, length = self.grid.shape[factor.axis], self.grid.length(factor.axis)
            wavenumbers = 2 * np.pi * np.fft.fftfreq(points, length / points)
            exponent = exponent * along(wavenumbers**2 / 2, factor.axis, len(self.grid.box))
        # This is arccos(exp(-x)), in the form that keeps its precision at small x.
        angles = 2 * np.arcsin(np.sqrt(-np.expm1(exponent.min() - exponent) / 2))
        return self._placed(walsh.walsh_series(angles.ravel(order="F")), axes)

    def growth(self, factor: Factor) -> float:
        """The logarithm of a damping's largest entry. Diffusion's is at wavenumber 0, and is 1."""
        return -float(self._grid_weight(factor).min()) if in_position_basis(factor.term) else 0.0

    def _grid_weight(self, factor: Factor) -> np.ndarray:
        velocity = factor.term.velocity
        return self._on(factor.weight, velocity, {j: self.grid.points(j) for j in velocity.axes})

    def _spectrum_series(self, term: Term) -> tuple[Series, float]:
        """The series of minus the eigenvalues, and the largest of them."""
        assert self.scheme.stencil is not None
        axis = term.axis
        if term.own is not None:
            values = -eigenbasis(term, self.grid, self.scheme.stencil).values
            return self._placed(walsh.walsh_series(values), [axis]), float(np.abs(values).max())
        qubits, length = self.grid.qubits[axis], self.grid.length(axis)
        if self.scheme.stencil == "spectral":
            series = walsh.ramp(qubits, 0.0, -2 * np.pi / length, signed=True)
            return self._placed(series, [axis]), np.pi * 2**qubits / length
        self._check_table([axis], "A finite stencil's symbol")
        values = -eigenvalues(self.scheme.stencil, 2**qubits, length)
        return self._placed(walsh.walsh_series(values), [axis]), float(np.abs(values).max())

    def _weight(self, factor: Factor) -> Series:
        return self.weight(factor).series

    def _weight_expansion(self, factor: Factor) -> Expansion:
        velocity = factor.term.velocity
        if isinstance(velocity, Affine):
            constant, *slopes = _affine_weight(velocity, factor.nodes)
            ramps = (self._coordinate(j, slope) for j, slope in zip(velocity.axes, slopes, strict=True))
            return Expansion(walsh.add({0: constant}, *ramps))
        if velocity.expression is None or self._qubits(velocity.axes) <= SMALL:
            return self._sampled(factor.weight, velocity)
        return total(
            [
                Expansion({0: duration}) * self._expanded(velocity.expression, velocity.names, time)
                for time, duration in factor.nodes
            ]
        )

    def _coordinate(self, axis: int, slope: float = 1.0) -> Series:
        """The series of `slope` times an axis's coordinate."""
        first, step = self.grid.box[axis][0], self.grid.length(axis) / self.grid.shape[axis]
        ramp = walsh.ramp(self.grid.qubits[axis], first, step)
        return {mask << self.registers[axis].start: slope * c for mask, c in ramp.items()}

    def _expanded(self, expression: sympy.Expr, names: Sequence[str], time: float) -> Expansion:
        """Sums, products and powers are taken apart, so that only small or one-axis pieces are tabulated."""
        field = Field(expression, names)
        if self._qubits(field.axes) > SMALL:
            if expression.is_Symbol:
                return Expansion(self._coordinate(field.axes[0]))
            if expression.is_Add or expression.is_Mul:
                parts = [self._expanded(part, names, time) for part in expression.args]
                return total(parts) if expression.is_Add else functools.reduce(operator.mul, parts)
            if (
                expression.is_Pow
                and expression.exp.is_Integer
                and expression.exp > 0
                and expression.is_polynomial()
            ):
                base = self._expanded(expression.base, names, time)
                return functools.reduce(operator.mul, [base] * int(expression.exp))
            if len(field.axes) > 1 and isinstance(expression, (sympy.exp, sympy.sin, sympy.cos)):
                split = _by_addition_formula(expression)
                if split is not None:
                    return total(
                        [self._expanded(a, names, time) * self._expanded(b, names, time) for a, b in split]
                    )
        return self._sampled(lambda mesh: field(mesh, np.float64(time)), field)

    def _sampled(self, function: Callable[[list[Any]], Any], field: Field) -> Expansion:
        if len(field.axes) == 1 and (qubits := self._qubits(field.axes)) > SMOOTH_ABOVE:
            (axis,) = field.axes
            first, step = self.grid.box[axis][0], self.grid.length(axis) / 2**qubits
            found = smooth_series(
                lambda index: self._on(function, field, {axis: first + step * index}), qubits, self.floor
            )
            if found is not None:
                return Expansion(self._placed(found.series, field.axes), found.left_out)
        self._check_table(
            field.axes, f"{field}, which is not a sum of products of small or smooth functions,"
        )
        values = self._on(function, field, {j: self.grid.points(j) for j in field.axes})
        return Expansion(self._placed(walsh.walsh_series(values.ravel(order="F")), field.axes))

    def _largest_weight(self, factor: Factor) -> float:
        """Found on a part of the grid's points if there are many, and so never too high."""
        velocity, lines = factor.term.velocity, {}
        if isinstance(velocity, Affine):  # its bits are independent, so all its terms can share a sign
            return sum(map(abs, self._weight(factor).values()))
        for j in velocity.axes:
            points = self.grid.shape[j]
            index = np.round(np.linspace(0, points - 1, min(points, 2 ** (16 // len(velocity.axes)))))
            lines[j] = self.grid.box[j][0] + self.grid.length(j) * index / points
        return float(np.abs(self._on(factor.weight, velocity, lines)).max())

    def _on(
        self, function: Callable[[list[Any]], Any], field: Field, lines: dict[int, np.ndarray]
    ) -> np.ndarray:
        count = len(self.grid.box)
        mesh = [along(lines.get(j, np.array([lo])), j, count) for j, (lo, _) in enumerate(self.grid.box)]
        with np.errstate(all="ignore"):
            values = np.broadcast_to(function(mesh), [x.size for x in mesh])
        if not np.isfinite(values).all():
            raise SingularError(f"{field} is not finite on the box. Use another box or time span.")
        return values

    def _placed(self, series: Series, axes: Sequence[int]) -> Series:
        """Move a series on the qubits of `axes` alone to their places among all the qubits."""
        masks, shift = [0] * len(series), 0
        for register in (self.registers[j] for j in axes):
            full = 2 ** len(register) - 1
            masks = [
                m | (old >> shift & full) << register.start for m, old in zip(masks, series, strict=True)
            ]
            shift += len(register)
        return dict(zip(masks, series.values(), strict=True))

    def _qubits(self, axes: Sequence[int]) -> int:
        return sum(self.grid.qubits[j] for j in axes)

    def _check_table(self, axes: Sequence[int], what: str, advice: str = NO_TABLE) -> None:
        if self._qubits(axes) > LARGEST:
            raise LimitError(
                f"{what} needs a table over {self._qubits(axes)} qubits, and {LARGEST} is the most. {advice}"
            )


def _affine_weight(velocity: Affine, nodes: Nodes) -> list[float]:
    """The constant and the slopes of a factor's weight."""
    with np.errstate(all="ignore"):
        total = np.sum([duration * velocity.coefficients(time) for time, duration in nodes], axis=0)
    if not np.isfinite(total).all():
        raise SingularError(
            f"The {velocity.what} is not finite near t = {nodes[0][0]:.4g}. Use another time span."
        )
    return total.tolist()


def _by_addition_formula(function: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]] | None:
    """exp, sin or cos of a sum, as a sum of products of two functions of its parts."""
    argument = function.args[0]
    if not argument.is_Add:
        return None
    a, b = argument.as_two_terms()
    if isinstance(function, sympy.exp):
        return [(sympy.exp(a), sympy.exp(b))]
    if isinstance(function, sympy.sin):
        return [(sympy.sin(a), sympy.cos(b)), (sympy.cos(a), sympy.sin(b))]
    return [(sympy.cos(a), sympy.cos(b)), (-sympy.sin(a), sympy.sin(b))]
