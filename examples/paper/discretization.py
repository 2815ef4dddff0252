"""Discretization error against qubits, for several orders of the stencil."""

import math
from dataclasses import dataclass

from matplotlib.figure import Figure

from examples.paper import boltzmann
from liouville import Scheme, theory

SPAN = 2 * math.pi


@dataclass(frozen=True)
class Numbers:
    qubits: list[int]
    errors: dict[int, list[float]]  # by the stencil's order


def measure(quick: bool) -> Numbers:
    problem = boltzmann.problem()
    qubits = [4, 5, 6, 7] if quick else [3, 4, 5, 6, 7, 8]
    errors: dict[int, list[float]] = {order: [] for order in ((2, 4, 8, 20) if quick else (2, 4, 6, 8, 20))}
    for n in qubits:
        exact = theory.characteristics(problem, SPAN, n)
        for order, found in errors.items():
            state = theory.exact_in_time(problem, SPAN, Scheme(qubits=n, stencil=order))
            found.append(boltzmann.distance(state, exact))
    return Numbers(qubits, errors)


def table(numbers: Numbers) -> list[list[object]]:
    rows = [[f"stencil {order}", *errors] for order, errors in numbers.errors.items()]
    return [["qubits an axis", *numbers.qubits], *rows]


def draw(numbers: Numbers) -> Figure:
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    ax = figure.subplots()
    for order, errors in numbers.errors.items():
        ax.semilogy(numbers.qubits, errors, "o-", label=f"order {order} (p = {order // 2})")
    ax.set(title="Discretization error at T = 2π", xlabel="qubits an axis", ylabel="error")
    ax.set_xticks(numbers.qubits)
    ax.legend(loc="lower left", fontsize="small")
    return figure
