"""A whitelist parser for users' expressions. Text is never executed."""

import itertools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model.algebra import build, shorten
from liouville.model.expressions import (
    FUNCTIONS,
    Floor,
    If,
    Real,
    arguments,
    compile_expression,
    symbol,
    to_text,
    unsupported,
)

MAX_LENGTH = 30_000
MAX_TOKENS = 6_000
MAX_DEPTH = 32

CALLS: dict[str, Any] = {name: function for function, (name, _) in FUNCTIONS.items()}
CALLS |= {"arc" + name[1:]: CALLS[name] for name in CALLS if name[0] == "a" and name != "abs"}
CALLS |= {"ln": sympy.log, "heaviside": sympy.Heaviside, "sqrt": sympy.sqrt, "log10": None, "if": If}
CALLS |= {"ceil": sympy.ceiling, "mod": sympy.Mod}
CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "e": sympy.E}
OPERATORS = (
    {"**": "^"} | dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("×·⋅∙∗", "*") | dict.fromkeys("÷∕⁄", "/")
)
OPERATORS |= {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "&&": "&", "||": "|"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_SIGN_SAMPLES = 729  # the cases tried to tell a condition: all there are for up to six comparisons
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{RAISED}][^\W{RAISED}]*"
PRIMES = dict.fromkeys("'’‘′´`", "'") | dict.fromkeys('″”"', "''") | {"‴": "'''"}
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\ufeff]+)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<raised>[⁻⁺]?[{RAISED}]+)|(?P<name>{NAME}[{''.join(PRIMES)}]*)"
    r"|(?P<operator>\*\*|[<>=!]=|&&|\|\||.)",
    re.DOTALL,
)


class Token(NamedTuple):
    kind: str
    text: str
    place: int


def spelling(name: str) -> str:
    """The form in which look-alikes agree, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def derivative_name(name: str) -> str:
    """The variable that holds a derivative: x_dot for x', x_ddot for x''. Other names stay as they are."""
    stem = name.rstrip("".join(PRIMES))
    order = sum(len(PRIMES[x]) for x in name[len(stem) :])
    return f"{stem}_{'d' * order}ot" if order else name


def check_name(name: object, what: str) -> str:
    """`name`, if an expression could use it."""
    if isinstance(name, sympy.Symbol):
        name = name.name
    if not isinstance(name, str) or len(name) > 64 or not re.fullmatch(NAME, name):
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
        return Parser(source, known, what).read()
    try:
        if isinstance(source, Expr):
            return _remake(source, known, 0)
        if isinstance(source, numbers.Real) and not isinstance(source, bool):
            return _number(source)
        raise InputError(f"{shorten(repr(source))} is neither text nor a real number. Write it like '2*pi'.")
    except InputError as error:
        raise InputError(f"Cannot read the {what.removeprefix('the ')}: {error}") from None


def parse_condition(text: object, names: Iterable[str], *, what: str = "condition") -> Expr:
    """Read a condition, such as "q > 0 and p < 1".

    Args:
        text: The condition, or an expression that this function returned.
        names: The names that it may use.
        what: What errors call it.

    Returns:
        An expression that is 1 where the condition holds and 0 elsewhere.
    """
    known = {spelling(name): name for name in names}
    if isinstance(text, str):
        return Parser(text, known, what, wants_condition=True).read()
    if not isinstance(text, Expr):
        raise InputError(f"Cannot read the {what}: {shorten(repr(text))} is not text. Write it like 'x > 0'.")
    expr = parse(text, known.values(), what=what)
    if not is_condition(expr):
        raise InputError(f"Cannot read the {what}: {_not_a_condition(expr)}")
    return expr


def is_condition(expr: Expr) -> bool:
    """Whether `expr` is 0 or 1 whatever the signs of what it compares. SymPy keeps no trace of and or or."""
    signs: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if isinstance(node, sympy.Heaviside):
            sign = signs.setdefault(node.args[0], symbol(f"sign {len(signs)}"))
            return sympy.Heaviside(sign, node.args[1])
        return node.func(*map(visit, node.args)) if node.has(sympy.Heaviside) else node

    shape = visit(expr)
    if not shape.free_symbols <= set(signs.values()):
        return False
    if 3 ** len(signs) <= _SIGN_SAMPLES:
        cases = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=len(signs)))).T
    else:
        cases = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], (len(signs), _SIGN_SAMPLES))
    with np.errstate(all="ignore"):
        values = compile_expression(shape, [sign.name for sign in signs.values()])(*cases)
    return bool(np.isin(values, (0, 1)).all())


