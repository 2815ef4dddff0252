"""The statements of an XPPAUT .ode file. What is not an ODE or `wiener` noise is refused by name."""

import itertools
import re
from collections.abc import Iterator

from liouville.errors import InputError
from liouville.model.algebra import shorten
from liouville.model.parser import NAME, Token, spelling
from liouville.model.text.source import Source
from liouville.model.text.statements import (
    Definition,
    Equation,
    Formula,
    Start,
    Statements,
    applied_to,
    argument_names,
)

_TOTAL = "20"  # XPPAUT's default length of a run
# XPPAUT knows a command by its first letter or two.
_IGNORED = ("se", "b", "on")  # named sets, boundary conditions for its shooting, and columns to print
_REFUSED = {
    "gr": "groups",
    "g": "global events",
    "m": "Markov processes",
    "t": "tables",
    "so": "algebraic equations (DAEs)",
    "sp": "arrays (special)",
    "ve": "arrays (vector)",
    "v": "integral equations (volterra)",
    "ex": "compiled right-hand sides (export)",
}
_FEATURES = {
    r"^\s*#include\b": "included files",
    r"^[^#]*\bint\s*[\[{]": "integral equations",
    r"^[^#]*\[": "arrays",
    r"^\s*\d+\s*$": "files in the old style, which start with the number of variables,",
    r"^\s*0\s*=": "algebraic equations (DAEs)",
    r"^\s*\w+\(\s*t\s*\+\s*1\s*\)\s*=": "maps",
}
_DELAYS = ("delay", "del_shft")
_REMARK = re.compile(r'"|%(?!\s*\[\s*\d+\s*\.\.)|b\w*\s+\([^=]*$', re.IGNORECASE)  # %[1..9] opens an array
_COMMAND = re.compile(r"\s*([A-Za-z]+)(?:\s+(?=[^\s='(/])|\s*$)")
_PAIR = re.compile(r"([^\s,=]+)(?:\s*=\s*([^\s,]*))?")


def unsupported(feature: str) -> str:
    """The message for something that XPPAUT has and Liouville does not."""
    return f"{feature} are not supported. Liouville reads XPPAUT files of plain ODEs, and noise by `wiener`."


def read(text: object) -> Statements:
    """Sort the statements by kind. Every name is spelt as it is declared, which a first reading finds."""
    spellings = {"t": "t", "pi": "pi"}
    _File(Source(text), spellings).read()
    return _File(Source(text), spellings, respell=True).read()


