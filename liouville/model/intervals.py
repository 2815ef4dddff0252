"""Interval arithmetic: bounds on an expression over boxes, which no sampling can give."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from liouville.model.expressions import FUNCTIONS, If, Limit, Real, arguments, compile_expression

Range = tuple[Any, Any]
Enclosure = Callable[[np.ndarray, np.ndarray], Range]
"""From the low and high corners of boxes, (names, ...) each, to the least and greatest value on them."""


def compile_enclosure(expr: Expr, names: Sequence[str]) -> Enclosure:
    """Bounds that may be wider than the true range, by less as the box shrinks. Set `np.errstate`."""
    if expr.is_Symbol:
        place = list(names).index(expr.name)
        return lambda low, high: (low[place], high[place])
    if not expr.free_symbols:
        value = compile_expression(expr, ())()
        return lambda low, high: (value, value)
    if expr.is_Pow and expr.exp.free_symbols:
        return compile_enclosure(sympy.exp(expr.exp * sympy.log(Real(expr.base)), evaluate=False), names)
    parts = [compile_enclosure(part, names) for part in arguments(expr)]
    rule = _rule(expr)
    return lambda low, high: rule(*[part(low, high) for part in parts])


def magnitudes(x: Range) -> Range:
    """The range of the absolute value."""
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])


def _rule(expr: Expr) -> Callable[..., Range]:
    if expr.is_Add:
        return lambda *terms: (sum(x[0] for x in terms), sum(x[1] for x in terms))
    if expr.is_Mul:
        return lambda *factors: functools.reduce(_product, factors)
    if expr.is_Pow:
        return lambda base, exponent: _power(base, exponent[0])
    if expr.func in _RULES:
        return _RULES[expr.func]
    function = FUNCTIONS[expr.func][1]  # all the others rise with each argument
    return lambda *ranges: (function(*(x[0] for x in ranges)), function(*(x[1] for x in ranges)))


def _hull(*values: Any) -> Range:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _product(x: Range, y: Range) -> Range:
    if x[0] is x[1] and isinstance(x[0], float):  # a constant
        return (x[0] * y[0], x[0] * y[1]) if x[0] >= 0 else _hull(x[0] * y[0], x[0] * y[1])
    return _hull(x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1])


def _unless(unbounded: Any, x: Range, limit: float = np.inf) -> Range:
    return np.where(unbounded, -limit, x[0]), np.where(unbounded, limit, x[1])


def _reciprocal(x: Range) -> Range:
    low, high = np.divide(1.0, x[1]), np.divide(1.0, x[0])
    return _unless((x[0] < 0) & (x[1] >= 0), (low, high))


def _power(x: Range, exponent: float) -> Range:
    if exponent < 0:
        return _reciprocal(_power(x, -exponent))
    if exponent % 2 == 0:
        x = magnitudes(x)
    elif exponent % 1:
        x = np.maximum(x[0], 0.0), x[1]
    return np.power(x[0], exponent), np.power(x[1], exponent)


def _holds(x: Range, phase: float, period: float) -> Any:
    """Whether the range holds `phase` plus a whole number of periods."""
    return np.floor((x[1] - phase) / period) >= np.ceil((x[0] - phase) / period)


def _wave(function: Any, crest: float, x: Range) -> Range:
    low, high = _hull(function(x[0]), function(x[1]))
    return np.where(_holds(x, crest + np.pi, 2 * np.pi), -1.0, low), np.where(
        _holds(x, crest, 2 * np.pi), 1.0, high
    )


def _tan(x: Range) -> Range:
    return _unless(_holds(x, np.pi / 2, np.pi), (np.tan(x[0]), np.tan(x[1])))


def _atan2(y: Range, x: Range) -> Range:
    corners = _hull(*(np.arctan2(b, a) for b in y for a in x))
    return _unless((x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0), corners, np.pi)


def _either(condition: Range, a: Range, b: Range) -> Range:
    always, never = condition[0] > 0, condition[1] < 1  # a condition is 0 or 1
    low, high = (
        np.where(always, x, np.where(never, y, both)) for x, y, both in zip(a, b, _hull(*a, *b), strict=True)
    )
    return low, high


def _monotone(function: Any, low: float = -np.inf, high: float = np.inf) -> Callable[[Range], Range]:
    """The rule of a function that only rises or only falls on its domain, from `low` to `high`."""
    return lambda x: _hull(function(np.maximum(x[0], low)), function(np.minimum(x[1], high)))


_sin, _cos = functools.partial(_wave, np.sin, np.pi / 2), functools.partial(_wave, np.cos, 0.0)

_RULES: dict[Any, Callable[..., Range]] = {
    Real: lambda x: x,
    Limit: lambda x: x,
    sympy.erfc: _monotone(FUNCTIONS[sympy.erfc][1]),
    If: _either,
    sympy.Abs: magnitudes,
    sympy.sin: _sin,
    sympy.cos: _cos,
    sympy.tan: _tan,
    sympy.cot: lambda x: _tan((np.pi / 2 - x[1], np.pi / 2 - x[0])),
    sympy.sec: lambda x: _reciprocal(_cos(x)),
    sympy.csc: lambda x: _reciprocal(_sin(x)),
    sympy.asin: _monotone(np.arcsin, -1, 1),
    sympy.acos: _monotone(np.arccos, -1, 1),
    sympy.atan2: _atan2,
    sympy.cosh: lambda x: _monotone(np.cosh)(magnitudes(x)),
    sympy.sech: lambda x: _reciprocal(_monotone(np.cosh)(magnitudes(x))),
    sympy.coth: lambda x: _reciprocal(_monotone(np.tanh)(x)),
    sympy.csch: lambda x: _reciprocal(_monotone(np.sinh)(x)),
    sympy.acosh: _monotone(np.arccosh, 1),
    sympy.atanh: _monotone(np.arctanh, -1, 1),
    sympy.log: _monotone(np.log, 0),
}