def _not_a_condition(expr: Expr) -> InputError:
    text = shorten(to_text(expr), 40)
    return InputError(f"{text} is a value, not a condition. Compare it with something, as in '{text} > 0'.")


def compare(left: Expr, operator: str, right: Expr) -> Expr:
    if operator[0] == "<":
        left, right = right, left
    difference = build(sympy.Add, [left, build(sympy.Mul, [sympy.S.NegativeOne, right])])
    above, at_least = (build(sympy.Heaviside, [difference, x]) for x in (sympy.S.Zero, sympy.S.One))
    if operator in ("==", "!="):
        return at_least - above if operator == "==" else 1 - at_least + above
    return at_least if operator[-1] == "=" else above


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
    if spelling(derivative_name(name)) in known:
        return symbol(known[spelling(derivative_name(name))])
    if name in CONSTANTS:
        return CONSTANTS[name]
    if name in CALLS:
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


def too_deep() -> InputError:
    return InputError(f"it is nested more than {MAX_DEPTH} deep. Use a flatter expression.")


def _remake(expr: Expr, known: dict[str, str], depth: int) -> Expr:
    if depth > 3 * MAX_DEPTH:  # one bracket of text is a sum, a product and a call in the tree
        raise too_deep()
    if expr.is_Symbol:
        return _named(expr.name, known)
    if expr is sympy.pi or expr is sympy.E:
        return expr
    if expr.is_Rational:
        return build(sympy.Add, [expr])
    if expr.is_Number or expr.is_NumberSymbol:
        return _number(expr)
    if name := {sympy.floor: "floor", sympy.ceiling: "ceil", sympy.Mod: "mod"}.get(expr.func):
        return call(name, [_remake(x, known, depth + 1) for x in expr.args])
    if isinstance(expr, sympy.DiracDelta) or expr.func not in (
        sympy.Add,
        sympy.Mul,
        sympy.Pow,
        Real,
        If,
        *FUNCTIONS,
    ):
        raise unsupported(expr)
    if isinstance(expr, sympy.Heaviside) and expr.args[1] not in (0, 1, sympy.S.Half, 0.5):
        raise InputError(f"a step cannot be {shorten(str(expr.args[1]))} at zero. Use 0, 1/2 or 1.")
    return build(expr.func, [_remake(x, known, depth + 1) for x in arguments(expr)])


def call(name: str, args: list[Expr]) -> Expr:
    counts = {sympy.atan2: (2, 2), sympy.Min: (2, 8), sympy.Max: (2, 8), If: (3, 3), sympy.Mod: (2, 2)}
    fewest, most = counts.get(CALLS[name], (1, 1))
    if not fewest <= len(args) <= most:
        count = f"{fewest} to {most}" if fewest < most else str(most)
        raise InputError(f"{name} takes {count} argument{'s' * (most > 1)}, not {len(args)}.")
    if name == "if" and not is_condition(args[0]):
        raise _not_a_condition(args[0])
    if name == "sqrt":
        return build(sympy.Pow, [args[0], sympy.S.Half])
    if name == "log10":
        return build(sympy.log, args) / sympy.log(10)
    if name == "ceil":
        return -build(Floor, [-args[0]])
    if name == "mod":
        periods = build(
            Floor, [build(sympy.Mul, [args[0], build(sympy.Pow, [args[1], sympy.S.NegativeOne])])]
        )
        return args[0] - build(sympy.Mul, [args[1], periods])
    return build(CALLS[name], args)


