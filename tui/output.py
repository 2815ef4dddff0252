"""Printing. Nothing here reads text as Rich markup, so users' names and messages appear as written."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def plain(text: str, style: str = "") -> Text:
    """Text as written, less the control characters with which a model file could drive the terminal."""
    return Text(CONTROL_CHARACTERS.sub("?", text), style=style)


def notify(label: str, message: str, *, style: str, stderr: bool = True) -> None:
    """Print "label: message", left for the terminal to wrap so that paths can be copied whole."""
    console(stderr=stderr).print(Text.assemble((f"{label}: ", style), plain(message)), soft_wrap=True)


def print_json(value: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(value), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, numeric: bool = False) -> Table:
    """A table under a ruled header. Cells fold rather than lose characters."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for header in headers:
        result.add_column(plain(header), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        result.add_row(*map(plain, row))
    return result


def tables_within(width: int, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> list[RenderableType]:
    """As many tables as keep each number whole. Each has the first column, and a blank line after."""
    first, *columns = zip(headers, *rows, strict=True)
    groups = [[first]]
    for column in columns:
        if len(groups[-1]) > 1 and sum(max(map(len, each)) + 2 for each in (*groups[-1], column)) > width:
            groups.append([first])
        groups[-1].append(column)
    parts: list[RenderableType] = []
    for group in groups:
        titles, *cells = zip(*group, strict=True)
        parts += [table(titles, cells, numeric=True), ""]
    return parts


def facts(rows: Iterable[tuple[str, str]]) -> Table:
    """Labels beside their values."""
    result = Table.grid(padding=(0, 2))
    result.add_column(style="cyan", no_wrap=True)
    result.add_column(overflow="fold")
    for label, value in rows:
        result.add_row(plain(label), plain(value))
    return result


def print_section(title: str, *parts: RenderableType) -> None:
    """Print a blank line, a title and the indented parts."""
    out = console()
    out.print()
    out.print(plain(title, "bold"))
    for part in parts:
        out.print(Padding.indent(part, 2))


def assignments(pairs: Iterable[tuple[str, float]]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)


def interval(name: str, bounds: Sequence[float]) -> str:
    return f"{name} in [{bounds[0]:.4g}, {bounds[1]:.4g}]"
