"""Expressions as text and as NumPy functions. Both come from walking the tree: nothing is executed."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special
import sympy
from sympy import Expr

from liouville.errors import InputError, suggest


def symbol(name: str) -> sympy.Symbol:
    """The one SymPy symbol that stands for `name`."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


class Real(sympy.Function):
    """The identity, marking its argument as real.

    SymPy splits what might be complex, such as sqrt(x), into two parts, at a cost exponential in the depth.
    """

    is_real = True

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.One

    def as_real_imag(self, deep: bool = True, **hints: Any) -> tuple[Expr, Expr]:
        return self, sympy.S.Zero

    def _eval_evalf(self, prec: int) -> Expr:
        return self.args[0]._eval_evalf(prec)

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"


class If(sympy.Function):
    """`if(condition, a, b)`. Unlike a product with the condition, it ignores the branch that is not taken."""

    @classmethod
    def eval(cls, condition: Expr, a: Expr, b: Expr) -> Expr | None:
        if a == b or (condition - 1).is_zero:
            return a
        return b if condition.is_zero else None

    def _eval_derivative(self, variable: sympy.Symbol) -> Expr:
        condition, a, b = self.args
        return If(condition, a.diff(variable), b.diff(variable)) + condition.diff(variable) * (a - b)


class Floor(sympy.Function):
    """The largest whole number that is not above the argument. `ceil` and `mod` are made of it."""

    is_real = True

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        return (
            sympy.Integer(math.floor(float(argument))) if argument.is_number and argument.is_finite else None
        )

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.DiracDelta(self.args[0] - self)


class Limit(sympy.Function):
    """Its argument or, where that is 0/0, the value that it has on both sides. No user's text holds it."""

    is_real = True

    def _eval_derivative(self, variable: sympy.Symbol) -> Expr:
        return Limit(self.args[0].diff(variable))


def _limit(node: Callable[[Any], Any], arrays: Any) -> Any:
    steps = [1e-6 * (1 + 0.618 * place % 1) * (np.abs(x) + 1e-2) for place, x in enumerate(arrays)]
    below, above = (node([x + side * h for x, h in zip(arrays, steps, strict=True)]) for side in (-1, 1))
    value, meet = node(arrays), np.abs(above - below) < 1e-2 * (np.abs(above + below) + 1e-3)
    return np.where(np.isnan(value) & meet, (below + above) / 2, value)[()]


def _choose(share: Any, a: Any, b: Any) -> Any:
    """`a` where the share is 1 and `b` where it is 0. A cell astride the jump mixes those that it has."""
    mixed = share * np.where(np.isnan(a), b, a) + (1 - share) * np.where(np.isnan(b), a, b)
    return np.where(share == 1, a, np.where(share == 0, b, mixed))[()]


# SymPy class -> (name in text, NumPy function)
FUNCTIONS: dict[Any, tuple[str, Callable[..., Any]]] = {
    sympy.sin: ("sin", np.sin),
    sympy.cos: ("cos", np.cos),
    sympy.tan: ("tan", np.tan),
    sympy.cot: ("cot", lambda x: 1 / np.tan(x)),
    sympy.sec: ("sec", lambda x: 1 / np.cos(x)),
    sympy.csc: ("csc", lambda x: 1 / np.sin(x)),
    sympy.asin: ("asin", np.arcsin),
    sympy.acos: ("acos", np.arccos),
    sympy.atan: ("atan", np.arctan),
    sympy.atan2: ("atan2", np.arctan2),
    sympy.sinh: ("sinh", np.sinh),
    sympy.cosh: ("cosh", np.cosh),
    sympy.tanh: ("tanh", np.tanh),
    sympy.coth: ("coth", lambda x: 1 / np.tanh(x)),
    sympy.sech: ("sech", lambda x: 1 / np.cosh(x)),
    sympy.csch: ("csch", lambda x: 1 / np.sinh(x)),
    sympy.asinh: ("asinh", np.arcsinh),
    sympy.acosh: ("acosh", np.arccosh),
    sympy.atanh: ("atanh", np.arctanh),
    sympy.exp: ("exp", np.exp),
    sympy.log: ("log", np.log),
    sympy.erf: ("erf", scipy.special.erf),
    sympy.erfc: ("erfc", scipy.special.erfc),
    Floor: ("floor", np.floor),
    sympy.Abs: ("abs", np.abs),
    sympy.sign: ("sign", np.sign),
    sympy.Min: ("min", lambda *x: functools.reduce(np.minimum, x)),
    sympy.Max: ("max", lambda *x: functools.reduce(np.maximum, x)),
    sympy.Heaviside: ("step", lambda x, at_zero=0.5: np.heaviside(x, at_zero)),
}

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


