"""The whitelist parser, extended by a model's own names and functions, and by implicit products."""

import functools
import itertools
from collections.abc import Sequence

import sympy
from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model.algebra import build, shorten, size, substitute
from liouville.model.expressions import symbol
from liouville.model.parser import CALLS, CONSTANTS, MAX_DEPTH, MAX_TOKENS, Parser, Token, spelling
from liouville.model.text.source import Source, split
from liouville.model.text.statements import Formula
from liouville.model.text.stochastic import EXAMPLE, WIENER

_MAX_PARTS = 2 * MAX_TOKENS  # of one formula, written out; a minus or a slash is two parts
_MAX_WORK = 100_000  # the parts written out in a whole model
# A model's own name hides these functions: with a parameter floor, floor(1 - x) is a product.
HIDEABLE = ("floor", "ceil", "mod", "erf", "erfc")


@functools.lru_cache(maxsize=8192)
def _height(expr: Expr) -> int:
    return 1 + max(map(_height, expr.args), default=0)


def slot(index: int) -> Expr:
    """What stands for a function's argument in its body. No name can clash with it."""
    return symbol(f"argument {index + 1}")


class Scope:
    """What the names of a model stand for, by their spelling.

    Attributes:
        functions: Each function's number of arguments and its body.
        variables: The names that may be written x(t).
        used: The names that formulas have used.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.values: dict[str, Expr] = {"t": symbol("t")}
        self.functions: dict[str, tuple[int, Expr]] = {}
        self.variables: set[str] = set()
        self.used: set[str] = set()
        self.work = 0

    def bounded(self, expr: Expr) -> Expr:
        """`expr`, if writing out definitions has not made it, or the model, too large."""
        self.work += size(expr)
        if size(expr) > _MAX_PARTS or _height(expr) > 3 * MAX_DEPTH or self.work > _MAX_WORK:
            raise InputError(
                "it is too large once its intermediates and functions are written out. Nest fewer of them."
            )
        return expr


class FormulaParser(Parser):
    """Reads one formula of a model. A dialect adds its own grammar."""

    def __init__(self, scope: Scope, formula: Formula, arguments: Sequence[str] = ()) -> None:
        super().__init__(scope.source.text, {}, "formula")
        self.scope = scope
        self.values = scope.values | {spelling(x): slot(index) for index, x in enumerate(arguments)}
        self.known = {x: x for x in self.values}
        self.local = set(map(spelling, arguments))
        self.formula = formula
        self.tokens = [Token("end", "", formula[-1].place + len(formula[-1].text)), *reversed(formula)]
        self.parts = 0

    def read(self) -> Expr:
        try:
            expr = self.either()
            self.expect("")
            self.place = self.formula[0].place
            return self.scope.bounded(expr)
        except InputError as error:
            raise self.scope.source.error(self.place, error) from None

    def written_out(self, expr: Expr) -> Expr:
        self.parts += size(expr)
        self.scope.work += _MAX_WORK * (self.parts > 4 * _MAX_PARTS)
        return self.scope.bounded(expr)

    def operands(self) -> list[Expr]:
        self.take()
        args = [self.either()]
        while self.accept(","):
            args.append(self.either())
        self.expect(")")
        return args

    def own_call(self, token: Token) -> Expr:
        count, body = self.scope.functions[spelling(token.text)]
        args = self.operands()
        self.place = token.place
        if len(args) != count:
            raise InputError(f"{token.text} takes {count} argument{'s' * (count > 1)}, not {len(args)}.")
        self.written_out(body)
        return self.written_out(substitute(body, {slot(i).name: x for i, x in enumerate(args)}))

    def value(self, name: str) -> Expr:
        if (key := spelling(name)) in self.values:
            self.scope.used |= {key} - self.local
            return self.written_out(self.values[key])
        if key in self.scope.functions or name in CALLS:
            raise InputError(f"{name} is a function. Write {name}(...).")
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise self.unknown(name)

    def unknown(self, name: str) -> InputError:
        return InputError(f"unknown name {shorten(name)!r}. {suggest(name, self.values)}")


class PlainParser(FormulaParser):
    """The grammar of model files, with products written side by side."""

    def taken(self) -> int:
        return len(self.formula) + 1 - len(self.tokens)

    def words(self, first: int, last: int | None = None) -> str:
        return shorten("".join(x.text for x in self.formula[first : last or self.taken()]), 40)

    def at_factor(self) -> bool:
        token = self.tokens[-1]
        return token.text == "(" or (token.kind == "name" and token.text not in ("and", "or", "not"))

    def ambiguous(self, first: int, sign: int) -> InputError:
        """Both readings of the factor that comes next, after the / or ^ at index `sign`."""
        place, middle = self.tokens[-1].place, self.taken()
        self.atom()
        self.place = place
        head, tail, factor = self.words(first, sign + 1), self.words(sign + 1, middle), self.words(middle)
        return InputError(
            f"this product is ambiguous: it could be ({head}{tail})*{factor} or {head}({tail}*{factor}). "
            "Write the one that you mean."
        )

    def product(self) -> Expr:
        factors = [self.sign()]
        first = self.taken()
        factors.append(self.power())
        while (text := self.accept("*", "/")) or self.at_factor():
            sign = self.taken() - 1
            factors += [self.sign(), self.power()]
            if text != "/":
                first = sign + 1
            elif self.at_factor():
                raise self.ambiguous(first, sign)
            else:
                factors[-1] = build(sympy.Pow, [factors[-1], sympy.S.NegativeOne])
        factors = [x for x in factors if x is not sympy.S.One]
        return factors[0] if len(factors) == 1 else build(sympy.Mul, factors)

    def power(self) -> Expr:
        first = self.taken()
        expr = super().power()
        if not self.at_factor():
            return expr
        depth = 0
        for index in range(first, self.taken()):
            text = self.formula[index].text
            depth += (text == "(") - (text == ")")
            if text == "^" and not depth and not self.ends_exponent(first, index):
                raise self.ambiguous(first, index)
        return expr

    def ends_exponent(self, first: int, sign: int) -> bool:
        """Brackets end an exponent, and so does a space, except in the likes of e^-k t."""
        start = self.formula[sign + 1]
        if start.text == "(":
            return True
        spaced = self.text[self.tokens[-1].place - 1].isspace()
        exponential = self.formula[first].text == "e" and "e" not in self.values
        return spaced and not exponential and start.text not in ("+", "-")

    def atom(self) -> Expr:
        token = self.tokens[-1]
        key = spelling(token.text)
        if token.kind != "name" or (token.text in ("and", "or", "not") and key not in self.values):
            return super().atom()
        if self.tokens[-2].text != "(":
            return self.value(self.take().text)
        if key in self.scope.functions and key not in self.local:
            return self.own_call(self.take())
        if token.text in CALLS and not self.hidden(token.text):
            return super().atom()
        self.take()
        if key not in self.values and token.text not in CONSTANTS:
            if self.factors_of(token.text, [*self.values, *CONSTANTS, *CALLS]) or "'" in key:
                raise self.unknown(token.text)
            hint = suggest(token.text, [*self.scope.functions, *CALLS])
            raise InputError(f"unknown function {shorten(token.text)!r}. {hint}")
        self.check_brackets(token.text)
        return self.value(token.text)

    def hidden(self, name: str) -> bool:
        """Whether the function that comes next is a name of the model, before brackets with no comma."""
        return name in HIDEABLE and name in self.values and len(split(self.bracketed(1)[1:], ",")) == 1

    def bracketed(self, skip: int = 0) -> list[Token]:
        """The tokens from the bracket that opens after `skip` more, up to the one that closes it."""
        inside, depth = [], 0
        for token in itertools.islice(reversed(self.tokens), skip, None):
            depth += (token.text == "(") - (token.text == ")")
            if not depth:
                break
            inside.append(token)
        return inside

    def check_brackets(self, name: str) -> None:
        """Skip the (t) of x(t), and refuse brackets that could hold a time. Others are a factor."""
        inside = self.bracketed()
        texts = [x.text for x in inside[1:]]
        variable = spelling(name) in self.scope.variables - self.local
        if variable and texts == ["t"] and len(self.tokens) > 3:
            del self.tokens[-3:]
        elif variable and (texts[:1] == ["t"] or [x.kind for x in inside[1:]] == ["number"]):
            time = shorten("".join(texts), 40)
            raise InputError(
                f"{name}({time}) is ambiguous: it could be the product {name}*({time}), or {name} at another "
                "time. Write * for the product; delays are not supported."
            )
        elif texts == ["t"] and name not in CONSTANTS:
            raise InputError(
                f"{name}(t) is ambiguous: it could be the product {name}*t, or {name} itself. "
                "Write the one that you mean."
            )

    @staticmethod
    def factors_of(name: str, known: Sequence[str]) -> list[str]:
        """Known names that spell `name` when run together, if there are any."""
        ways: dict[int, list[str]] = {0: []}
        for start in range(min(len(name), 16)):
            for word in known if start in ways else ():
                if name.startswith(word, start):
                    ways.setdefault(start + len(word), [*ways[start], word])
        return ways.get(len(name), [])

    def unknown(self, name: str) -> InputError:
        if name.endswith("'"):
            return InputError(f"no equation gives {shorten(name)}. Add one, or use a lower derivative.")
        if WIENER.fullmatch(name):
            return InputError(f"unknown name {name!r}. {EXAMPLE} Or give it a value, as in {name} = 1.")
        if factors := self.factors_of(name, [*self.values, "pi", "π", *CALLS]):
            product = "*".join(factors)
            if len(factors) == 2 and factors[0] in CALLS:
                product = f"{factors[0]}({factors[1]})"
            return InputError(
                f"{name} is ambiguous: it could be {product}, or one name {name}, which has no value. "
                f"Write {product}, or add {name} = ..."
            )
        near = suggest(name, self.values)
        hint = f"Give it a value, as in {shorten(name)} = 1."
        return InputError(f"unknown name {shorten(name)!r}. {near + ' ' if near[0] == 'D' else ''}{hint}")
