"""An independent variable other than t, as in dy/dx or y'(x). It is renamed t before anything is read."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from liouville.model.parser import CONSTANTS, NAME, Token, spelling
from liouville.model.text.source import ORDER, Source
from liouville.model.text.statements import Formula, applied_to, argument_names, derivatives

_LEIBNIZ = re.compile(
    rf"(?<![^\W\d])d(?P<order>{ORDER})? ?{NAME} */ *d(?P<by>{NAME}?)(?(order){ORDER})(?!\w)"
)


def is_range(tokens: Formula) -> bool:
    """Whether a statement is like x = 0..5, x = [0, 5] or x from 0 to 5."""
    texts = [x.text for x in tokens[1:]]
    if "=" not in texts:
        return texts[:1] in (["in"], ["from"])
    return texts[:2] == ["=", "["] or (texts[0] == "=" and bool({"..", "...", "to"} & set(texts[2:-1])))


def find(source: Source, statements: Sequence[Formula], given: Collection[str]) -> str:
    """The name with respect to which the derivatives are taken."""
    variables = {x.text.rstrip("'") for tokens in statements for x in derivatives(tokens)}
    known = {*variables, *given}
    for tokens in statements:
        left = _left(tokens)
        if len(left) in (1, len(tokens)) and not is_range(tokens):  # a definition, or a list of names
            known.update(x.text for x in left)
        elif (inside := applied_to(left)) and left[0].text.rstrip("'") not in variables:
            known.update(argument_names(inside))
    known = set(map(spelling, known))
    written = [
        *_below_bars(source, statements, known, anywhere=not variables),
        *_in_brackets(statements, known),
    ]
    for token in written:
        if spelling(token.text) != spelling(written[0].text):
            raise source.error(
                token.place,
                f"there are derivatives with respect to both {written[0].text} and {token.text}. "
                "Use one independent variable; partial differential equations are not supported.",
            )
    return written[0].text if written else "t"


def _left(tokens: Formula) -> Formula:
    return list(itertools.takewhile(lambda x: x.text != "=", tokens))


def _below_bars(
    source: Source, statements: Sequence[Formula], known: set[str], *, anywhere: bool
) -> Iterator[Token]:
    """The x of each dy/dx on the left of an = sign, or else anywhere, unless dy and dx have values."""
    names = {x.text for tokens in statements for x in tokens}
    found = []
    for tokens in statements:
        equals = next((x.place for x in tokens if x.text == "="), 0)
        for token in (x for x in tokens if x.kind == "name"):
            if not (match := _LEIBNIZ.match(source.text, token.place)):
                continue
            by = match["by"]
            if by == "t1" or (by == "T" and ("T" in known or "T" not in names)):  # other ways to write dt
                by = "t"
            if not {spelling(token.text), spelling("d" + match["by"])} <= known:
                found.append((token.place < equals, Token("name", by, token.place)))
    anywhere = anywhere and not any(on_left for on_left, _ in found)
    return (token for on_left, token in found if on_left or anywhere)


def _in_brackets(statements: Sequence[Formula], known: set[str]) -> Iterator[Token]:
    """The x of each y''(x), of a highest derivative. With a value for x, it may be a product or a start."""
    primed = {x.text for tokens in statements for x in derivatives(tokens)}
    bare = {
        x.text
        for tokens in statements
        for x, after in itertools.pairwise([*tokens, tokens[-1]])
        if after.text != "("
    }
    for tokens in statements:
        for index, token in enumerate(tokens):
            if token.text not in primed or token.text + "'" in primed:
                continue
            inside = applied_to(tokens[index : index + 4])
            if not inside or not argument_names(inside) or inside[0].text in ("t", *CONSTANTS):
                continue
            alone = index == 0 and len(_left(tokens)) == 4 and token.text not in bare
            if alone or spelling(inside[0].text) not in known:
                yield inside[0]


def rename(source: Source, statements: Sequence[Formula], name: str) -> tuple[list[list[Token]], str]:
    """The statements with t for `name`, and another name for any t of their own; and a note that says so."""
    own = spelling(name)
    if moving := [x for y in statements for x in derivatives(y) if spelling(x.text.rstrip("'")) == own]:
        raise source.error(
            moving[0].place, f"{name} is the independent variable, so it has no equation. Use another name."
        )
    taken = {x.text.rstrip("'") for tokens in statements for x in tokens}
    other = next(x for x in (f"t{i}" for i in itertools.count(1)) if x not in taken)
    # A t that is only given a value is the span, as in any other text.
    spans = [x[0] for x in statements if x[0].text == "t" and (len(_left(x)) == 1 or is_range(x))]
    uses = [x for tokens in statements for x in tokens if x.text.rstrip("'") == "t" and x not in spans]
    if any(x[0] not in spans and spelling(x[0].text) == own and len(_left(x)) == 1 for x in statements):
        uses += spans
    arguments = [argument_names(applied_to(_left(x)) or ()) for x in statements if "'" not in x[0].text]
    if uses and not (spans or derivatives(uses) or any("t" in x for x in arguments)):
        raise source.error(
            uses[0].place,
            f"t has no value, as the independent variable is {name}. Write {name} for it, or add t = ...",
        )

    def renamed(token: Token) -> Token:
        if uses and token.text.rstrip("'") == "t":
            return token._replace(text=other + token.text[1:])
        return token._replace(text="t") if spelling(token.text) == own else token

    note = f"The independent variable {name} is the t of results"
    note += f", and the text's own t is {other}." if uses else "."
    return [list(map(renamed, tokens)) for tokens in statements], note
