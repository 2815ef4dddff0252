"""Splitting a velocity into as few products a(own axis) * b(other axes, t) as can be found."""

import functools
from typing import NamedTuple

import sympy
from sympy import Expr

from liouville.model.algebra import expansion_is_small, multiply_out
from liouville.model.expressions import Real, symbol

ZERO, ONE = sympy.S.Zero, sympy.S.One


class Separation(NamedTuple):
    """velocity = sum of own * other over `terms`, plus a `remainder` that is no such sum."""

    terms: tuple[tuple[Expr, Expr], ...]
    remainder: Expr


@functools.lru_cache(maxsize=256)
def separate(velocity: Expr, name: str) -> Separation:
    """The split with no remainder if there is one, then the fewest terms. An `own` of 1 comes first."""
    if not velocity.has(symbol(name)):
        return Separation(((ONE, velocity),) if velocity != 0 else (), ZERO)
    forms = [velocity]
    if expansion_is_small(velocity):
        plain = velocity.replace(Real, lambda inner: inner)
        # The addition formulas, for sums only: a multiple angle would gain terms for nothing.
        opened = plain.replace(
            lambda f: (
                isinstance(f, (sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)) and f.args[0].has(symbol(name))
            ),
            lambda f: _added(f, name),
        )
        if (expanded := multiply_out(opened, exponentials=True)) is not None:
            forms.append(expanded)
    splits = [_reduced(form, name) for form in forms]
    return min(splits, key=lambda split: (split.remainder != 0, len(split.terms)))


def _added(function: Expr, name: str) -> Expr:
    other, own = sympy.expand_mul(function.args[0]).as_independent(symbol(name), as_Add=True)
    a, b = sympy.Dummy(real=True), sympy.Dummy(real=True)
    return (
        sympy.expand_trig(function.func(a + b)).xreplace({a: own, b: other})
        if other.free_symbols
        else function
    )


def _reduced(expression: Expr, name: str) -> Separation:
    """Tabulate the coefficients of own times other factors. The table's rank is the number of terms."""
    variable = symbol(name)
    table: dict[tuple[Expr, Expr], Expr] = {}
    remainder = ZERO
    for part in sympy.Add.make_args(expression):
        other, own = part.as_independent(variable, as_Add=False)
        if own.free_symbols - {variable}:
            remainder += part
            continue
        number, other = (
            other.as_independent(*other.free_symbols, as_Add=False) if other.free_symbols else (other, ONE)
        )
        table[other, own] = table.get((other, own), ZERO) + number
    others = list(dict.fromkeys(other for other, _ in table))
    owns = sorted({own for _, own in table}, key=lambda own: (own != 1, sympy.default_sort_key(own)))
    # Each number becomes a short fraction, so that rounding cannot pass for rank.
    matrix = sympy.Matrix(
        len(others), len(owns), lambda i, j: _fraction(table.get((others[i], owns[j]), ZERO))
    )
    rows, pivots = matrix.rref(simplify=False)
    terms = [
        (
            sympy.Add(*(_tidy(c) * own for c, own in zip(rows.row(r), owns, strict=True))),
            sympy.Add(*(table.get((other, owns[column]), ZERO) * other for other in others)),
        )
        for r, column in enumerate(pivots)
    ]
    return Separation(tuple(terms), remainder)


def _fraction(number: Expr) -> Expr:
    return number if number.is_Rational else sympy.Rational(f"{float(number):.15g}")


def _tidy(fraction: Expr) -> Expr:
    return fraction if fraction.q <= 12 and abs(fraction.p) < 10**6 else sympy.Float(float(fraction))
