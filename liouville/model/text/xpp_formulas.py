"""XPPAUT's grammar of formulas, which differs from ours in how tightly signs bind.

From the loosest: + - and |; then * / and &, with negation and not; then ^ and the comparisons.
All group from the left, so 2^3^2 is 64, and a+b>c is a+(b>c).
"""

import sympy
from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model.algebra import build, shorten
from liouville.model.expressions import If
from liouville.model.parser import (
    COMPARISONS,
    MAX_DEPTH,
    call,
    compare,
    is_condition,
    literal,
    spelling,
    too_deep,
)
from liouville.model.text.formulas import FormulaParser
from liouville.model.text.xpp import unsupported

_SHARED = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("exp", "ln", "log", "log10", "sqrt", "abs", "sign", "min", "max"),
    *("mod", "flr", "ceil", "erf", "erfc"),
)
_REFUSED = (
    dict.fromkeys(("ran", "normal", "poisson"), "random numbers as noise terms")
    | dict.fromkeys(("sum", "shift", "ishift", "set"), "arrays and sums")
    | dict.fromkeys(("besselj", "bessely", "besseli", "lgamma"), "special functions")
    | {"hom_bcs": "boundary conditions"}
)


def _truth(expr: Expr) -> Expr:
    """Any number but 0 is true."""
    return expr if is_condition(expr) else compare(expr, "!=", sympy.S.Zero)


class XppParser(FormulaParser):
    """Reads one formula of an .ode file."""

    def either(self) -> Expr:
        terms = [self.product()]
        while (text := self.tokens[-1].text) in ("+", "-", "|"):
            if text == "|":
                self.take()
                sides = [build(sympy.Add, terms), self.product()]
                terms = [1 - build(sympy.Mul, [1 - _truth(x) for x in sides])]
            else:
                terms.append(self.product())
        return build(sympy.Add, terms)

    def product(self) -> Expr:
        factors = self.signed()
        while text := self.accept("*", "/", "&"):
            sign, factor = self.signed()
            if text == "&":
                factors = [_truth(build(sympy.Mul, factors)), _truth(factor)]
            else:
                factors += [sign, factor if text == "*" else build(sympy.Pow, [factor, sympy.S.NegativeOne])]
        return build(sympy.Mul, factors)

    def signed(self) -> list[Expr]:
        sign = self.sign()
        return [sign, 1 - _truth(self.power()) if self.accept("not") else self.power()]

    def power(self) -> Expr:
        depth = self.depth
        expr = self.operand()
        while text := self.accept("^", *COMPARISONS):
            right = self.sign() * self.operand()
            expr = build(sympy.Pow, [expr, right]) if text == "^" else compare(expr, text, right)
        self.depth = depth
        return expr

    def operand(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise too_deep()
        expr = self.atom()
        if self.tokens[-1].kind == "raised":
            return build(sympy.Pow, [expr, literal(spelling(self.take().text))])
        return expr

    def atom(self) -> Expr:
        if self.tokens[-1].kind != "name":
            return super().atom()
        token = self.take()
        name = token.text.lower()
        if self.tokens[-1].text != "(":
            if token.text == "e" and "e" not in self.values:
                raise self.unknown("e")
            return self.value(token.text)
        if spelling(token.text) in self.scope.functions:
            return self.own_call(token)
        if name in _REFUSED:
            raise InputError(unsupported(f"{_REFUSED[name]} ({name})"))
        if name == "if":
            parts = [_truth(self.bracket())]
            for word in ("then", "else"):
                if self.take().text != word:
                    raise InputError(f"{word} is missing. Write if(...)then(...)else(...).")
                parts.append(self.bracket())
            return build(If, parts)
        if name == "heav":
            return compare(self.bracket(), ">=", sympy.S.Zero)
        if name not in _SHARED:
            hint = suggest(name, [*self.scope.functions, *_SHARED, "heav"])
            raise InputError(f"unknown function {shorten(token.text)!r}. {hint}")
        args = self.operands()
        self.place = token.place
        return call("floor" if name == "flr" else name, args)

    def bracket(self) -> Expr:
        if self.take().text != "(":
            raise InputError("a bracket is missing. Add '('.")
        expr = self.either()
        self.expect(")")
        return expr
