"""Stochastic equations: dx = a dt + b dW in plain text, and rates that hold XPPAUT's `wiener` noises."""

import re
from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model.algebra import build, cancel, differentiate, substitute
from liouville.model.dependence import names_in
from liouville.model.expressions import symbol
from liouville.model.parser import Token, spelling
from liouville.model.text.statements import Equation, Formula, Statements

WIENER = re.compile(r"d(?:[WB][a-z]?|w)(?:[0-9]*|_\w+)")
EXAMPLE = "Write noise like dx = -x dt + 0.5 dW."
_CIRCLES = ("o", "∘", "○", "◦", "°", "circ")
Sides = tuple[Formula, Formula]


def find(found: Statements, pairs: Sequence[Sides], given: Collection[str]) -> list[Equation]:
    """The statements, with each dx = ... made an equation for x'. Wiener increments are added to `found`.

    A dt or a dW that has a value is an ordinary name.
    """
    named = {spelling(x) for x in (*given, *(left[0].text.rstrip("'") for left, _ in pairs))}

    def is_increment(token: Token) -> bool:
        return (token.text == "dt" or bool(WIENER.fullmatch(token.text))) and spelling(
            token.text
        ) not in named

    statements = []
    for left, right in pairs:
        name = left[0]
        alone = [x.text for x in left[1:]] in ([], ["(", "t", ")"])
        if not (alone and re.fullmatch(r"d[^\W\d]\w*", name.text) and any(map(is_increment, right))):
            statements.append(Equation(left, right))
            continue
        if "dt" in named:
            raise found.source.error(name.place, "dt is the differential of time here. Give it no value.")
        tokens: list[Token] = []
        for token in right:
            if is_increment(token):
                _check_ito(found, tokens, named)
                if token.text != "dt":
                    found.wieners.setdefault(token.text, token)
                if tokens and (tokens[-1].kind in ("name", "number") or tokens[-1].text == ")"):
                    tokens.append(Token("operator", "*", token.place))  # so x/tau dt is not ambiguous
            tokens.append(token)
            if [x.text for x in tokens[-3:]] == ["(", "t", ")"] and any(map(is_increment, tokens[-4:-3])):
                del tokens[-3:]
        statements.append(Equation([name._replace(text=name.text[1:] + "'")], tokens, differential=True))
    return statements


def _check_ito(found: Statements, before: Formula, named: Collection[str]) -> None:
    if before and before[-1].text in _CIRCLES and before[-1].text not in named:
        raise found.source.error(
            before[-1].place,
            "noise is read in Ito's sense, not Stratonovich's. For b o dW in the equation of x, "
            "write b dW and add b*(db/dx)/2 to the drift.",
        )


def _coefficients(expr: Expr, names: Sequence[str]) -> dict[str, Expr]:
    """The factor of each of the names that `expr` holds. It must be linear in them."""
    held = [x for x in names if x in names_in(expr)]
    jumps = any(set(held) & names_in(x) for x in expr.atoms(sympy.Heaviside, sympy.sign, sympy.Abs))
    factors = {} if jumps else {x: differentiate(expr, x) for x in held}
    if jumps or any(set(held) & names_in(x) for x in factors.values()):
        raise InputError(
            f"the equation is not linear in {' and '.join(held)}. Write the drift plus a size times the "
            "noise, with no power, product or function of the noise or of dt."
        )
    return factors


def per_unit_time(expr: Expr, wieners: Collection[str], *, differential: bool) -> Expr:
    """The right side of a plain-text equation as a rate, in which each dW stands for white noise."""
    increments = ["dt", *wieners]
    if not differential:
        if held := [x for x in increments if x in names_in(expr)]:
            raise InputError(f"{held[0]} cannot be part of a rate. {EXAMPLE}")
        return expr
    _coefficients(expr, increments)
    if not substitute(expr, dict.fromkeys(increments, 0)).is_zero:
        raise InputError(f"a term has neither dt nor dW. {EXAMPLE}")
    return substitute(expr, {"dt": 1})


def separate(
    found: Statements, rates: Mapping[str, Expr], places: Mapping[str, int]
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Each variable's drift, and the size of the noise on those that have any."""
    drifts, sizes = {}, {}
    users: dict[str, str] = {}
    for name, rate in rates.items():
        with found.source.blame(places[name]):
            factors = _coefficients(rate, list(found.wieners))
            for wiener in factors:
                if users.setdefault(wiener, name) != name:
                    raise InputError(
                        f"{wiener} drives both {users[wiener]} and {name}, and noises must be independent. "
                        f"Give each its own, such as {wiener}1 and {wiener}2. For one shared noise, change "
                        "to variables of which only one has it, such as their sum and difference."
                    )
            drifts[name] = substitute(rate, dict.fromkeys(factors, 0))
            if factors:
                sizes[name] = _combined(list(factors.values()), name)
    return drifts, sizes


def _combined(sizes: list[Expr], name: str) -> Expr:
    """Independent noises add as one, in quadrature. A common factor of their variable stays outside."""
    if len(sizes) == 1:
        return sizes[0]
    ratios = [cancel(x / symbol(name), name) for x in sizes]
    factor, parts = (1, sizes) if any(name in names_in(x) for x in ratios) else (symbol(name), ratios)
    return factor * build(sympy.Pow, [build(sympy.Add, [x**2 for x in parts]), sympy.S.Half])
