"""Functions on phase space, and the flow that their velocities make."""

import copy
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from liouville.checks import one_of
from liouville.errors import InputError, LiouvilleError
from liouville.model.algebra import differentiate
from liouville.model.expressions import TIME, If, compile_expression, symbol, to_text
from liouville.model.parser import parse
from liouville.model.separation import separate
from liouville.scheme.legend import Legend


class Field:
    """A real function of the coordinates and time: an expression, or a NumPy callable.

    `reads` is empty, except in a field that must first be `given` the state's marginal on those axes.
    """

    reads: tuple[int, ...] = ()

    def __init__(self, source: Any, names: Sequence[str], what: str = "expression") -> None:
        self.names = tuple(names)
        self.what = what
        self.expression: sympy.Expr | None = None
        self._function: Callable[..., Any]
        if callable(source) and not isinstance(source, sympy.Basic):
            self._source = source
            self._function, self.axes, self.driven = _adapt(source, self.names, what)
        else:
            self._source = self.expression = parse(source, [*self.names, "t"], what=what)
            used = self.expression.free_symbols
            self.axes = tuple(j for j, name in enumerate(self.names) if symbol(name) in used)
            self.driven = TIME in used
            self._function = compile_expression(self.expression, [*self.names, "t"])

    @property
    def clocked(self) -> bool:
        """Whether it reads the time. A plasma's own field changes, and so is `driven`, without doing so."""
        return self.driven

    def given(self, marginal: np.ndarray) -> "Field":
        return self

    def using(self, axes: Sequence[int], driven: bool) -> "Field":
        """This field, once told which axes its function really depends on, and whether on time."""
        self.axes, self.driven = tuple(axes), driven
        return self

    def __call__(self, coordinates: Sequence[Any] | np.ndarray, time: Any = 0.0) -> Any:
        return self._function(*coordinates, time)

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self._source, self.names, self.what)

    def __str__(self) -> str:
        return "<function>" if self.expression is None else to_text(self.expression)


def summands(expression: sympy.Expr, names: Sequence[str]) -> list[Field]:
    """An expression as a sum of fields, which mostly have fewer axes than the whole."""
    return [Field(term, names) for term in sympy.Add.make_args(expression)]


