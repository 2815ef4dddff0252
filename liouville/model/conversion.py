"""From a system's variables to transport coordinates, which meet the paper's constraint if they can."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr

from liouville.errors import InputError
from liouville.limits import rounded_down
from liouville.model import noise
from liouville.model.algebra import cancel, differentiate, shorten, substitute
from liouville.model.arguments import FrozenDict, Interval, sample_points
from liouville.model.branch import Branch
from liouville.model.densities import on_axes
from liouville.model.dependence import names_in, surely_depends
from liouville.model.expressions import TIME, compile_expression, symbol, to_text
from liouville.model.inversion import invert, pair_up
from liouville.model.parser import parse
from liouville.model.shortcuts import total
from liouville.model.system import System

_compiled = functools.lru_cache(maxsize=256)(compile_expression)
_branch = functools.lru_cache(maxsize=32)(Branch)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Conversion:
    """A system in transport coordinates. Axis j takes the place of the system's variable j.

    With an `uncertainty`, `system` is a plain one in which the uncertain parameters are further variables.
    """

    system: System
    names: tuple[str, ...]
    symbolic: tuple[Expr, ...]  # the velocities with parameters by name, for display
    velocities: tuple[Expr, ...]
    definitions: Mapping[str, Expr]  # only the axes that differ from the user's variables, for display
    forwards: tuple[Expr, ...]  # each axis in the user's variables
    inverses: tuple[Expr, ...]  # each user variable in transport coordinates
    periodic: Mapping[int, Interval]
    t0: float = 0.0  # the user's time at which the `t` of every expression here is zero
    variables: int  # how many of the axes stand for the user's variables
    # The axes that start uniform on a range. The system holds their means and standard deviations.
    uniform: Mapping[int, Interval] = dataclasses.field(default_factory=FrozenDict)
    # The size of the Ito noise on each axis that has any. It is free of that axis, and may be negative.
    noise: Mapping[int, Expr] = dataclasses.field(default_factory=FrozenDict)
    # The system's starting density, with parameters substituted.
    density: Expr | np.ndarray | None = dataclasses.field(default=None, compare=False)

    @functools.cached_property
    def own_terms(self) -> dict[str, Expr]:
        """For each axis whose velocity depends on it, the terms that do."""
        values, found = self.system.parameters, {}
        for name, velocity, shown in zip(self.names, self.velocities, self.symbolic, strict=True):
            if name in names_in(velocity):
                terms = [x for x in sympy.Add.make_args(shown) if name in names_in(substitute(x, values))]
                found[name] = total(*terms)
        return found

    @property
    def note(self) -> str:
        """Whether the paper's constraint holds, and by what change of variables."""
        if self.noise:
            axes = ", ".join(f"{x} = {to_text(expr)}" for x, expr in self.definitions.items())
            how = f"With the automatic change {axes}" if axes else "With no change of variables"
            return f"{how}, no noise depends on its own coordinate."
        if self.own_terms:
            causes = "; ".join(
                f"d{x}/dt depends on {x} through {shorten(to_text(term))}"
                for x, term in self.own_terms.items()
            )
            return f"The paper's constraint does not hold: {causes}."
        change = self.system.change
        return _note(change, {x: expr for x, expr in self.definitions.items() if x not in change})

    @property
    def uncertain_axes(self) -> int:
        """How many quantities the start is spread over."""
        return (
            len(self.names) if self.system.density is not None else int(np.count_nonzero(self.system.spread))
        )

    @property
    def deterministic(self) -> bool:
        """Whether the density is one point, and stays so."""
        return not (self.uncertain_axes or self.noise)

    def forward(self, y: ArrayLike) -> np.ndarray:
        """The user's variables, shape (d, ...), in transport coordinates; nan outside the domain."""
        return _map(self.forwards, self.system.names, y)

    def inverse(self, x: ArrayLike) -> np.ndarray:
        """Transport coordinates, shape (d, ...), in the user's variables."""
        return _map(self.inverses, self.names, x)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian of `inverse`, of shape (variables, axes, ...)."""
        return _jacobian(self.inverses, self.names, x, 0.0)

    def jacobian(self, x: np.ndarray, time: ArrayLike) -> np.ndarray:
        """The Jacobian of the velocities, of shape (axes, axes, ...). A jump adds nothing to it."""
        return _jacobian(self.velocities, self.names, x, time)

    def nudge(self, x: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """How far the transport coordinates `x` may be off, if the user's variables may be by `errors`."""
        y, steps = self.inverse(x)[:, None], np.diag(errors)
        changes = np.abs([self.forward(y + sign * steps) - self.forward(y) for sign in (1, -1)])
        return np.nan_to_num(np.fmax(*changes)).sum(axis=1)

    def start(self) -> np.ndarray:
        """The system's start in transport coordinates."""
        names, y0 = self.system.names, self.system.y0
        if y0 is None:
            raise InputError(
                f"The system has no start. Give y0, with a value for each of {', '.join(names)}."
            )
        shown = ", ".join(f"{name} = {value:g}" for name, value in zip(names, y0, strict=True))
        x0 = self.forward(y0)
        for name, value, expr in zip(self.names, x0, self.forwards, strict=True):
            if not np.isfinite(value):
                raise InputError(
                    f"The start {shown} is outside the domain of the change "
                    f"{name} = {shorten(to_text(expr))}. "
                    "Start where that is finite: a logarithm needs a positive argument."
                )
        if self.definitions and not _returns(self, np.array(y0)[:, None]).all():
            raise InputError(
                f"The start {shown} is outside the domain of the change: its inverse leads to "
                f"{self.inverse(x0).tolist()}. Give the inverse that holds at the start."
            )
        # A rate may have only a limit at the start, or only an integral over time. It has values close by.
        point = np.append(x0, 0.0)[:, None]
        steps = 1e-7 * (np.abs(point) + 1e-3) * (1 + np.arange(len(point))[:, None] / 7)
        near = np.hstack([point, point + steps, point - steps, np.append(x0, steps[-1])[:, None]])
        speeds = _map(self.velocities, (*self.names, "t"), near)
        for name, (speed, *beside), expr in zip(self.names, speeds, self.symbolic, strict=True):
            if not np.isfinite([speed, *(beside if np.isnan(speed) else beside[-1:])]).any():
                raise InputError(
                    f"The start {shown} is outside the domain of d{name}/dt = {shorten(to_text(expr))}, "
                    f"which is {speed} there at t = {self.t0:g}. Start where the equations are finite."
                )
        return x0

    @property
    def known(self) -> list[str]:
        """The names that a user's expression may hold."""
        return [*self.system.names, *self.names, *self.system.parameters, *self.system.auxiliary, "t"]

    def expression(self, source: object) -> Expr:
        """An expression of the `known` names, in transport coordinates and the time since `t0` alone."""
        system = self.system
        expr = substitute(parse(source, self.known), system.auxiliary)
        inverses = dict(zip(system.names, self.inverses, strict=True))
        return substitute(
            expr, {**system.parameters, **inverses, **({"t": TIME + self.t0} if self.t0 else {})}
        )

    def clock(self, elapsed: float, figures: int = 3) -> str:
        """The user's time for a message. The way to it is rounded down, as it is mostly a promise."""
        return f"{self.t0 + rounded_down(float(elapsed), figures):.12g}"


