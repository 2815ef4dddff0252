"""Regenerate the paper's numerical figures, and print their numbers."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from examples.paper import convection, densities, discretization, populations, product_formula, walsh
from liouville import LiouvilleError
from liouville.plots import save_figure

FIGURES = {
    "discretization": discretization,
    "product-formula": product_formula,
    "walsh": walsh,
    "convection": convection,
    "densities": densities,
    "populations": populations,
}


def aligned(rows: Sequence[Sequence[object]]) -> str:
    cells = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.paper", description=__doc__)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=f"{', '.join(FIGURES)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="smaller grids and fewer steps")
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="FOLDER", help="default: out")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.figures if name not in FIGURES]:
        parser.error(f"there is no figure {unknown[0]!r}. Choose from {', '.join(FIGURES)}.")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.out}: {error.strerror}. Name another with --out.")

    for name in dict.fromkeys(options.figures or FIGURES):
        module, path = FIGURES[name], options.out / f"paper-{name}.png"
        print(module.__doc__, flush=True)
        numbers = module.measure(options.quick)
        print(aligned(module.table(numbers)))
        save_figure(module.draw(numbers), path)
        print(f"Wrote {path}\n")


if __name__ == "__main__":
    try:
        main()
    except LiouvilleError as error:
        sys.exit(str(error))
