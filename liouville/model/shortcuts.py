"""What SymPy would build, without its slow inquiries into signs, zeros and infinities.

Each function takes finite expressions, and leaves to SymPy the cases in which terms or factors combine.
"""

import functools
import operator
from collections.abc import Sequence

import sympy
from sympy import Expr

from liouville.model.dependence import names_in
from liouville.model.expressions import Real, symbol

MAX_OFFSET = 200  # the largest c for which exp(c + x) may be written exp(c)*exp(x)
_ORDER = functools.cmp_to_key(sympy.Basic.compare)
_UNKNOWN, _REAL, _NONNEGATIVE, _POSITIVE = range(4)
_OF_A_REAL = {
    **dict.fromkeys((sympy.sin, sympy.cos, sympy.atan, sympy.sinh, sympy.tanh, sympy.asinh), _REAL),
    **dict.fromkeys((sympy.exp, sympy.cosh), _POSITIVE),
    sympy.Abs: _NONNEGATIVE,
}


def total(*args: Expr) -> Expr:
    """`sympy.Add(*args)`. Unlike terms need only be put in order."""
    parts = _flat(sympy.Add, args)
    terms = sorted((x for x in parts if not x.is_Number), key=_ORDER)
    if len({x.as_coeff_Mul()[1] for x in terms}) < len(terms):
        return sympy.Add(*args)
    constant = functools.reduce(operator.add, [x for x in parts if x.is_Number] or [sympy.S.Zero])
    return sympy.Add(*([constant, *terms] if constant or not terms else terms), evaluate=False)


def product(*args: Expr) -> Expr:
    """`sympy.Mul(*args)`. Factors with distinct bases need only be put in order."""
    parts = _flat(sympy.Mul, args)
    factors = sorted((x for x in parts if not x.is_Number), key=_ORDER)
    coefficient = functools.reduce(operator.mul, [x for x in parts if x.is_Number] or [sympy.S.One])
    if not coefficient:
        return coefficient
    bases = {x.as_base_exp()[0] for x in factors}
    if len(bases) < len(factors) or not all(x is sympy.E or _is_plain(x) for x in bases):
        return sympy.Mul(*args)
    if coefficient is sympy.S.One:
        return sympy.Mul(*factors, evaluate=False)
    if len(factors) == 1 and factors[0].is_Add:
        return total(*(product(coefficient, term) for term in factors[0].args))
    return sympy.Mul(coefficient, *factors, evaluate=False)


def power(base: Expr, exponent: Expr) -> Expr:
    """`sympy.Pow(base, exponent)`."""
    if exponent.is_Number and exponent and exponent is not sympy.S.One:
        if base.is_Symbol or base.is_Add or isinstance(base, Real):
            return sympy.Pow(base, exponent, evaluate=False)
        if exponent.is_Integer and base.is_Pow and base.exp.is_Number:
            return power(base.base, base.exp * exponent)
        if exponent.is_Integer and base.is_Mul:
            return product(*(power(x, exponent) for x in base.args))
    return sympy.Pow(base, exponent)


def exponential(argument: Expr) -> Expr:
    """`sympy.exp(argument)`, of an argument that is not constant and holds no logarithm."""
    constant, rest = argument.as_coeff_Add()
    if constant.is_Float and abs(constant) > MAX_OFFSET:  # SymPy would split off a factor that overflows
        return sympy.exp(Real(argument, evaluate=False), evaluate=False)
    if constant.is_Float:
        return product(sympy.exp(constant), sympy.exp(rest, evaluate=False))
    return sympy.exp(argument, evaluate=False)


def derivative(expr: Expr, name: str) -> Expr:
    """`expr.diff(name)`, up to the grouping of factors."""
    if name not in names_in(expr):
        return sympy.S.Zero
    if expr.is_Add:
        return total(*(derivative(x, name) for x in expr.args))
    if expr.is_Mul:
        factors = expr.args
        return total(
            *(product(*factors[:i], derivative(x, name), *factors[i + 1 :]) for i, x in enumerate(factors))
        )
    if expr.is_Pow and expr.exp.is_Rational:
        return product(product(expr.exp, derivative(expr.base, name)), power(expr.base, expr.exp - 1))
    return expr._eval_derivative(symbol(name))


def is_real(expr: Expr) -> bool:
    """Whether `expr` is plainly real and finite, whatever the values of its names."""
    return _sign(expr) >= _REAL


def _flat(operation: type[Expr], args: Sequence[Expr]) -> list[Expr]:
    """The operands, with those of nested operations last as in SymPy, so that constants round alike."""
    nested = [x for arg in args if isinstance(arg, operation) for x in arg.args]
    return [x for x in args if not isinstance(x, operation)] + nested


def _is_plain(base: Expr) -> bool:
    return base.is_Symbol or base.is_Add or base.is_Function


@functools.lru_cache(maxsize=8192)
def _sign(expr: Expr) -> int:
    if expr.is_Symbol or isinstance(expr, Real):
        return _REAL
    if expr.is_Number or expr.is_NumberSymbol:
        return _POSITIVE if float(expr) > 0 else _REAL
    signs = [_sign(x) for x in expr.args]
    least = min(signs, default=_UNKNOWN)
    if expr.is_Add:
        return max(signs) if least >= _NONNEGATIVE else least
    if expr.is_Mul or least == _UNKNOWN:
        return least
    if not expr.is_Pow:
        return _OF_A_REAL.get(expr.func) or (_REAL if expr.is_real else _UNKNOWN)
    if signs[0] == _POSITIVE or (signs[0] == _NONNEGATIVE and signs[1] == _POSITIVE):
        return signs[0]
    if expr.exp.is_Integer and expr.exp.p > 0:
        return _REAL if expr.exp.p % 2 else _NONNEGATIVE
    return _UNKNOWN