def _map(exprs: Sequence[Expr], names: tuple[str, ...], points: ArrayLike) -> np.ndarray:
    values = np.asarray(points, dtype=float)
    if values.shape[:1] != (len(names),):
        raise InputError(
            f"The points have shape {values.shape}. Give one row for each of {', '.join(names)}."
        )
    result = np.empty((len(exprs), *values.shape[1:]))
    with np.errstate(all="ignore"):
        for row, expr in enumerate(exprs):
            result[row] = _compiled(expr, names)(*values)
    return result


def _jacobian(exprs: tuple[Expr, ...], names: tuple[str, ...], x: np.ndarray, time: ArrayLike) -> np.ndarray:
    with np.errstate(all="ignore"):
        return _branch(names, exprs).jacobian(x, np.asarray(time, dtype=float))


def _returns(conversion: Conversion, y: np.ndarray) -> np.ndarray:
    """For each point, whether the inverse undoes the change."""
    x = conversion.forward(y)
    back = conversion.inverse(x)
    with np.errstate(all="ignore"):
        # What rounding x can do to the result is no fault of the inverse.
        nudges = 1e-12 * (1 + np.abs(x)) * np.eye(len(x))[:, :, None]
        slack = sum(np.nan_to_num(np.abs(conversion.inverse(x + nudge) - back)) for nudge in nudges)
        return np.all(np.abs(back - y) <= 1e-9 * np.abs(y) + slack, axis=0)


