"""SymPy at a bounded cost: building, substituting, differentiating and cancelling."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model.dependence import names_in, surely_depends
from liouville.model.expressions import If, Limit, Real, arguments, compile_expression, symbol, to_text
from liouville.model.shortcuts import MAX_OFFSET, derivative, exponential, is_real, power, product, total

MAX_NODES = 20_000
_MAX_EXACT_EXPONENT = 100
_MAX_TERMS = 200
_MAX_DEGREE = 200
# These look at the real and imaginary parts of an argument that is not known to be real.
_NEED_REAL = (
    *(sympy.Abs, sympy.sign, sympy.Min, sympy.Max, sympy.Heaviside, sympy.atan2),
    *(sympy.sinh, sympy.cosh, sympy.tanh, sympy.coth, sympy.sech, sympy.csch, sympy.erf, sympy.erfc),
)


def shorten(text: str, length: int = 80) -> str:
    """`text` cut to fit an error message."""
    return text if len(text) <= length else text[: length - 3] + "..."


@functools.lru_cache(maxsize=1024)
def number(value: float) -> Expr:
    """A SymPy number, exact when whole, so that a factor of 1 or an exponent of 2 acts as one."""
    whole = float(value).is_integer() and abs(value) < 1e15
    return sympy.Integer(int(value)) if whole else sympy.Float(float(value))


def evaluate(expr: Expr) -> float:
    """The value of a constant expression."""
    return compile_expression(expr, ())()


@functools.lru_cache(maxsize=8192)
def size(expr: Expr) -> int:
    """The number of nodes in the tree."""
    return 1 + sum(map(size, expr.args))


def build(function: Any, args: Sequence[Expr]) -> Expr:
    """`function(*args)`, refused if it is not finite and real, and kept from exact arithmetic on giants."""
    return _built(function, *args)


@functools.lru_cache(maxsize=4096)
def _built(function: Any, *args: Expr) -> Expr:
    if function is Real:  # whatever holds the argument marks it again if need be
        return args[0]
    if function is sympy.Mul:
        return _checked(product(*args))
    if function is sympy.Add:
        return _checked(total(*args))
    if function in (If, Limit):
        return _checked(function(*args))
    if not any(map(names_in, args)):
        return _constant(function, args)
    if function is sympy.Pow:
        base, exponent = args[0], _inexact(args[1])
        if exponent.is_Float and abs(exponent) <= _MAX_EXACT_EXPONENT:
            exponent = number(float(exponent))
        if base.is_Add and not exponent.is_Integer:
            base = _real(base)
        return _checked(power(base, exponent))
    logarithmic = function is sympy.exp and args[0].has(sympy.log)
    if logarithmic:  # exp(n*log(2)) becomes 2^n
        args = (_inexact(args[0]),)
    args = tuple(_real(x) if function in _NEED_REAL or size(x) > 12 else x for x in args)
    if function is sympy.exp and not logarithmic:
        return _checked(exponential(args[0]))
    if function in (sympy.Min, sympy.Max):
        return function(*args, evaluate=False)
    return _checked(function(*args))


def _real(expr: Expr) -> Expr:
    return expr if is_real(expr) else Real(expr, evaluate=False)


@functools.lru_cache(maxsize=8192)
def _numbers(expr: Expr) -> frozenset[Expr]:
    """The atoms that are not names."""
    if expr.args:
        return frozenset().union(*map(_numbers, expr.args))
    return frozenset(() if expr.is_Symbol else [expr])


def _inexact(expr: Expr, largest: int = _MAX_EXACT_EXPONENT) -> Expr:
    large = [x for x in _numbers(expr) if x.is_Rational and max(abs(x.p), x.q) > largest]
    return expr.xreplace({x: sympy.Float(float(x)) for x in large}) if large else expr


def _constant(function: Any, args: Sequence[Expr]) -> Expr:
    """Work the value out in floating point first; stay exact only in cases such as sqrt(2) and cos(pi)."""
    shape = function(*(number(evaluate(x)) for x in args), evaluate=False)
    value = evaluate(shape)
    if not math.isfinite(value):
        if function is sympy.Pow and evaluate(args[0]) == 0:
            raise InputError("it divides by zero. Use a divisor that is not zero.")
        cause = "is not a real number" if math.isnan(value) else "is not finite in double precision"
        raise InputError(f"{shorten(to_text(shape))} {cause}. Use values that give a real below 1e308.")
    if function is sympy.Pow and args[1] == -1 and size(args[0]) < 8:
        return _checked(1 / args[0])
    if all(size(x) <= 3 and not x.is_Add and not x.has(sympy.Float) and _inexact(x) == x for x in args):
        return _checked(function(*args))
    return number(value)


def _checked(expr: Expr) -> Expr:
    if size(expr) > MAX_NODES:
        raise InputError(f"it has more than {MAX_NODES} parts. Use a shorter expression.")
    if not all(map(_is_finite, _numbers(expr))):
        raise InputError("it holds a number that is not finite and real. Use reals below 1e308.")
    return _inexact(expr, 2**53)


@functools.lru_cache(maxsize=1024)
def _is_finite(atom: Expr) -> bool:
    return (atom.is_Number or atom.is_NumberSymbol) and math.isfinite(float(atom))


def substitute(expr: Expr, values: Mapping[str, Expr | float]) -> Expr:
    """Replace names by numbers or expressions, all at once, with the guards of `build`."""
    used = ((name, values[name]) for name in sorted(names_in(expr)) if name in values)
    table = tuple((name, value if isinstance(value, Expr) else number(float(value))) for name, value in used)
    try:
        return _replaced(expr, table) if table else expr
    except InputError as error:
        shown = ", ".join(f"{name} = {to_text(value)}" for name, value in table)
        raise InputError(f"Cannot use {shorten(shown)} in {shorten(to_text(expr))}: {error}") from None


@functools.lru_cache(maxsize=4096)
def _replaced(node: Expr, table: tuple[tuple[str, Expr], ...]) -> Expr:
    """`table` holds only the names in `node`, so a part that recurs, in any rate, is worked out once."""

    def visit(part: Expr) -> Expr:
        names = names_in(part)
        own = tuple(entry for entry in table if entry[0] in names)
        return _replaced(part, own) if own else part

    if node.is_Symbol:
        return table[0][1]
    if isinstance(node, If):  # the branch that is not taken may have no value
        condition = visit(node.args[0])
        if condition.is_number:
            return visit(node.args[1 if evaluate(condition) else 2])
        return build(If, [condition, *map(visit, node.args[1:])])
    return build(node.func, [visit(x) for x in arguments(node)])


def differentiate(expr: Expr, name: str) -> Expr:
    """The partial derivative, refused if it would be huge or hold an impulse."""

    def cost(node: Expr) -> int:
        inner = [cost(x) for x in node.args if name in names_in(x)]
        return 1 + sum(inner) + (0 if node.is_Add else len(inner) * size(node))

    if cost(expr) > MAX_NODES:
        raise InputError(f"The derivative of {shorten(to_text(expr))} is too long. Use a shorter expression.")
    result = derivative(expr, name)
    if result.has(sympy.DiracDelta):
        raise InputError(
            f"{shorten(to_text(expr))} has a step or sign of {name}, whose derivative is an impulse. "
            "Write a kink with abs, min or max, or smooth the jump with tanh."
        )
    return result


def _terms(expr: Expr) -> int:
    """A bound on the terms made by multiplying out, capped just above what we accept."""
    counts = [_terms(x) for x in expr.args]
    if expr.is_Add:
        count = sum(counts)
    elif expr.is_Mul:
        count = math.prod(counts)
    elif expr.is_Pow:
        count = max(counts[0] ** math.ceil(min(abs(expr.exp.as_coeff_Add()[0]), 9)), counts[1])
    else:
        count = max(counts, default=1)
    return min(count, _MAX_TERMS + 1)


@functools.lru_cache(maxsize=8192)
def _degree(expr: Expr) -> float:
    """The highest power to which anything is raised, through all the brackets around it."""
    inner = max(map(_degree, expr.args), default=1.0)
    return inner * max(1.0, abs(float(expr.exp))) if expr.is_Pow and expr.exp.is_Rational else inner


def expansion_is_small(expr: Expr) -> bool:
    """Whether multiplying out is sure to be quick."""
    return size(expr) <= 300 and _degree(expr) <= _MAX_DEGREE and _terms(expr) <= _MAX_TERMS


def common_factors(expr: Expr) -> Expr:
    """`expr` with the factors that its terms share taken out, if that is quick."""
    if size(expr) > 300 or _degree(expr) > _MAX_DEGREE:
        return expr
    shape, parts = _masked(expr)
    return sympy.factor_terms(shape).xreplace(parts)


def _masked(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """`expr` with symbols for the parts that must stay whole, and the part for which each symbol stands.

    Multiplied out, exp(-(x - 1000)^2) has the factors exp(-1000000) and exp(2000*x), which no float holds,
    and which exact arithmetic takes for a number of 400,000 digits and a polynomial of degree 2000.
    """
    masks: dict[Expr, Expr] = {}

    def visit(node: Expr, inside: bool) -> Expr:
        sums = sum(x.is_Add or isinstance(x, Real) for x in node.args)
        multiplies = (node.is_Pow and sums > 0) or (node.is_Mul and sums > 1)
        if (inside and multiplies) or _has_far_offset(node):
            return masks.setdefault(node, symbol(f"part {len(masks)}"))
        args = [
            visit(x, inside or node.is_Function or (node.is_Pow and i == 1)) for i, x in enumerate(node.args)
        ]
        return node if args == list(node.args) else node.func(*args)

    return visit(expr, False), {mask: part for part, mask in masks.items()}


def _has_far_offset(node: Expr) -> bool:
    """Whether `node` is an exponential from which a huge or tiny constant factor could be split."""
    base, exponent = node.as_base_exp()
    if not base.is_number or not exponent.has(sympy.Add):
        return False
    constant = _constant_term(exponent)
    return not abs(constant * math.log(abs(evaluate(base)) or 1)) <= MAX_OFFSET


def _constant_term(expr: Expr) -> float:
    if not names_in(expr):
        return evaluate(expr)
    if expr.is_Add or isinstance(expr, Real):
        return sum(map(_constant_term, expr.args))
    return math.prod(map(_constant_term, expr.args)) if expr.is_Mul else 0.0


def multiply_out(expr: Expr, *, exponentials: bool = False) -> Expr | None:
    """`expr` as a sum of products, or None if that would be long or overflow.

    With `exponentials`, exp(a + b) becomes exp(a)*exp(b).
    """
    shape, parts = _masked(expr) if size(expr) <= 300 else (expr, {})
    expanded = _expanded(shape, exponentials)
    return None if expanded is None else expanded.xreplace(parts)


def _expanded(shape: Expr, exponentials: bool) -> Expr | None:
    if not expansion_is_small(shape):
        return None
    expanded = sympy.expand(shape, log=False, power_exp=exponentials)
    return expanded if all(map(_is_finite, _numbers(expanded))) else None


@functools.lru_cache(maxsize=512)
def cancel(expr: Expr, name: str) -> Expr:
    """An equal expression without `name` if a short search finds one, or else `expr` as it is."""
    if name not in names_in(expr) or size(expr) > 300 or surely_depends(expr, name):
        return expr
    if name not in names_in(factored := common_factors(expr)):
        return factored
    shape, parts = _masked(expr)
    if (expanded := _expanded(shape, exponentials=True)) is None:
        return expr
    held = [symbol(name), *(mask for mask, part in parts.items() if name in names_in(part))]
    if not expanded.has(*held):
        return sympy.powsimp(expanded, combine="exp").xreplace(parts)
    if size(shape) <= 40 and _suits_polynomials(shape, 12) and _suits_polynomials(expanded, 1000):
        for attempt in (sympy.cancel, _pythagoras):
            try:
                result = attempt(expanded)
            except sympy.PolynomialError:
                continue
            if not result.has(*held):
                return result.xreplace(parts)
    return expr


def _suits_polynomials(expr: Expr, largest: int) -> bool:
    """Polynomial arithmetic takes exp(1000*x) for a power of degree 1000, and floats for exact fractions."""
    return (
        size(expr) <= 300
        and _degree(expr) <= 24
        and all(
            max(abs(x.p), x.q) <= largest if x.is_Rational else not x or 1e-30 < abs(x) < 1e30
            for x in _numbers(expr)
        )
    )


def _pythagoras(expr: Expr) -> Expr:
    squares = [x for x in expr.atoms(sympy.Pow) if isinstance(x.base, sympy.sin) and x.exp == 2]
    return sympy.expand_mul(expr.xreplace({x: 1 - sympy.cos(x.base.args[0]) ** 2 for x in squares}))
