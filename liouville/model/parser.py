"""A whitelist parser for users' expressions. Text is never executed."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model.algebra import build, shorten
from liouville.model.expressions import FUNCTIONS, Real, arguments, symbol, unsupported

MAX_LENGTH = 10_000
MAX_TOKENS = 2_000
MAX_DEPTH = 32

_CALLS: dict[str, Any] = {name: function for function, (name, _) in FUNCTIONS.items()}
_CALLS |= {"arc" + name[1:]: _CALLS[name] for name in _CALLS if name[0] == "a" and name != "abs"}
_CALLS |= {"ln": sympy.log, "heaviside": sympy.Heaviside, "sqrt": sympy.sqrt, "log10": None}
_CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "e": sympy.E}
_OPERATORS = (
    {"**": "^"} | dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("×·⋅∙∗", "*") | dict.fromkeys("÷∕⁄", "/")
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\ufeff]+)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<raised>[⁻⁺]?[{_RAISED}]+)|(?P<name>{_NAME})|(?P<operator>\*\*|.)",
    re.DOTALL,
)


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def spelling(name: str) -> str:
    """The form in which look-alikes agree, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def check_name(name: object, what: str) -> str:
    """`name`, if an expression could use it."""
    if isinstance(name, sympy.Symbol):
        name = name.name
    if not isinstance(name, str) or len(name) > 64 or not re.fullmatch(_NAME, name):
        raise InputError(
            f"{shorten(repr(name))} cannot name a {what}. Use letters, digits and _, starting with a letter."
        )
    if name in ("t", "pi", "π"):
        meaning = "time" if name == "t" else "3.14159..."
        raise InputError(f"{name!r} cannot name a {what}: it stands for {meaning}. Try '{name}1'.")
    return name


def parse(source: object, names: Iterable[str], *, what: str = "expression") -> Expr:
    """Read text, a number or a SymPy expression that may use `names`; errors call it `what`."""
    known = {spelling(name): name for name in names}
    if isinstance(source, str):
        return _Parser(source, known, what).read()
    try:
        if isinstance(source, Expr):
            return _remake(source, known, 0)
        if isinstance(source, numbers.Real) and not isinstance(source, bool):
            return _number(source)
        raise InputError(f"{shorten(repr(source))} is neither text nor a real number. Write it like '2*pi'.")
    except InputError as error:
        raise InputError(f"Cannot read the {what.removeprefix('the ')}: {error}") from None


def _number(value: Any) -> Expr:
    if isinstance(value, numbers.Integral) and abs(int(value)) <= 2**53:
        return sympy.Integer(int(value))
    try:
        value = float(value)
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number. Use a real number below 1e308.")
    return sympy.Float(value)


def _named(name: str, known: dict[str, str]) -> Expr:
    if spelling(name) in known:
        return symbol(known[spelling(name)])
    if name in _CONSTANTS:
        return _CONSTANTS[name]
    if name in _CALLS:
        raise InputError(f"{name} is a function. Write {name}(...).")
    if name.lower() in ("nan", "inf", "infinity", "oo"):
        raise InputError(f"{name} is not a finite number. Use a real number below 1e308.")
    if name == "t":
        raise InputError("it may not depend on the time t. Leave t out.")
    if not known:
        raise InputError(f"unknown name {shorten(name)!r}. Use a number, or a constant such as 'pi/2'.")
    hint = suggest(name, known.values())
    if len(name) <= 4 and all(letter in known for letter in name):
        hint = f"For a product, write {'*'.join(name)}."
    raise InputError(f"unknown name {shorten(name)!r}. {hint}")


def _too_deep() -> InputError:
    return InputError(f"it is nested more than {MAX_DEPTH} deep. Use a flatter expression.")


def _remake(expr: Expr, known: dict[str, str], depth: int) -> Expr:
    if depth > 3 * MAX_DEPTH:  # one bracket of text is a sum, a product and a call in the tree
        raise _too_deep()
    if expr.is_Symbol:
        return _named(expr.name, known)
    if expr is sympy.pi or expr is sympy.E:
        return expr
    if expr.is_Rational:
        return build(sympy.Add, [expr])
    if expr.is_Number or expr.is_NumberSymbol:
        return _number(expr)
    if isinstance(expr, sympy.DiracDelta) or expr.func not in (
        sympy.Add,
        sympy.Mul,
        sympy.Pow,
        Real,
        *FUNCTIONS,
    ):
        raise unsupported(expr)
    return build(expr.func, [_remake(x, known, depth + 1) for x in arguments(expr)])


def _call(name: str, args: list[Expr]) -> Expr:
    fewest, most = {sympy.atan2: (2, 2), sympy.Min: (2, 8), sympy.Max: (2, 8)}.get(_CALLS[name], (1, 1))
    if not fewest <= len(args) <= most:
        count = f"{fewest} to {most}" if fewest < most else str(most)
        raise InputError(f"{name} takes {count} argument{'s' * (most > 1)}, not {len(args)}.")
    if name == "sqrt":
        return build(sympy.Pow, [args[0], sympy.S.Half])
    if name == "log10":
        return build(sympy.log, args) / sympy.log(10)
    return build(_CALLS[name], args)