@functools.lru_cache(maxsize=16)
def convert(system: System) -> Conversion:
    """Apply the system's own change of variables, and logarithms if they meet the paper's constraint.

    With noise, the logarithms are those of the variables whose noise is proportional to them.
    """
    if system.t0:
        return dataclasses.replace(convert(_from_time_zero(system)), t0=system.t0)
    if system.uncertainty:  # a Gaussian in the user's units reaches outside the domain of most changes
        plain = _convert(_with_uncertainty_as_spread(system), with_logarithms=False)
        noise.check_uncertainty(system, noise.sizes(plain.system)[1])
        ranges = {
            plain.names.index(x): ends for x, ends in system.uncertainty.items() if isinstance(ends, tuple)
        }
        return dataclasses.replace(plain, variables=len(system.names), uniform=FrozenDict(ranges))
    plain = _convert(system, with_logarithms=False)
    if plain.noise or not _logarithms_may_help(plain):
        return plain
    conversion = _convert(system, with_logarithms=True)
    return plain if conversion.own_terms else conversion


def _logarithms_may_help(plain: Conversion) -> bool:
    """Whether some velocities depend on their own variables, and each may be proportional to it."""
    own = [
        (name, velocity)
        for name, velocity in zip(plain.names, plain.velocities, strict=True)
        if name in names_in(velocity) and name not in plain.definitions
    ]
    return bool(own) and not any(
        surely_depends(sympy.Mul(velocity, 1 / symbol(name), evaluate=False), name) for name, velocity in own
    )


def _from_time_zero(system: System) -> System:
    """The same system on a clock that starts at its `t0`. Every method runs on that clock."""
    later = {"t": TIME + system.t0}
    return dataclasses.replace(
        system,
        t0=0.0,
        rates=tuple(substitute(rate, later) for rate in system.rates),
        noise=FrozenDict({x: substitute(size, later) for x, size in system.noise.items()}),
    )


def _with_uncertainty_as_spread(system: System) -> System:
    """Each uncertain parameter becomes a variable that never moves."""
    uncertain = {name: value for name, value in system.parameters.items() if name in system.uncertainty}
    names = (*system.names, *uncertain)
    centres, spread = [*(system.y0 or [0.0] * len(system.names)), *uncertain.values()], []
    for axis, size in enumerate(system.uncertainty.get(name, 0.0) for name in names):
        if isinstance(size, tuple):
            centres[axis] = (size[0] + size[1]) / 2
        spread.append((size[1] - size[0]) / 12**0.5 if isinstance(size, tuple) else size)
    return System(
        name=system.name,
        names=names,
        rates=(*system.rates, *[sympy.S.Zero] * len(uncertain)),
        parameters=FrozenDict({x: value for x, value in system.parameters.items() if x not in uncertain}),
        y0=system.y0 and tuple(centres),
        spread=tuple(spread),
        periodic=system.periodic,
        conserved=system.conserved,
        auxiliary=system.auxiliary,
        noise=system.noise,
    )


def _convert(system: System, *, with_logarithms: bool) -> Conversion:
    values, old = system.parameters, system.names
    negative = frozenset(x for x, y in zip(old, system.y0 or (), strict=False) if y < 0)
    # Such a start has no logarithm. With a density, y0 only hints where it lies.
    at_zero = {x for x, y in zip(old, system.y0 or (), strict=False) if y == 0 and system.density is None}
    change, inverse = FrozenDict(system.change), FrozenDict(system.inverse)
    additive, proportional = noise.sizes(system)
    noise.check_logarithms(system, proportional)
    pairs: dict[str, str] = {}
    if change:
        replaceable = [x for x in old if x not in system.periodic and (x in inverse or not inverse)]
        pairs = pair_up(change, replaceable)
        inverse = inverse or invert(change, tuple(pairs), negative)

    logarithms: dict[str, Expr] = {}
    for name, rate in zip(old, system.rates, strict=True):
        allowed = with_logarithms and not (name in pairs or name in system.periodic or name in at_zero)
        if name in proportional or (
            allowed and _is_proportional(_in_coordinates(rate, inverse, name), name, values)
        ):
            axis = f"neg_log_{'neg_' * (name in negative)}{name}"
            while axis in (*old, *values, *change, *logarithms):
                axis += "_"
            sign = -1 if name in negative else 1
            logarithms[axis] = -sympy.log(sign * symbol(name))
            pairs[name] = axis
            back = {name: sign * sympy.exp(-symbol(axis))}
            inverse = FrozenDict({x: substitute(expr, back) for x, expr in inverse.items()} | back)

    names = tuple(pairs.get(x, x) for x in old)
    merged = change | logarithms
    definitions = FrozenDict({x: merged[x] for x in names if x in merged})
    symbolic = _velocities(old, system.rates, names, definitions, inverse)
    sizes = {old.index(x): substitute(size, inverse) for x, size in (additive | proportional).items()}
    if proportional:  # by Ito's formula, -log(x) gains the drift (size/x)^2 / 2
        ratios = {x: _in_coordinates(system.noise[x] / symbol(x), inverse, pairs[x]) for x in proportional}
        symbolic = tuple(
            c + ratios[x] ** 2 / 2 if x in ratios else c for x, c in zip(old, symbolic, strict=True)
        )
    conversion = Conversion(
        system=system,
        names=names,
        symbolic=symbolic,
        velocities=tuple(_free(x, name, values) for name, x in zip(names, symbolic, strict=True)),
        definitions=definitions,
        forwards=tuple(substitute(definitions.get(x, symbol(x)), values) for x in names),
        inverses=tuple(substitute(inverse.get(x, symbol(x)), values) for x in old),
        periodic=FrozenDict({old.index(x): interval for x, interval in system.periodic.items()}),
        variables=len(old),
        noise=FrozenDict(sorted(sizes.items())),
        density=on_axes(system.density, names, values)
        if isinstance(system.density, Expr)
        else system.density,
    )
    if change:
        _check_change(conversion)
    return conversion


