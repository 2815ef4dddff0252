"""Whether an expression depends on a name, told from its values, which is far quicker than by algebra."""

import functools
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from sympy import Expr

from liouville.model.expressions import FUNCTIONS, If, Real, arguments

_ROUNDING = 1e-14  # of one operation, with room for the rounding of constants that SymPy has combined
_SCALES = (1.0, 0.1, -1.0, 30.0, -30.0)  # of the points tried, since one may be outside the domain


def surely_depends(expr: Expr, name: str) -> bool:
    """Whether moving `name` alone moves the value by far more than rounding can. False proves nothing."""
    with np.errstate(all="ignore"):
        for scale in _SCALES:
            (here, error), (there, other_error) = _value(expr, scale, ""), _value(expr, scale, name)
            if abs(here - there) > 100 * (error + other_error):
                return True
    return False


@functools.lru_cache(maxsize=8192)
def names_in(expr: Expr) -> frozenset[str]:
    """The names of the free symbols. SymPy walks the whole tree each time that it is asked."""
    return frozenset([expr.name]) if expr.is_Symbol else frozenset().union(*map(names_in, expr.args))


@functools.lru_cache(maxsize=8192)
def _value(expr: Expr, scale: float, moved: str) -> tuple[float, float]:
    """The value at an arbitrary point, or with one name moved from there, and a bound on its rounding."""
    if expr.is_Symbol:
        share = 0.5 + zlib.crc32(expr.name.encode()) / 2**33
        return scale * share * (1.37 if expr.name == moved else 1), 0.0
    if expr.is_Number or expr.is_NumberSymbol:
        value = float(expr)
        return value, 0.0 if expr.is_Integer else _ROUNDING * abs(value)
    parts = [_value(x, scale, moved if moved in names_in(x) else "") for x in arguments(expr)]
    if isinstance(expr, Real):
        return parts[0]
    if isinstance(expr, If):
        (condition, doubt), a, b = parts
        return (a if condition else b) if doubt < 0.1 else (math.nan, math.nan)
    if expr.is_Add:
        return sum(x for x, _ in parts), sum(error + _ROUNDING * abs(x) for x, error in parts)
    if expr.is_Mul:
        value = math.prod(x for x, _ in parts)
        return value, math.prod(abs(x) + error for x, error in parts) * (1 + _ROUNDING) - abs(value)
    if not expr.is_Pow and expr.func not in FUNCTIONS:
        return math.nan, math.nan
    function: Callable[..., Any] = np.float_power if expr.is_Pow else FUNCTIONS[expr.func][1]
    values = [x for x, _ in parts]
    value = float(function(*values))
    changes = (
        abs(float(function(*values[:place], x + step, *values[place + 1 :])) - value)
        for place, (x, error) in enumerate(parts)
        for step in ((error, -error) if error else ())
    )
    return value, sum(changes) + _ROUNDING * abs(value)