def arguments(expr: Expr) -> tuple[Expr, ...]:
    """The operands of `expr`, from which `build` makes it again. Only a comparison has its value at zero."""
    return expr.args[:1] if isinstance(expr, sympy.Heaviside) and not is_comparison(expr) else expr.args


def is_comparison(expr: Expr) -> bool:
    """Whether `expr` is x > 0 or x >= 0: a step whose value at zero is 0 or 1, where `step` has 1/2."""
    return isinstance(expr, sympy.Heaviside) and float(expr.args[1]) != 0.5


def to_text(expr: Expr) -> str:
    """Readable text that `parse` turns back into the same values."""
    return _text(expr)[0]


def _operand(expr: Expr, level: int) -> str:
    text, own = _text(expr)
    return text if own >= level else f"({text})"


def _text(expr: Expr) -> tuple[str, int]:
    """The text, and how tightly its outermost operation binds."""
    if expr.is_Symbol:
        return expr.name, _ATOM
    if expr.is_Float or expr.is_Rational:
        text = repr(float(expr)) if expr.is_Float else str(expr)
        return text, _PRODUCT if text[0] == "-" or "/" in text else _ATOM
    if expr is sympy.pi or expr is sympy.E:
        return ("pi" if expr is sympy.pi else "exp(1)"), _ATOM
    if expr.is_Add:
        terms = sorted((_operand(term, _PRODUCT) for term in expr.args), key=_term_order)
        return terms[0] + "".join(f" - {x[1:]}" if x[0] == "-" else f" + {x}" for x in terms[1:]), _SUM
    if expr.is_Mul or _is_divisor(expr):
        return _product_text(expr), _PRODUCT
    if expr.is_Pow:
        return _power_text(*expr.args)
    if isinstance(expr, Real | Limit):
        return _text(expr.args[0])
    if isinstance(expr, sympy.DiracDelta):  # the slope of a step, anywhere but at the jump
        return "0", _ATOM
    if is_comparison(expr):
        return f"{_operand(expr.args[0], _SUM)} {'>=' if expr.args[1] else '>'} 0", _COMPARISON
    if isinstance(expr, If):
        return f"if({', '.join(map(to_text, expr.args))})", _ATOM
    if expr.func in FUNCTIONS:
        return f"{FUNCTIONS[expr.func][0]}({', '.join(map(to_text, arguments(expr)))})", _ATOM
    raise unsupported(expr)


def _term_order(text: str) -> tuple[bool, str]:
    return text[0] == "-", text.lstrip("-0123456789.*/") or "~"


def _is_divisor(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.p < 0)


def _power_text(base: Expr, exponent: Expr) -> tuple[str, int]:
    if exponent is sympy.S.One:
        return _operand(base, _POWER), _POWER
    if exponent is sympy.S.Half:
        return f"sqrt({to_text(base)})", _ATOM
    return f"{_operand(base, _ATOM)}^{_operand(exponent, _ATOM)}", _POWER


