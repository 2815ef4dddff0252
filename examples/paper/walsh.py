"""M-term against sparse Walsh series."""

from dataclasses import dataclass, replace
from typing import Any

from matplotlib.figure import Figure

from examples.paper import boltzmann
from liouville import Scheme, circuits, evolve, theory

SPAN = 0.5
QUBITS = 5  # the paper's n = 10 counts both registers: its diagonals have 1,024 terms
COLOURS = {"standard": "C0", "generalized": "C1"}


@dataclass(frozen=True)
class Numbers:
    errors: dict[tuple[str, str], dict[int, float]]  # by series and formula, then by terms
    untruncated: float
    nonzero_terms: int


def measure(quick: bool) -> Numbers:
    problem = boltzmann.problem(width=0.05)
    exact = theory.characteristics(problem, SPAN, QUBITS)
    whole = Scheme(qubits=QUBITS, steps=128, formula="standard", stencil=20)

    def error(**changes: Any) -> float:
        return boltzmann.distance(evolve(problem, SPAN, replace(whole, **changes)).amplitudes, exact)

    # An M-term series needs a power of two; a sparse one can stop anywhere.
    powers = [2**k for k in range(2, 11, 2 if quick else 1)]
    between = [180] if quick else [6, 12, 24, 48, 80, 96, 112, 144, 160, 180]
    errors = {
        (series, formula): {m: error(formula=formula, walsh_series=series, walsh_terms=m) for m in terms}
        for series, terms in (("m-term", powers), ("sparse", sorted(powers + between)))
        for formula in COLOURS
    }
    # Each term is one rotation, and a step has two diagonals.
    rotations = circuits.resources(problem, SPAN, replace(whole, steps=1)).phases.gates["rz"]
    return Numbers(errors, error(), rotations // 2)


def table(numbers: Numbers) -> list[list[object]]:
    curves = numbers.errors
    terms = sorted(set().union(*curves.values()))
    rows: list[list[object]] = [[m, *(errors.get(m, "") for errors in curves.values())] for m in terms]
    last = [f"all {numbers.nonzero_terms} nonzero", *[numbers.untruncated] * len(curves)]
    return [["terms", *map(", ".join, curves)], *rows, last]


def draw(numbers: Numbers) -> Figure:
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    ax = figure.subplots()
    for (series, formula), errors in numbers.errors.items():
        # The field does not depend on time, so the two formulas coincide: draw one inside the other.
        marker = "s" if series == "m-term" else "o"
        style = {"ls": "-", "ms": 7, "mfc": "none"} if formula == "standard" else {"ls": "", "ms": 3}
        label = f"{series}, {formula}"
        ax.loglog(errors.keys(), errors.values(), color=COLOURS[formula], marker=marker, label=label, **style)
    ax.axhline(numbers.untruncated, color="grey", linestyle=":", label="no truncation")
    ax.set(title=f"Walsh truncation at T = {SPAN}", xlabel="Walsh terms a diagonal", ylabel="error")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.06), fontsize="small")
    return figure