class _File:
    def __init__(self, source: Source, spellings: dict[str, str], *, respell: bool = False) -> None:
        self.source, self.spellings, self.respell = source, spellings, respell
        self.found = Statements(source, times={"length": [Token("number", _TOTAL, 0)]})
        self.starts: dict[str, Start] = {}
        self.formulas: list[Definition] = []
        self.backwards = False

    def read(self) -> Statements:
        for place, line in self.lines():
            place, line = place + len(line) - len(line.lstrip()), line.lstrip()
            command = _COMMAND.match(line)
            word = command[1].lower() if command else ""
            if word.startswith("d") or re.match(r"(?i)done\s*#", line):
                break
            if word.startswith(_IGNORED) or _REMARK.match(line):
                continue
            for pattern, feature in _FEATURES.items():
                if not line.startswith("@") and re.match(pattern, line, re.IGNORECASE):
                    raise self.source.error(place, unsupported(feature))
            line = line.partition("#")[0]
            if line.startswith("@"):
                self.options(line[1:], place + 1)
            elif command:
                self.command(word, line[command.end() :], place + command.end(), place)
            elif tokens := self.tokens(line, place):
                self.statement(tokens)
        if not self.found.equations:
            raise InputError("The file has no differential equation. Write one like x'=-x or dx/dt=-x.")
        if self.respell:
            self.leave_out_delays()
            self.note_order()
            for start in self.starts.values():
                self.number(start.formula, start.formula[0].place)
        self.found.starts = list(self.starts.values())
        if self.backwards:
            self.found.times["length"] = [Token("operator", "-", 0), *self.found.times["length"]]
        return self.found

    def lines(self) -> Iterator[tuple[int, str]]:
        """Lines joined at backslashes. What is dropped leaves blanks, so that places hold."""
        for match in re.finditer(r"(?:[^\n\\]*\\[^\n]*\n)*[^\n]*", self.source.text):
            if match.group().strip():
                yield match.start(), re.sub(r"\\[^\n]*\n?", lambda x: " " * len(x.group()), match.group())

    def tokens(self, text: str, place: int) -> list[Token]:
        left, sign, right = text.partition("=")
        tokens = self.source.tokens(left, place)
        tokens += self.source.tokens(sign + right, place + len(left), leibniz=False)
        if tokens:
            self.source.count(tokens)
        if not self.respell:
            return tokens
        return [x._replace(text=self.spelt(x.text)) if x.kind == "name" else x for x in tokens]

    def spelt(self, name: str) -> str:
        stem = name.rstrip("'")
        return self.spellings.get(stem.lower(), stem.lower()) + name[len(stem) :]

    def declare(self, name: Token) -> None:
        self.spellings.setdefault(name.text.rstrip("'").lower(), name.text.rstrip("'"))

    def define(self, definition: Definition) -> None:
        self.declare(definition.name)
        self.found.define(definition)

    def number(self, tokens: Formula, place: int) -> Formula:
        """XPPAUT reads only the number that such a value starts with, and so 1/3 as 1."""
        digits = tokens[1:] if tokens and tokens[0].text in ("+", "-") else tokens
        if [x.kind for x in digits] != ["number"]:
            raise self.source.error(
                place,
                "XPPAUT takes only a number here, and would not work out a formula. "
                "Write the number, or derive a parameter as in !b=1/3.",
            )
        return tokens

    def name(self, text: str, place: int) -> Token:
        if not re.fullmatch(NAME, text):
            raise self.source.error(place, f"{text[:40]!r} is not a name. Write it like a=1, b=2.")
        return Token("name", self.spelt(text) if self.respell else text, place)

    def pairs(self, text: str, place: int) -> Iterator[tuple[Token, Formula]]:
        """Names and numbers, parted by commas or spaces. A name alone is 0."""
        for match in _PAIR.finditer(text):
            name = self.name(match[1].removesuffix("(0)"), place + match.start())
            at = place + max(match.start(2), match.start())
            yield name, self.number(self.tokens("0" if match[2] is None else match[2], at), at)

    def command(self, word: str, text: str, place: int, start: int) -> None:
        if word[0] in "pn":
            for name, value in self.pairs(text, place):
                self.define(Definition(name, value, inline=word[0] == "n"))
        elif word[0] == "i":
            for name, value in self.pairs(text, place):
                self.starts[name.text] = Start(name, None, value)
        elif word[0] == "w":
            for name, _ in self.pairs(text, place):
                self.declare(name)
                self.found.wieners[name.text] = name
        elif word.startswith("au") and "=" in text:
            label = text.partition("=")[0]
            # A column's label may be anything, such as P.E.
            name = Token("name", re.sub(r"^(?=\d)", "_", re.sub(r"\W+", "_", label).strip("_")), place)
            _, formula = self.found.sides([name, *self.tokens(text[len(label) :], place + len(label))])
            self.name(name.text, place)
            self.found.outputs.append(Definition(name, formula))
        elif word[0] == "o":
            self.found.notes.append(f"The option file {shorten(text.strip())!r} was not read.")
        elif feature := next((x for prefix, x in _REFUSED.items() if word.startswith(prefix)), ""):
            raise self.source.error(start, unsupported(feature))
        else:
            raise self.source.error(
                start, f"cannot use {word[:40]!r} here. Write it like par a=1 or aux e=x^2."
            )

    def options(self, text: str, place: int) -> None:
        for match in _PAIR.finditer(text):
            key, value, at = match[1].lower(), match[2], place + match.start(2)
            if not value:
                continue
            if key.startswith("meth") and value[0] in "dD":
                raise self.source.error(at, unsupported("maps (meth=discrete)"))
            if key in ("total", "t0", "tor_per"):
                number = self.number(self.tokens(value, at), at)
                self.found.times[{"total": "length", "t0": "start", "tor_per": "period"}[key]] = number
            elif key == "dt":
                self.backwards = value[0] in "-−–"
            elif key == "fold":
                self.found.lists.setdefault("fold", []).append(self.name(value, at))

    def statement(self, tokens: list[Token]) -> None:
        derived = tokens[0].text == "!" and len(tokens) > 1
        left, right = self.found.sides(tokens[derived:])
        if [x.text.lower() for x in left[1:]] == ["/", "dt"] and left[0].text[0] in "dD":
            stem = self.source.text[left[0].place + 1 : left[0].place + len(left[0].text)]
            left = [Token("name", self.name(stem, left[0].place).text + "'", left[0].place)]
        name, inside = left[0], applied_to(left)
        if primed := [x for x in right if "'" in x.text]:
            raise self.source.error(primed[0].place, unsupported("derivatives on the right, and sums,"))
        if len(left) == 1 and name.kind == "name" and name.text.count("'") == 1:
            self.declare(name)
            self.found.equations.append(Equation(left, right))
        elif len(left) == 1 and name.kind == "name" and "'" not in name.text:
            self.formulas.append(Definition(name, right, constant=derived))
            self.define(self.formulas[-1])
        elif inside and [x.text for x in inside] == ["0"]:
            self.starts[name.text] = Start(name, None, right)
        elif inside and (names := argument_names(inside)):
            self.define(Definition(name, right, names))
        else:
            raise self.source.error(
                name.place, "this is not a statement of XPPAUT. Write it like x'=-x, x(0)=1 or f(x)=x^2."
            )

    def leave_out_delays(self) -> None:
        """Drop the quantities that need a delay, unless an equation needs one too."""
        found = self.found
        users: dict[str, list[str]] = {}
        for key, definition in found.definitions.items():
            for name in _names(definition):
                users.setdefault(name, []).append(key)
        delayed = {x: call for x, y in found.definitions.items() if (call := _delay(y.formula))}
        for key in (pending := list(delayed)):
            fresh = [x for x in users.get(key, ()) if x not in delayed]
            delayed |= dict.fromkeys(fresh, delayed[key])
            pending += fresh

        def needed(formula: Formula) -> Token | None:
            return _delay(formula) or next(
                filter(None, (delayed.get(spelling(x.text)) for x in formula)), None
            )

        for equation in found.equations:
            if call := needed(equation.right):
                raise self.source.error(call.place, unsupported("delays"))
        lost = [*map(found.definitions.pop, delayed), *(x for x in found.outputs if needed(x.formula))]
        found.outputs = [x for x in found.outputs if not needed(x.formula)]
        if names := dict.fromkeys(x.name.text for x in lost):
            found.notes.append(f"Left out, as delays are not supported: {shorten(', '.join(names), 200)}.")

    def note_order(self) -> None:
        """Say which intermediates are used above their line, where XPPAUT takes the last step's value."""
        definitions = self.found.definitions
        formulas = [x for x in self.formulas if spelling(x.name.text) in definitions]
        later = {spelling(x.name.text) for x in formulas}
        early: list[str] = []
        seen = set()  # a function's first use is its earliest
        for definition in sorted(formulas, key=lambda x: not x.constant):  # derived parameters come first
            for name in (pending := _names(definition)):
                if name in later:
                    early.append(definitions[name].name.text)
                elif name in definitions and definitions[name].arguments and name not in seen:
                    seen.add(name)
                    pending += _names(definitions[name])
            later.discard(spelling(definition.name.text))
        if early:
            self.found.notes.append(
                "The intermediates were sorted, as XPPAUT would take stale values of those used above "
                f"their lines: {shorten(', '.join(dict.fromkeys(early)), 200)}."
            )


def _names(definition: Definition) -> list[str]:
    """The spellings of the names that a definition takes from outside itself."""
    return [
        spelling(x.text)
        for x in definition.formula
        if x.kind == "name" and x.text not in definition.arguments
    ]


def _delay(formula: Formula) -> Token | None:
    """The first call of a delay."""
    return next(
        (x for x, y in itertools.pairwise(formula) if x.text.lower() in _DELAYS and y.text == "("), None
    )
