"""The crossings that `solve` is asked for, as tables and as JSON."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from liouville import InputError, Solution, System
from liouville.model.conversion import convert
from tui.output import console, facts, plain, print_section, tables_within
from tui.report import number_format, time_format

DIRECTIONS = {"up": 1, "down": -1}
ROWS = 20


class Surface(NamedTuple):
    """Where `expression` is zero. `way` is "up", "down", or "" for both."""

    expression: str
    way: str

    @property
    def label(self) -> str:
        return f"{self.expression}:{self.way}" if self.way else self.expression


def read_surfaces(texts: Sequence[str], system: System) -> list[Surface]:
    """The distinct surfaces. One that the system cannot answer is refused."""
    surfaces = []
    for text in texts:
        expression, colon, way = (part.strip() for part in " ".join(text.split()).partition(":"))
        if colon and way.lower() not in DIRECTIONS:
            raise InputError(f"--crossings: {way!r:.60} is no direction. Write EXPR, EXPR:up or EXPR:down.")
        if any(sign in expression for sign in "=<>") and "(" not in expression:
            raise InputError(
                f"--crossings: {expression!r:.60} is a condition. Give what passes zero, as in z-27."
            )
        try:
            convert(system).expression(expression)
        except InputError as error:
            raise InputError(f"--crossings: {error}") from None
        surfaces.append(Surface(expression, way.lower()))
    return list(dict.fromkeys(surfaces))


class Section:
    """A solution's crossings of one surface."""

    def __init__(self, solution: Solution, surface: Surface) -> None:
        self.names, self.surface = solution.names, surface
        self.noisy = solution.system.noisy
        self.t, self.y = solution.crossings(surface.expression, DIRECTIONS.get(surface.way, 0))
        self.sizes = np.fmax.reduce(abs(np.hstack([solution.y, self.y])), axis=1)  # of each variable
        # Ups and downs alternate, so without a direction a period is two crossings long.
        stride = 1 if surface.way else 2
        gaps = self.t[stride:] - self.t[:-stride]
        self.periods: np.ndarray = gaps
        self.period = float(gaps.mean()) if len(gaps) else None

    def to_dict(self) -> dict[str, Any]:
        return {"t": self.t.tolist(), "y": self.y.tolist(), "period": self.period}

    def print(self) -> None:
        way = f", going {self.surface.way}" if self.surface.way else ""
        title = f"Crossings of {self.surface.expression} = 0{way}" + ", by the mean" * self.noisy
        if not len(self.t):
            print_section(title, plain("None in this span."))
            return
        styles = [time_format(self.t, 7), *map(number_format, self.sizes.tolist())]
        cells = [list(map(format, row, styles)) for row in np.vstack([self.t, self.y]).T[:ROWS]]
        rest = f"; the first {ROWS} are shown, and --json gives all" if len(self.t) > ROWS else ""
        period = "unknown: it takes two crossings in the same direction"
        if self.period is not None:
            period = f"{self.period:.7g}"
        if len(self.periods) > 1:
            period += f" (from {self.periods.min():.7g} to {self.periods.max():.7g})"
        rows = [("Count", f"{len(self.t):,}{rest}"), ("Mean period", period)]
        print_section(title, *tables_within(console().width, ("t", *self.names), cells), facts(rows))
