"""Periods that use parameters, and whether a starting density repeats with its period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from liouville.errors import InputError
from liouville.model import arguments
from liouville.model.algebra import evaluate, shorten, substitute
from liouville.model.arguments import FrozenDict
from liouville.model.definition import Definition
from liouville.model.expressions import compile_expression, symbol, to_text
from liouville.model.parser import parse

MISMATCH = 0.05  # of the density's variation along a position: less at the ends is a tail, or rounding
POINTS = 513  # along a period
NUDGE = 1e-6  # of the period, to take a slope


def read(system: Definition, value: Any, parameters: Mapping[str, float]) -> dict[str, FrozenDict]:
    """The `periodic` and `period_formulas` for the option `periodic`, at these values of the parameters."""
    if not isinstance(value, Mapping):
        return {"periodic": arguments.periodic(value, system.names), "period_formulas": FrozenDict()}
    given, formulas = arguments.table(value, "periodic variable", system.names), {}
    for name, item in given.items():
        pair = arguments.is_list(item)
        parts = [parse(x, parameters, what=f"period of {name}") for x in (item if pair else [item])]
        if any(part.free_symbols for part in parts):
            formulas[name] = tuple(parts) if pair else parts[0]
    found = {x: _interval(x, formulas[x], parameters) if x in formulas else given[x] for x in given}
    return {"periodic": arguments.periodic(found, system.names), "period_formulas": FrozenDict(formulas)}


def intervals(system: Definition) -> FrozenDict:
    """Each periodic variable's interval, at the system's values of the parameters."""
    found = dict(system.periodic)
    for name, formula in system.period_formulas.items():
        used = {str(x) for part in _parts(formula) for x in part.free_symbols}
        if uncertain := sorted(used & set(system.uncertainty)):
            raise InputError(
                f"The period of {name} uses {uncertain[0]}, which is uncertain. Sweep it instead."
            )
        found[name] = _interval(name, formula, system.parameters)
    return FrozenDict(found)


def _parts(formula: Expr | tuple[Expr, ...]) -> tuple[Expr, ...]:
    return formula if isinstance(formula, tuple) else (formula,)


def _interval(name: str, formula: Expr | tuple[Expr, ...], values: Mapping[str, float]) -> arguments.Interval:
    parts = _parts(formula)
    try:
        sizes = [evaluate(substitute(part, values)) for part in parts]
        return arguments.periodic({name: sizes if isinstance(formula, tuple) else sizes[0]}, [name])[name]
    except InputError:
        used = ", ".join(f"{x} = {y:g}" for x, y in values.items() if any(p.has(symbol(x)) for p in parts))
        raise InputError(
            f"The period of {name}, {' to '.join(map(to_text, parts))}, is no finite length above zero at "
            f"{used}. Give values at which it is."
        ) from None


def seam_warnings(system: Definition) -> tuple[str, ...]:
    """A message for each periodic position at whose ends the starting density has a jump or a corner."""
    if system.kinetic is None or not isinstance(system.density, Expr):
        return ()
    density, found = substitute(system.density, system.parameters), []
    if not density.free_symbols <= set(map(symbol, system.names)):
        return ()
    for name in system.kinetic.positions:
        if name in system.periodic and (fault := _seam(system, density, name)):
            low, high = system.periodic[name]
            found.append(
                f"The starting density {shorten(to_text(system.density))} is not periodic in {name}: it has "
                f"{fault} where {name} = {high:.6g} meets {low:.6g}, which starts other waves. Use "
                f"wavenumbers that are multiples of {2 * np.pi / (high - low):.6g}, or a period that fits, "
                "such as '2*pi/k'."
            )
    return tuple(found)


def _seam(system: Definition, density: Expr, name: str) -> str | None:
    factor = density.as_independent(symbol(name), as_Add=False)[1]
    if not factor.has(symbol(name)):
        return None
    mesh = list(arguments.sample_points(system.y0 or [0.0] * len(system.names)))
    random = np.random.default_rng(0)
    for other, ends in system.periodic.items():
        mesh[system.names.index(other)] = random.uniform(*ends, len(mesh[0]))
    low, high = system.periodic[name]
    fractions = np.array([NUDGE, 2 * NUDGE, 1 - 2 * NUDGE, 1 - NUDGE, *(np.arange(POINTS) + 0.5) / POINTS])
    mesh[system.names.index(name)] = low + (high - low) * fractions[:, None]
    with np.errstate(all="ignore"):
        values = compile_expression(factor, system.names)(*mesh)
    values = values[:, np.isfinite(values).all(axis=0)]
    allowed = MISMATCH * np.ptp(values, axis=0).max(initial=0) + 1e-9 * np.abs(values).max(initial=0)
    first, second, before, last = values[:4]
    if (np.abs(last - first) > allowed).any():
        return "a jump"
    bend = (last - before - second + first) / (2 * np.pi * NUDGE)  # over a radian of the longest wave
    return "a corner" if (np.abs(bend) > allowed).any() else None