def _free(velocity: Expr, name: str, values: Mapping[str, float]) -> Expr:
    """The velocity at these parameter values, without its own axis if that cancels."""
    return cancel(substitute(cancel(velocity, name), values), name)


def _is_proportional(velocity: Expr, name: str, values: Mapping[str, float]) -> bool:
    own = symbol(name)
    return _free(velocity, name, values).has(own) and not _free(velocity / own, name, values).has(own)


@functools.lru_cache(maxsize=256)
def _in_coordinates(rate: Expr, inverse: FrozenDict, axis: str) -> Expr:
    return cancel(substitute(rate, inverse), axis)


@functools.lru_cache(maxsize=64)
def _velocities(
    old: tuple[str, ...],
    rates: tuple[Expr, ...],
    names: tuple[str, ...],
    definitions: FrozenDict,
    inverse: FrozenDict,
) -> tuple[Expr, ...]:
    velocities = []
    for name, replaced in zip(names, old, strict=True):
        definition = definitions.get(name, symbol(name))
        terms = [(x, rate) for x, rate in zip(old, rates, strict=True) if x in names_in(definition)]
        rate = (
            terms[0][1]
            if definition.is_Symbol and terms
            else sympy.Add(*(differentiate(definition, x) * r for x, r in terms))
        )
        # Cancelling is easier before the substitution, while x is not yet exp(-q).
        velocities.append(_in_coordinates(cancel(rate, replaced), inverse, name))
    return tuple(velocities)


def _note(change: Mapping[str, Expr], logarithms: Mapping[str, Expr]) -> str:
    def listed(items: Iterable[tuple[str, Expr]]) -> str:
        return ", ".join(f"{name} = {to_text(expr)}" for name, expr in items)

    parts = [f"the model's change {listed(change.items())}"] if change else []
    if logarithms:
        parts.append(f"the automatic change {listed(logarithms.items())}")
    if not parts:
        return "No change of variables is needed: no velocity depends on its own coordinate."
    return f"With {' and '.join(parts)}, no velocity depends on its own coordinate."


def _check_change(conversion: Conversion) -> None:
    system = conversion.system
    points = sample_points(system.y0 or [1.0] * len(system.names))
    points = np.hstack([points, np.abs(points)])
    if not _returns(conversion, points[:, (points != 0).all(axis=0)]).any():
        pairs = zip(system.names, conversion.inverses, strict=True)
        shown = ", ".join(f"{x} = {to_text(expr)}" for x, expr in pairs if x not in conversion.names)
        raise InputError(f"The inverse {shorten(shown)} does not undo the change. Give the right inverse.")
    for name, (low, high) in system.periodic.items():
        shift = np.array([[high - low if x == name else 0.0] for x in system.names])
        moved = conversion.forward(points + shift) - shift
        if not np.allclose(moved, conversion.forward(points), equal_nan=True):
            raise InputError(
                f"The change of variables does not repeat with the period of {name}. "
                f"Take {name} out of periodic, or out of the change."
            )