def _adapt(
    function: Callable[..., Any], names: tuple[str, ...], what: str
) -> tuple[Callable[..., Any], tuple[int, ...], bool]:
    """Call by name if the arguments are named after axes or t; else pass every axis, then t if it fits."""
    every = [*names, "t"]
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    plain = [
        p.name
        for p in parameters
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        and (p.default is p.empty or p.name in every)
    ]
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        picks = list(range(len(every)))
    elif set(plain) <= set(every) and not isinstance(function, np.ufunc):
        picks = [every.index(name) for name in plain]
    elif len(plain) in (len(names), len(every)):
        picks = list(range(len(plain)))
    else:
        raise InputError(f"The function for the {what} takes {plain}; name its arguments from {every}.")

    def call(*values: Any) -> Any:
        try:
            result = np.asarray(function(*(values[i] for i in picks)))
        except LiouvilleError:
            raise
        except Exception as error:
            raise InputError(f"The function for the {what} fails on NumPy arrays: {error}") from error
        if result.dtype.kind not in "biuf":
            raise InputError(f"The function for the {what} returns {result.dtype}; it must be real.")
        if result.ndim:
            shape = np.broadcast_shapes(*map(np.shape, values))
            sizes = zip(result.shape[::-1], shape[::-1], strict=False)
            if result.ndim > len(shape) or any(n not in (1, m) for n, m in sizes):
                raise InputError(
                    f"The function for the {what} returns shape {result.shape} for points of shape {shape}; "
                    "it must give one value a point."
                )
        return result

    return call, tuple(sorted(i for i in picks if i < len(names))), len(names) in picks


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the generator that one change of basis makes diagonal: motion along `axis`.

    The motion is `velocity` (of the other axes) times `own` (of this one). Without `own` the basis is
    Fourier's.
    """

    axis: int
    velocity: Field
    own: Field | None = None

    @property
    def mixed(self) -> bool:
        """Whether it is no such product, so that it must be fitted by several before it can be run."""
        return self.axis in self.velocity.axes

    def commutes_with(self, other: "Term") -> bool:
        if isinstance(other, Damping):
            return other.commutes_with(self)
        if self.axis == other.axis:
            return False
        return self.axis not in other.velocity.axes and other.axis not in self.velocity.axes


@dataclass(frozen=True, eq=False)
class Damping(Term):
    """A real diagonal, which the density of a noisy system needs beside the unitary terms.

    If it `diffuses`, `velocity` is sigma^2, and the factor is exp(-weight k^2 / 2) in the axis's Fourier
    basis. Otherwise `velocity` is half of this axis's part of the divergence, and the factor is exp(-weight).
    """

    diffuses: bool = False

    @property
    def mixed(self) -> bool:
        return False

    def commutes_with(self, other: Term) -> bool:
        if not self.diffuses:
            return (isinstance(other, Damping) and not other.diffuses) or other.axis not in self.velocity.axes
        if isinstance(other, Damping) and not other.diffuses:
            return other.commutes_with(self)
        if self.axis == other.axis:
            return other.own is None and not other.mixed
        return self.axis not in other.velocity.axes and other.axis not in self.velocity.axes


@dataclass(frozen=True, eq=False)
class _CellMean:
    """Half the slope of a velocity, as its mean over each cell of the grid that it is asked on."""

    velocity: Field
    axis: int

    def __call__(self, *point: Any) -> np.ndarray:
        *coordinates, time = point
        line = np.unique(coordinates[self.axis])
        cell = line[1] - line[0] if len(line) > 1 else 1e-6 * (1 + abs(line[0]))
        low, high = (
            self.velocity([x + shift * (j == self.axis) for j, x in enumerate(coordinates)], time)
            for shift in (-cell / 2, cell / 2)
        )
        return np.asarray((high - low) / (2 * cell))


def _half_slope(velocity: Field, axis: int) -> Field:
    """At a kink the slope jumps, and sampling it at points would lose mass at first order in the cell."""
    assert velocity.expression is not None
    name, what = velocity.names[axis], f"slope of the {velocity.what}"
    slope = Field(differentiate(velocity.expression, name) / 2, velocity.names, what)
    kinks = velocity.expression.atoms(sympy.Abs, sympy.Max, sympy.Min, If)
    if not any(symbol(name) in kink.free_symbols for kink in kinks):
        return slope
    return Field(_CellMean(velocity, axis), velocity.names, what).using(velocity.axes, velocity.driven)


def _terms(axis: int, velocity: Field) -> list[Term]:
    if velocity.expression is None or axis not in velocity.axes:
        return [] if velocity.expression == 0 else [Term(axis, velocity)]

    def field(expression: sympy.Expr) -> Field:
        return Field(expression, velocity.names, velocity.what)

    products, remainder = separate(velocity.expression, velocity.names[axis])
    terms = [Term(axis, field(other), None if own == 1 else field(own)) for own, other in products]
    return terms + ([Term(axis, field(remainder))] if remainder != 0 else [])


class Flow:
    """The velocity of each axis, and the terms that a product formula applies one after another.

    The terms are found from the velocities, unless they are given. Velocities may then be `Field`s.
    """

    legend = Legend()

    def __init__(self, velocities: Mapping[str, Any], terms: Sequence[Term] | None = None) -> None:
        if not isinstance(velocities, Mapping) or not velocities:
            raise InputError(f"velocities is {velocities!r}; map each axis to one, as in {{'x': '1'}}.")
        self.names = tuple(velocities)
        for name in self.names:
            if not isinstance(name, str) or not name.isidentifier() or name == "t":
                raise InputError(f"{name!r} cannot name an axis; use a word such as 'x' (t is the time).")
        self.velocities = tuple(
            v if terms is not None and isinstance(v, Field) else Field(v, self.names, f"velocity of {n}")
            for n, v in velocities.items()
        )
        found = (term for j, v in enumerate(self.velocities) for term in _terms(j, v))
        self.terms = tuple(found if terms is None else terms)

    def with_noise(self, noise: Mapping[str, Any]) -> "Flow":
        """The Fokker-Planck generator of these velocities and Ito noises, on the density itself."""
        if not isinstance(noise, Mapping):
            raise InputError(f"noise is {noise!r}; map axes to sizes, as in {{'{self.names[-1]}': 0.5}}.")
        dampings = []
        for axis, velocity in enumerate(self.velocities):
            if velocity.expression is None:
                raise InputError(f"Noise needs the divergence, so give the {velocity.what} as an expression.")
            if axis in velocity.axes:
                dampings.append(Damping(axis, _half_slope(velocity, axis)))
        for name, size in noise.items():
            axis, what = self.names.index(one_of(name, "noisy axis", self.names)), f"noise on {name}"
            variance = Field(parse(size, [*self.names, "t"], what=what) ** 2, self.names, what)
            if axis in variance.axes:
                raise InputError(f"The {what} depends on {name}. Change variables so that it does not.")
            dampings.append(Damping(axis, variance, diffuses=True))
        flow = copy.copy(self)
        flow.terms = (*self.terms, *dampings)
        return flow

    @property
    def damped(self) -> bool:
        """Whether some terms are dampings, so that it runs forward only."""
        return any(isinstance(term, Damping) for term in self.terms)

    @property
    def reads(self) -> tuple[int, ...]:
        """The axes of the marginal that its terms read from the state, if any do."""
        return next((term.velocity.reads for term in self.terms if term.velocity.reads), ())

    @property
    def separable(self) -> bool:
        """Whether the paper's constraint holds: no velocity depends on its own axis."""
        return not any(axis in velocity.axes for axis, velocity in enumerate(self.velocities))

    @property
    def exact_in_one_step(self) -> bool:
        """Whether the terms are constant in time and commute, so that no formula has an error."""
        steady = not any(term.velocity.driven or term.mixed for term in self.terms)
        return steady and all(a.commutes_with(b) for a, b in itertools.combinations(self.terms, 2))

    def __call__(self, points: np.ndarray, time: Any) -> np.ndarray:
        """The velocities at points of shape (axes, ...)."""
        rates = np.empty(points.shape)
        for axis, velocity in enumerate(self.velocities):
            rates[axis] = velocity(points, time)
        return rates
