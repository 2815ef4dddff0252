"""What a model's text says, sorted by kind, with its formulas still unread. Both dialects fill this in."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from liouville.model.parser import Token, check_name, spelling
from liouville.model.text.source import Source, split

Formula = Sequence[Token]


class Definition(NamedTuple):
    """A parameter, an intermediate or, with arguments, a function.

    An `inline` one is kept under no name, and a `constant` one may depend only on parameters.
    """

    name: Token
    formula: Formula
    arguments: tuple[str, ...] = ()
    inline: bool = False
    constant: bool = False


class Equation(NamedTuple):
    left: Formula
    right: Formula
    differential: bool = False  # written dx = ... dt + ... dW


class Start(NamedTuple):
    """A variable's value at a time; with no time, at the start of the span."""

    name: Token
    time: Formula | None
    formula: Formula


@dataclasses.dataclass
class Statements:
    """The statements of one model.

    Attributes:
        definitions: By the spelling of their names.
        outputs: Quantities for results, which no formula can use.
        lists: The names after `coordinates`, `momenta`, `periodic` and XPPAUT's `fold`.
        times: Any of the span's `start`, `end` and `length`, and the `period` of what is folded.
        wieners: The noises by name: each dW, or what XPPAUT's `wiener` declares.
        notes: Sentences for the description, on what was not read just as it is written.
    """

    source: Source
    equations: list[Equation] = dataclasses.field(default_factory=list)
    definitions: dict[str, Definition] = dataclasses.field(default_factory=dict)
    outputs: list[Definition] = dataclasses.field(default_factory=list)
    starts: list[Start] = dataclasses.field(default_factory=list)
    lists: dict[str, list[Token]] = dataclasses.field(default_factory=dict)
    times: dict[str, Formula] = dataclasses.field(default_factory=dict)
    wieners: dict[str, Token] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)

    def define(self, definition: Definition) -> None:
        """Add a definition, whose name must be new."""
        name = definition.name
        with self.source.blame(name.place):
            check_name(name.text, "quantity")
        if earlier := self.definitions.get(spelling(name.text)):
            line = self.source.line(earlier.name.place)
            raise self.source.error(name.place, f"{name.text} is already defined on line {line}. Keep one.")
        self.definitions[spelling(name.text)] = definition

    def sides(self, tokens: Formula) -> tuple[Formula, Formula]:
        """What stands before and after a statement's = sign."""
        signs = [index for index, token in enumerate(tokens) if token.text == "="]
        if not signs:
            raise self.source.error(tokens[0].place, "there is no = sign. Write it like x' = -k*x or k = 2.")
        if signs[0] in (0, len(tokens) - 1):
            raise self.source.error(
                tokens[signs[0]].place, "one side of = is empty. Add a formula or a name."
            )
        if len(signs) > 1:
            raise self.source.error(
                tokens[signs[1]].place,
                "there is a second = sign. Give each statement its own line, or compare with ==.",
            )
        return tokens[: signs[0]], tokens[signs[0] + 1 :]


def applied_to(tokens: Formula) -> Formula | None:
    """What stands in the brackets, if the tokens have the shape name(...)."""
    if len(tokens) < 4 or tokens[0].kind != "name" or (tokens[1].text, tokens[-1].text) != ("(", ")"):
        return None
    return tokens[2:-1] if _balanced(tokens[2:-1]) else None


def _balanced(tokens: Formula) -> bool:
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if depth < 0:
            return False
    return depth == 0


def argument_names(tokens: Formula) -> tuple[str, ...]:
    """The names in `a, b, c`, or none if the tokens are anything else."""
    parts = split(tokens, ",")
    if any(len(x) != 1 or x[0].kind != "name" or "'" in x[0].text for x in parts):
        return ()
    names = tuple(x[0].text for x in parts)
    return names if len(set(names)) == len(names) else ()


def derivatives(tokens: Formula) -> list[Token]:
    """The tokens that are derivatives."""
    return [x for x in tokens if x.kind == "name" and x.text.endswith("'")]
