"""The statements of plain text."""

import re
from collections.abc import Collection, Iterator

from liouville.model.parser import Token
from liouville.model.text import independent, stochastic
from liouville.model.text.source import Source, split
from liouville.model.text.statements import (
    Definition,
    Equation,
    Formula,
    Start,
    Statements,
    applied_to,
    argument_names,
    derivatives,
)

_LISTS = ("coordinates", "momenta", "periodic")
_COMMENT = re.compile(r"#.*|^\s*(?:%|//).*")


def read(source: Source, given: Collection[str] = ()) -> Statements:
    """Sort the statements by kind. The `given` names have values from outside the text."""
    found, pairs = Statements(source), []
    statements = list(_statements(source))
    for tokens in statements:
        source.count(tokens)
    if (name := independent.find(source, statements, given)) != "t":
        statements, note = independent.rename(source, list(_statements(Source(source.text, name))), name)
        found.notes.append(note)
    for tokens in statements:
        if tokens[0].text in _LISTS and not _has_equals(tokens):
            names = [x for x in tokens[1:] if x.text not in (",", ":")]
            found.lists.setdefault(tokens[0].text, []).extend(names)
        elif tokens[0].text == "t" and len(tokens) > 2 and tokens[1].text in ("=", "in", "from"):
            _span(found, tokens)
        else:
            pairs.append(found.sides(tokens))
    sides = stochastic.find(found, pairs, given)
    variables = {x.text.rstrip("'") for left, right, _ in sides for x in derivatives([*left, *right])}
    _check_quotients(source, pairs)
    for side in sides:
        if side.differential:
            found.equations.append(side)
        else:
            _sort(found, side.left, side.right, variables)
    return found


def _check_quotients(source: Source, pairs: list[tuple[Formula, Formula]]) -> None:
    """Refuse dx/dt in a formula where dx and dt are also names."""
    named = {left[0].text.rstrip("'") for left, _ in pairs}
    for token in (x for _, right in pairs for x in derivatives(right)) if "dt" in named else ():
        top = "d" + token.text.rstrip("'")
        if top in named and re.compile(rf"{top} */").match(source.text, token.place):
            raise source.error(
                token.place,
                f"{top}/dt is ambiguous: it could be {token.text} or {top}/(dt). Write one of those.",
            )


def _has_equals(tokens: Formula) -> bool:
    return any(x.text == "=" for x in tokens)


def _statements(source: Source) -> Iterator[list[Token]]:
    """A line goes on after a backslash or a sign, and inside brackets unless the next has its own = sign."""
    lines: list[list[Token]] = []
    depth = 0
    for place, line in source.lines():
        tokens = source.tokens(_COMMENT.sub("", line), place)
        if not tokens:
            continue
        last = lines[-1][-1].text if lines and lines[-1] else ""
        if last == "\\":
            lines[-1][-1:] = tokens
        elif (depth > 0 or last in ("+", "-", "*", "/", "=")) and not _has_equals(tokens):
            lines[-1] += tokens
        else:
            lines.append(tokens)
            depth = 0
        depth += sum((x.text == "(") - (x.text == ")") for x in tokens)
    for tokens in lines:
        for statement in filter(None, split(tokens, ";")):
            parts = list(filter(None, split(statement, ",")))
            yield from parts if all(map(_has_equals, parts)) else [statement]


def _span(found: Statements, tokens: Formula) -> None:
    if found.times:
        raise found.source.error(tokens[0].place, "the span is given twice. Keep one.")
    if (tokens[2].text, tokens[-1].text) == ("[", "]"):
        ends = split(tokens[3:-1], ",")
    else:
        ends = split(tokens[2:], "..", "...", "to")
    if len(ends) > 2 or not all(ends) or (len(ends) == 1 and tokens[1].text != "="):
        raise found.source.error(tokens[2].place, "this is not a span. Write t = 20 or t = 5..20.")
    found.times.update(zip(("end", "start"), reversed(ends), strict=False))


def _sort(found: Statements, left: Formula, right: Formula, variables: set[str]) -> None:
    name, inside = left[0], applied_to(left)
    is_variable = name.text.rstrip("'") in variables
    moving = any(x.text == "t" or x.text.rstrip("'") in variables for x in inside or ())
    if len(left) == 1 and name.kind == "name" and not is_variable:
        found.define(Definition(name, right))
    elif inside and not is_variable and (names := argument_names(inside)) and names != ("pi",):
        found.define(Definition(name, right, names))
    elif inside and not moving:
        found.starts.append(Start(name, inside, right))
    elif derivatives([*left, *right]):
        found.equations.append(Equation(left, right))
    elif len(left) == 1 and is_variable:
        raise found.source.error(
            name.place, f"{name.text} is a variable. For its start, write {name.text}(0) = ..."
        )
    else:
        raise found.source.error(
            name.place,
            "this equation has no derivative, and algebraic constraints are not supported. "
            "Write x' = ... for a rate, or name = ... for a definition.",
        )