def _product_text(expr: Expr) -> str:
    coefficient, rest = expr.as_coeff_Mul()
    factors = sympy.Mul.make_args(rest)
    above = [_operand(x, _POWER) for x in factors if not _is_divisor(x)]
    below = [_power_text(x.base, -x.exp)[0] for x in factors if _is_divisor(x)]
    top, bottom = abs(coefficient).as_numer_denom()
    if top is not sympy.S.One or not above:
        above.insert(0, to_text(top))
    if bottom is not sympy.S.One:
        below.insert(0, to_text(bottom))
    # One slash a divisor: SymPy would multiply out the 2*(a + b) of x/(2*(a + b)), and round differently.
    return "-" * bool(coefficient < 0) + "/".join(["*".join(above), *below])


def unsupported(expr: Expr) -> InputError:
    """The error for a node that is not on the whitelist."""
    name = type(expr).__name__
    known = ", ".join(text for text, _ in FUNCTIONS.values())
    return InputError(f"{name} is not supported. Use real numbers, + - * / ^, sqrt and {known}.")


def compile_expression(expr: Expr, names: Sequence[str]) -> Callable[..., Any]:
    """A NumPy function of one array a name, in order; nan outside the domain, and a float if constant.

    The caller sets `np.errstate`, and must not write to the result: it may be one of the arguments.
    """
    with np.errstate(all="ignore"):
        node = _compile(expr, {name: index for index, name in enumerate(names)})
    if isinstance(node, float):
        return lambda *arrays: node
    return lambda *arrays: node(arrays)


def _compile(expr: Expr, places: dict[str, int]) -> Any:
    """A float, or a function of the tuple of arrays."""
    if expr.is_Symbol:
        if expr.name not in places:
            raise InputError(f"{expr.name!r} has no value here. {suggest(expr.name, places)}")
        return operator.itemgetter(places[expr.name])
    if expr.is_Number or expr.is_NumberSymbol:
        return float(expr)
    if expr is sympy.I or expr is sympy.zoo:
        return math.nan
    if isinstance(expr, sympy.DiracDelta):
        return 0.0
    nodes = [_compile(x, places) for x in arguments(expr)]
    if isinstance(expr, Real):
        return nodes[0]
    if isinstance(expr, Limit):
        return functools.partial(_limit, nodes[0]) if callable(nodes[0]) else nodes[0]
    if expr.is_Add or expr.is_Mul:
        nodes.sort(key=callable)  # constants first, so that they fold
        return _combine(operator.add if expr.is_Add else operator.mul, nodes)
    if expr.is_Pow:
        if isinstance(nodes[1], float) and nodes[1] in _POWERS:
            return _apply(_POWERS[nodes[1]], nodes[0])
        return _apply(np.float_power, *nodes)
    if isinstance(expr, If):
        return _apply(_choose, *nodes)
    if expr.func in FUNCTIONS:
        return _apply(FUNCTIONS[expr.func][1], *nodes)
    raise unsupported(expr)


_POWERS: dict[float, Callable[..., Any]] = {
    -1.0: lambda x: np.divide(1.0, x),
    0.5: np.sqrt,
    2.0: lambda x: x * x,
    3.0: lambda x: x * x * x,
    4.0: lambda x: np.square(x * x),
}


def _combine(operation: Callable[..., Any], nodes: list[Any]) -> Any:
    if len(nodes) > 8:  # halves keep the calls shallow in a long sum
        middle = len(nodes) // 2
        nodes = [_combine(operation, nodes[:middle]), _combine(operation, nodes[middle:])]
    return functools.reduce(lambda a, b: _apply(operation, a, b), nodes)


def _apply(function: Callable[..., Any], *nodes: Any) -> Any:
    if not any(map(callable, nodes)):
        return float(function(*nodes))
    first, last = nodes[0], nodes[-1]
    if len(nodes) == 1:
        return lambda x: function(first(x))
    if len(nodes) > 2:
        return lambda x: function(*[node(x) if callable(node) else node for node in nodes])
    if not callable(first):
        return lambda x: function(first, last(x))
    if not callable(last):
        return lambda x: function(first(x), last)
    return lambda x: function(first(x), last(x))
