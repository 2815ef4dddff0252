"""The cost on a fault-tolerant machine in words, for `liouville circuit` and the app."""

from typing import TYPE_CHECKING

from rich.table import Table

from tui.output import table

if TYPE_CHECKING:
    from liouville.theory.fault_tolerant import FaultTolerantCost, MethodCost

TITLE = "On a fault-tolerant machine"
ROWS = (
    "Logical qubits",
    "Circuits",
    "Rotations a circuit",
    "T gates a rotation",
    "T gates a circuit",
    "Shots a circuit",
    "T gates in all",
    "By amplitude estimation",
)
LONGEST = 10**9  # a larger count is given to three figures


def cost_table(cost: "FaultTolerantCost") -> Table:
    """The single run beside legs."""
    rows = zip(ROWS, _column(cost.single), _column(cost.legs), strict=True)
    result = table(["", "Single run", "Legs"], rows, numeric=True)
    result.columns[0].justify = "left"
    return result


def cost_notes(cost: "FaultTolerantCost") -> list[tuple[str, str]]:
    """Why a column is incomplete, and what the figures assume."""
    from liouville.circuits.logical import T_PER_BIT

    columns = {"Single run": cost.single, "Legs": cost.legs}
    bounded = any(each.circuit and each.circuit.upper_bound for each in columns.values())
    formula = f"{T_PER_BIT} log2(rotations / {cost.synthesis_error:g}) a rotation, by Ross and Selinger"
    return [
        *((name, each.note) for name, each in columns.items() if each.note),
        ("Caveat", cost.caveat),
        ("T gates", formula + "; ≤ takes every angle of an unbuilt part as arbitrary" * bounded),
        ("Shots", f"three standard errors at the end time are within tol = {cost.tol:g}"),
        ("Estimation", "T gates in all for the same tol, without its reflections and observable"),
        ("Left out", "error correction and routing. No quantum advantage is claimed."),
    ]


def _column(cost: "MethodCost") -> list[str]:
    if (circuit := cost.circuit) is None:
        return ["-"] * len(ROWS)
    mark = "≤" if circuit.upper_bound else "" if circuit.exact else "~"
    return [
        _count(circuit.qubits),
        _count(cost.circuits),
        _count(circuit.rotations, mark),
        _count(circuit.t_per_rotation),
        _count(circuit.t_gates, mark or "~"),
        _count(cost.shots, "~"),
        _count(cost.total_t, "~"),
        _count(cost.amplitude_estimation.total_t if cost.amplitude_estimation else None, "~"),
    ]


def _count(number: int | None, mark: str = "") -> str:
    if number is None:
        return "-"
    return mark + (f"{number:,}" if number < LONGEST else f"{number:.2e}")
