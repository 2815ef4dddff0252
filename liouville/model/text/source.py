"""The text being read: its tokens, and errors that point into it."""

import contextlib
import re
from collections.abc import Iterator, Sequence

from liouville.errors import InputError
from liouville.model.algebra import shorten
from liouville.model.modelfile import tidy
from liouville.model.parser import MAX_LENGTH, MAX_TOKENS, NAME, OPERATORS, PRIMES, RAISED, Token, spelling

MAX_CHARACTERS = 200_000
MAX_STATEMENTS = 5_000  # a dense model of 32 variables has over 1,000 parameters

ORDER = rf"(?:(?:\^|\*\*)?[1-9]|[{RAISED[1:]}])"


def _token_pattern(independent: str) -> re.Pattern[str]:
    by = "[tT]" if independent == "t" else re.escape(independent)
    return re.compile(
        r"(?P<space>[\s\u200b\ufeff]+)"
        r"|(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
        rf"|(?P<leibniz>d(?P<above>{ORDER})? ?(?P<of>{NAME}) */ *d{by}(?P<below>{ORDER})?(?!\w))"
        rf"|(?P<raised>[⁻⁺]?[{RAISED}]+)|(?P<name>{NAME}[{''.join(PRIMES)}]*)"
        r"|(?P<operator>\*\*|[<>=!]=|&&|\|\||\.\.\.?|.)",
        re.DOTALL,
    )


class Source:
    """A model's text. Places count characters from its start."""

    def __init__(self, text: object, independent: str = "t") -> None:
        if not isinstance(text, str):
            raise InputError(f"{shorten(repr(text))} is not text. Write equations like \"x'' = -sin(x)\".")
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"The text has {len(text):,} characters. Keep to {MAX_CHARACTERS:,}.")
        self.text = tidy(text)
        self.statements = 0
        self.pattern = _token_pattern(independent)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line, after the place at which it starts."""
        return ((match.start(), match.group()) for match in re.finditer(r"[^\n]+", self.text))

    def tokens(self, text: str, place: int, *, leibniz: bool = True) -> list[Token]:
        """The tokens of `text`, which stands at `place`. A derivative is one name, with straight primes."""
        found = []
        for match in self.pattern.finditer(text):
            kind, word, at = str(match.lastgroup), match.group(), place + match.start()
            if kind == "leibniz" and not leibniz:
                for part in re.finditer("[^/]+|/", word):
                    found += self.tokens(part.group(), at + part.start())
            elif kind == "leibniz":
                above, below = (int(spelling(match[x] or "1")[-1]) for x in ("above", "below"))
                if above != below:
                    raise self.error(at, f"the orders in {word} differ. Write it like d2x/dt2 or x''.")
                found.append(Token("name", match["of"] + "'" * above, at))
            elif kind == "name":
                found.append(Token(kind, "".join(PRIMES.get(x, x) for x in word), at))
            elif kind != "space":
                found.append(Token(kind, OPERATORS.get(word, word), at))
        return found

    def count(self, tokens: Sequence[Token]) -> None:
        """Hold one more statement to the limits."""
        self.statements += 1
        if self.statements > MAX_STATEMENTS:
            raise self.error(tokens[0].place, f"there are too many statements. Keep to {MAX_STATEMENTS}.")
        if len(tokens) > MAX_TOKENS or sum(len(x.text) for x in tokens) > MAX_LENGTH:
            raise self.error(
                tokens[0].place,
                f"it is too long. Keep to {MAX_LENGTH} characters and {MAX_TOKENS} names, numbers and signs.",
            )

    def line(self, place: int) -> int:
        """The number of the line that holds `place`."""
        return self.text.count("\n", 0, place) + 1

    def error(self, place: int, message: object) -> InputError:
        """An error with the line, the column and a caret."""
        start = self.text.rfind("\n", 0, place) + 1
        first = max(start, place - 50)
        shown = "".join(x if x.isprintable() else " " for x in self.text[first : place + 40].split("\n")[0])
        return InputError(
            f"Cannot read line {self.line(place)}, column {place - start + 1}: {message}"
            f"\n    {shown}\n    {' ' * (place - first)}^"
        )

    @contextlib.contextmanager
    def blame(self, place: int) -> Iterator[None]:
        """Point any error of the block at `place`."""
        try:
            yield
        except InputError as error:
            raise self.error(place, error) from None


def split(tokens: Sequence[Token], *separators: str) -> list[list[Token]]:
    """The runs of tokens between the separators that stand outside all brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if token.text in separators and depth <= 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts
