"""Whole commands in new processes, against importing the libraries that they need."""

import subprocess
import sys
from collections.abc import Callable, Iterator

from benchmarks.results import Multiple
from benchmarks.timing import race

COMMAND = "from tui.cli import main; main()"


def python(*arguments: str) -> Callable[[], object]:
    return lambda: subprocess.run([sys.executable, "-c", *arguments], check=True, capture_output=True)


def run() -> Iterator[Multiple]:
    (helping, _), (bare, _), (solving, _), (importing, _) = race(
        python(COMMAND, "--help"),
        python("import typer.rich_utils"),
        python(COMMAND, "solve", "lotka-volterra", "-t", "20"),
        python("import numpy, scipy.fft, sympy"),
    )
    yield Multiple("liouville --help, over importing Typer and Rich", helping, bare)
    yield Multiple("a first solve, over importing NumPy, SciPy and SymPy", solving, importing)
