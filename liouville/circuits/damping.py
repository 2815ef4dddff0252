"""Circuits that damp: the chance that their ancilla always reads 0, and the state that this leaves."""

import math
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from liouville.circuits.sampling import check_simulable
from liouville.emulator.evolve import basis_work, step_work
from liouville.emulator.state import State
from liouville.errors import InputError
from liouville.limits import Limits
from liouville.scheme.flow import Damping
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme
from liouville.scheme.phases import Phases
from liouville.scheme.schedule import Schedule
from liouville.scheme.transport import Transport

ANCILLA, RECORD, LOADER_ANCILLA = "damping", "failed", "ancilla"  # the names of registers
NOTE = f"Post-selected: a shot counts only if every bit of `{RECORD}` reads 0."
NOT_MEASURED = (
    "Shots cannot measure a problem with noise. Its amplitudes are the density itself, so counts would "
    "follow the density's square, and a shot counts only if every damping succeeds. Use solve or evolve; "
    "circuits.resources gives the chance of success, and circuits.post_select the circuit's state."
)
ROUNDING = 1e-14  # an amplitude this small beside 1 is the gates' rounding


class PostSelected(NamedTuple):
    """What a circuit leaves in the shots that succeed.

    Attributes:
        amplitudes: The unit state of the axes' qubits, in Qiskit's order.
        log10_success: The base-10 logarithm of the share of such shots.
    """

    amplitudes: np.ndarray
    log10_success: float


def post_select(circuit: QuantumCircuit) -> PostSelected:
    """Simulate a circuit gate by gate, keeping the branch in which every ancilla succeeds.

    A damping succeeds when its ancilla is measured as 0, and the Walsh loader when its own ends as 1.

    Args:
        circuit: What `build` gave.

    Returns:
        The state, and the chance of it. `amplitudes.reshape(shape, order="F")` is what `evolve` gives.

    Example:
        >>> from liouville import Scheme, Transport, circuits
        >>> heat = Transport({"x": "0"}, (-4, 4), "exp(-x^2)", noise={"x": 1})
        >>> kept = post_select(circuits.build(heat, 1, Scheme(qubits=5, steps=1)))
        >>> round(10**kept.log10_success, 3)
        0.577
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"circuit is {circuit!r:.60}; give the QuantumCircuit that build returns.")
    check_simulable(circuit.num_qubits, len(circuit))
    registers = {register.name: list(register) for register in circuit.qregs}
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    state = Statevector.from_int(0, (2,) * circuit.num_qubits) * np.exp(1j * float(circuit.global_phase))
    log10_success = 0.0

    def branch(qubit: int, outcome: int) -> np.ndarray:
        nonlocal log10_success
        kept = state.data.reshape(-1, 2, 2**qubit)[:, outcome]
        if (norm := float(np.linalg.norm(kept))) < ROUNDING:
            raise InputError("An ancilla's chance of success is below rounding. Use more steps.")
        log10_success += 2 * math.log10(norm)
        return kept / norm

    for gate in circuit.data:
        wires = [index[qubit] for qubit in gate.qubits]
        if gate.name != "measure":
            state = state.evolve(gate.operation, wires)
        elif gate.qubits[0] in registers.get(ANCILLA, ()):
            kept = branch(wires[0], 0)
            state = Statevector(np.stack([kept, np.zeros_like(kept)], axis=1).ravel())
        else:
            raise InputError(f"The circuit measures qubit {wires[0]}, which is no ancilla; leave that out.")
    for name, outcome in ((LOADER_ANCILLA, 1), (ANCILLA, 0)):
        for qubit in registers.get(name, ()):
            state = Statevector(branch(index[qubit], outcome).ravel())
    return PostSelected(state.data, log10_success)


def refuse_damped(circuit: QuantumCircuit) -> None:
    """Raise if shots of the circuit would have to be post-selected on its dampings."""
    if "post_selection" in circuit.metadata:
        raise InputError(NOT_MEASURED)


def log10_survival(problem: Transport, span: float, grid: Grid, scheme: Scheme) -> float:
    """Of the chance that every damping succeeds, from the emulator's norms. NaN if it is over the limits."""
    if not problem.flow.damped:
        return 0.0
    schedule, limits = Schedule(problem.flow, span, scheme), Limits.of(None, None)
    work = schedule.steps * step_work(schedule, grid) + basis_work(problem.flow, grid)
    if limits.excess(8 * grid.size, work):
        return math.nan
    state = State(problem.amplitudes(grid.qubits), grid, scheme, linear=problem.linear, memory=limits.memory)
    phases, logarithm = Phases(grid, scheme), 0.0
    for factor in schedule:
        state.apply(factor)
        if isinstance(factor.term, Damping):
            norm = float(np.linalg.norm(state.values))
            state.values /= norm
            logarithm += 2 * (math.log(norm) - phases.growth(factor))
    return min(logarithm / math.log(10), 0.0)


def chance_text(log10_chance: float) -> str:
    """A chance to three figures, even one that no float can hold."""
    if math.isnan(log10_chance):
        return "unknown, as the run is too large to emulate"
    if log10_chance > -300:
        return f"{10**log10_chance:.3g}"
    power = math.floor(log10_chance)
    figures, carry = f"{10 ** (log10_chance - power):.2e}".split("e")
    return f"{figures}e{power + int(carry)}"