class Parser:
    """Recursive descent. `place` follows the token to blame, for the caret under an error."""

    def __init__(self, text: str, known: dict[str, str], what: str, *, wants_condition: bool = False) -> None:
        self.wants_condition = wants_condition
        self.text, self.known, self.what = text, known, what.removeprefix("the ")
        self.tokens: list[Token] = []  # the next one is last
        self.place = 0
        self.depth = 0

    def read(self) -> Expr:
        try:
            self.tokenize()
            expr = self.either()
            self.expect("")
            if self.wants_condition:
                self.place = 0
                self.condition(expr)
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
                tokens.append(Token(kind, OPERATORS.get(text, text), match.start()))
        if len(self.text) > MAX_LENGTH or len(tokens) > MAX_TOKENS:
            raise InputError(
                f"it is too long ({len(self.text)} characters). "
                f"Keep to {MAX_LENGTH} characters and {MAX_TOKENS} names, numbers and signs."
            )
        if not tokens:
            raise InputError("it is empty. Write a number or a formula, such as '2*pi'.")
        self.tokens = [Token("end", "", len(self.text)), *reversed(tokens)]

    def take(self) -> Token:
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

    def unexpected(self, token: Token) -> InputError:
        if token.kind == "end":
            return InputError("it ends too early. Add a number or a name.")
        hint = {
            ",": "Write decimals with a point, as in 0.5.",
            "=": "Compare with ==, <= or >=."
            if self.wants_condition
            else "Give only the right-hand side, or compare with ==, <= or >=.",
            "!": "Write not, or != to compare.",
            ")": "Check the brackets, and what comes before this one.",
            "|": "Write abs(x) for |x|.",
            "√": "Write sqrt(x).",
        }.get(token.text, "Use numbers, names, + - * / ^ and round brackets.")
        return InputError(f"unexpected {token.text!r}. {hint}")

    def condition(self, expr: Expr) -> Expr:
        if not is_condition(expr):
            raise _not_a_condition(expr)
        return expr

    def joined(self, read: Callable[[], Expr], *words: str) -> list[Expr]:
        """What `words` join: conditions, if more than one. No name can stand where these words do."""
        parts = [(self.tokens[-1].place, read())]
        while self.accept(*words):
            parts.append((self.tokens[-1].place, read()))
        for place, part in parts if len(parts) > 1 else ():
            self.place = place
            self.condition(part)
        return [part for _, part in parts]

    def either(self) -> Expr:
        parts = self.joined(self.both, "or", "|")
        return 1 - build(sympy.Mul, [1 - x for x in parts]) if len(parts) > 1 else parts[0]

    def both(self) -> Expr:
        parts = self.joined(self.negation, "and", "&")
        return build(sympy.Mul, parts) if len(parts) > 1 else parts[0]

    def at_not(self) -> bool:
        """Whether the word not is next. A variable of that name is the word only before an operand."""
        if self.tokens[-1].text != "not":
            return False
        after = self.tokens[-2]
        operand = after.text == "(" or (after.kind in ("name", "number") and after.text not in ("and", "or"))
        return operand or "not" not in self.known

    def negation(self) -> Expr:
        count = 0
        while self.at_not():
            self.take()
            count += 1
        expr = self.condition(self.comparison()) if count else self.comparison()
        return 1 - expr if count % 2 else expr

    def comparison(self) -> Expr:
        left, links = self.sum(), []
        while operator := self.accept(*COMPARISONS):
            right = self.sum()
            links.append(compare(left, operator, right))
            left = right
        return build(sympy.Mul, links) if links else left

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
            raise too_deep()
        expr = self.atom()
        if self.tokens[-1].kind == "raised":
            expr = build(sympy.Pow, [expr, literal(spelling(self.take().text))])
        elif self.accept("^"):
            place = self.place
            exponent = build(sympy.Mul, [self.sign(), self.power()])
            self.place = place
            expr = build(sympy.exp, [exponent]) if expr is sympy.E else build(sympy.Pow, [expr, exponent])
        self.depth -= 1
        return expr

    def atom(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            return literal(token.text)
        if token.text == "(":
            expr = self.either()
            self.expect(")")
            return expr
        if token.kind != "name":
            raise self.unexpected(token)
        if token.text in ("and", "or", "not") and token.text not in self.known:
            raise InputError(f"unexpected {token.text!r}. Write it like '(not x > 0) and y < 1'.")
        if self.tokens[-1].text != "(":
            return _named(token.text, self.known)
        if token.text not in CALLS:
            if spelling(token.text) in self.known or token.text in CONSTANTS:
                raise InputError(f"{token.text} is not a function. For a product, write {token.text}*(...).")
            raise InputError(f"unknown function {shorten(token.text)!r}. {suggest(token.text, CALLS)}")
        self.take()
        args = [self.either()]
        while self.accept(","):
            args.append(self.either())
        self.expect(")")
        self.place = token.place
        return call(token.text, args)


def literal(text: str) -> Expr:
    text = text.replace("−", "-").replace("–", "-")
    if not math.isfinite(float(text)):
        raise InputError(f"{shorten(text)} is not finite in double precision. Use a number below 1e308.")
    return _number(int(text) if text.lstrip("+-").isdigit() and len(text) < 20 else float(text))