class _Parser:
    """Recursive descent. `place` follows the token to blame, for the caret under an error."""

    def __init__(self, text: str, known: dict[str, str], what: str) -> None:
        self.text, self.known, self.what = text, known, what.removeprefix("the ")
        self.tokens: list[_Token] = []  # the next one is last
        self.place = 0
        self.depth = 0

    def read(self) -> Expr:
        try:
            self.tokenize()
            expr = self.sum()
            self.expect("")
            return expr
        except InputError as error:
            first = max(0, self.place - 40)
            shown = "".join(x if x.isprintable() else " " for x in self.text[first : self.place + 30])
            caret = " " * (self.place - first) + "^"
            raise InputError(f"Cannot read the {self.what}: {error}\n    {shown}\n    {caret}") from None

    def tokenize(self) -> None:
        tokens = []
        for match in _TOKEN.finditer(self.text[:MAX_LENGTH]):
            kind, text = str(match.lastgroup), match.group()
            if kind != "space":
                tokens.append(_Token(kind, _OPERATORS.get(text, text), match.start()))
        if len(self.text) > MAX_LENGTH or len(tokens) > MAX_TOKENS:
            raise InputError(
                f"it is too long ({len(self.text)} characters). "
                f"Keep to {MAX_LENGTH} characters and {MAX_TOKENS} names, numbers and signs."
            )
        if not tokens:
            raise InputError("it is empty. Write a number or a formula, such as '2*pi'.")
        self.tokens = [_Token("end", "", len(self.text)), *reversed(tokens)]

    def take(self) -> _Token:
        token = self.tokens.pop()
        self.place = token.place
        return token

    def accept(self, *texts: str) -> str:
        return self.take().text if self.tokens[-1].text in texts else ""

    def expect(self, text: str) -> None:
        token = self.take()
        if token.text == text:
            return
        if token.kind in ("name", "number") or token.text == "(":
            raise InputError(f"an operator is missing before {shorten(token.text)!r}. Write 2*x for 2x.")
        if token.kind == "end":
            raise InputError("a bracket is not closed. Add ')'.")
        raise self.unexpected(token)

    def unexpected(self, token: _Token) -> InputError:
        if token.kind == "end":
            return InputError("it ends too early. Add a number or a name.")
        hint = {
            ",": "Write decimals with a point, as in 0.5.",
            "=": "Give only the right-hand side.",
            ")": "Check the brackets, and what comes before this one.",
            "|": "Write abs(x) for |x|.",
            "√": "Write sqrt(x).",
        }.get(token.text, "Use numbers, names, + - * / ^ and round brackets.")
        return InputError(f"unexpected {token.text!r}. {hint}")

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.tokens[-1].text in ("+", "-"):
            terms.append(self.product())
        return build(sympy.Add, terms) if len(terms) > 1 else terms[0]

    def sign(self) -> Expr:
        sign = sympy.S.One
        while text := self.accept("+", "-"):
            sign = -sign if text == "-" else sign
        return sign

    def product(self) -> Expr:
        # All factors at once: taken in pairs, SymPy would multiply out the 2*(x + y) of 2*(x + y)*z.
        factors = [self.sign(), self.power()]
        while text := self.accept("*", "/"):
            factors.append(self.sign())
            factor = self.power()
            factors.append(factor if text == "*" else build(sympy.Pow, [factor, sympy.S.NegativeOne]))
        factors = [x for x in factors if x is not sympy.S.One]
        return factors[0] if len(factors) == 1 else build(sympy.Mul, factors)

    def power(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _too_deep()
        expr = self.atom()
        if self.tokens[-1].kind == "raised":
            expr = build(sympy.Pow, [expr, literal(spelling(self.take().text))])
        elif self.accept("^"):
            place = self.place
            exponent = self.sign() * self.power()
            self.place = place
            expr = build(sympy.exp, [exponent]) if expr is sympy.E else build(sympy.Pow, [expr, exponent])
        self.depth -= 1
        return expr

    def atom(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            return literal(token.text)
        if token.text == "(":
            expr = self.sum()
            self.expect(")")
            return expr
        if token.kind != "name":
            raise self.unexpected(token)
        if self.tokens[-1].text != "(":
            return _named(token.text, self.known)
        if token.text not in _CALLS:
            if spelling(token.text) in self.known or token.text in _CONSTANTS:
                raise InputError(f"{token.text} is not a function. For a product, write {token.text}*(...).")
            raise InputError(f"unknown function {shorten(token.text)!r}. {suggest(token.text, _CALLS)}")
        self.take()
        args = [self.sum()]
        while self.accept(","):
            args.append(self.sum())
        self.expect(")")
        self.place = token.place
        return _call(token.text, args)


def literal(text: str) -> Expr:
    text = text.replace("−", "-").replace("–", "-")
    if not math.isfinite(float(text)):
        raise InputError(f"{shorten(text)} is not finite in double precision. Use a number below 1e308.")
    return _number(int(text) if text.lstrip("+-").isdigit() and len(text) < 20 else float(text))
