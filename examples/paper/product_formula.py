"""Product-formula error against qubits and against steps, with both bounds."""

from dataclasses import dataclass

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from examples.paper import boltzmann
from liouville import Scheme, evolve, theory

SPAN = 0.025
STEPS = 128
COLOURS = {"standard": "C0", "generalized": "C1"}
STYLES = {"operator bound": ":", "vector estimate": "--", "measured": "-"}

Curves = dict[tuple[str, str], list[float]]  # by formula and by a key of STYLES


@dataclass(frozen=True)
class Numbers:
    qubits: list[int]
    by_qubits: Curves
    steps: list[int]
    by_steps: Curves
    fixed_qubits: int


def sweep(qubits: list[int], steps: list[int]) -> Curves:
    problem = boltzmann.problem(wave_speed=1.6)
    curves: Curves = {(formula, kind): [] for formula in COLOURS for kind in STYLES}
    for n in qubits:
        exact = theory.characteristics(problem, SPAN, n)
        bounds = theory.bounds(problem, SPAN, Scheme(qubits=n, steps=STEPS, stencil=20))
        for formula in COLOURS:
            for count in steps:
                state = evolve(problem, SPAN, Scheme(qubits=n, steps=count, formula=formula, stencil=20))
                curves[formula, "measured"].append(boltzmann.distance(state.amplitudes, exact))
                curves[formula, "operator bound"].append(bounds.operator(formula, count))
                curves[formula, "vector estimate"].append(bounds.vector(formula, count))
    return curves


def measure(quick: bool) -> Numbers:
    qubits = list(range(5, 11))
    steps = [1, 2, 8, 32, 128, 512] if quick else [2**k for k in range(10)]
    fixed = 5  # the paper's n = 10 counts both registers
    return Numbers(qubits, sweep(qubits, [STEPS]), steps, sweep([fixed], steps), fixed)


def table(numbers: Numbers) -> list[list[object]]:
    rows: list[list[object]] = [
        ["qubits an axis", "steps", *(formula for formula, _ in numbers.by_steps)],
        ["", "", *(kind for _, kind in numbers.by_steps)],
    ]
    for n, *values in zip(numbers.qubits, *numbers.by_qubits.values(), strict=True):
        rows.append([n, STEPS, *values])
    for count, *values in zip(numbers.steps, *numbers.by_steps.values(), strict=True):
        rows.append([numbers.fixed_qubits, count, *values])
    return rows


def draw(numbers: Numbers) -> Figure:
    figure = Figure(figsize=(8, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for ax, x, curves in (left, numbers.qubits, numbers.by_qubits), (right, numbers.steps, numbers.by_steps):
        for (formula, kind), values in curves.items():
            marker = "o" if kind == "measured" else ""
            ax.semilogy(x, values, color=COLOURS[formula], linestyle=STYLES[kind], marker=marker)
    left.set(title=f"{STEPS} steps", xlabel="qubits an axis", xticks=numbers.qubits)
    left.set_ylabel(f"error at T = {SPAN}")
    right.set(title=f"{numbers.fixed_qubits} qubits an axis", xlabel="steps", xscale="log")
    labels = {"vector estimate": "vector norm (leading order)"}
    handles = [Line2D([], [], color=colour, label=formula) for formula, colour in COLOURS.items()]
    handles += [Line2D([], [], color="k", ls=ls, label=labels.get(kind, kind)) for kind, ls in STYLES.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False, fontsize="small")
    return figure
