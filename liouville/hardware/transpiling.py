"""Fitting a circuit to a device, and what the device's calibration says of the result."""

import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager

from liouville.checks import whole
from liouville.circuits.cost import check_size, check_width
from liouville.circuits.damping import refuse_damped
from liouville.errors import InputError
from liouville.hardware.fake_backends import fake_backend
from liouville.hardware.routing import on_a_line

MAX_GATES = 100_000  # far beyond what any device resolves, and about a minute of transpiling


def prepare(circuit: QuantumCircuit, backend: Any, *, seeds: int = 8) -> QuantumCircuit:
    """Fit a circuit to a device.

    Args:
        circuit: If it has no measurement, it is measured on every qubit, qubit i into bit i.
        backend: A Qiskit backend, or the name of a fake one.
        seeds: How many seeds of the transpiler to try.

    Returns:
        The least noisy of the transpilations, measured and in the device's own gates.
    """
    if isinstance(backend, str):
        backend = fake_backend(backend)
    if not isinstance(circuit, QuantumCircuit) or not hasattr(backend, "target"):
        raise InputError(f"Cannot prepare {circuit!r:.40} for {backend!r:.40}; give a circuit and a backend.")
    refuse_damped(circuit)
    check_width(circuit, backend)
    check_size(circuit.size(), MAX_GATES, "The circuit for the device")
    # Measuring comes first, as the transpiler permutes qubits and only measurements follow them.
    if "measure" not in circuit.count_ops():
        circuit = circuit.measure_all(inplace=False)
    count = whole(seeds, "seeds", 1, 1000)
    managers = [generate_preset_pass_manager(3, backend, seed_transpiler=seed) for seed in range(count)]
    candidates = [manager.run(circuit) for manager in managers]
    candidates += [managers[i % count].run(routed) for i, routed in enumerate(on_a_line(circuit, 2 * count))]
    return trimmed(max(candidates, key=lambda c: (expected_fidelity(c, backend), -c.size())))


def trimmed(circuit: QuantumCircuit) -> QuantumCircuit:
    """Without the Z rotations of qubits still in |0>, which change only the global phase."""
    result, touched = circuit.copy_empty_like(), set()
    for instruction in circuit.data:
        if instruction.name != "rz" or instruction.qubits[0] in touched:
            touched.update(instruction.qubits)
            result.append(instruction)
    return result


def active_qubits(circuit: QuantumCircuit) -> list[int]:
    """The physical qubits that a circuit acts on."""
    return sorted(
        {circuit.find_bit(q).index for op in circuit.data if op.name != "barrier" for q in op.qubits}
    )


def _properties(circuit: QuantumCircuit, backend: Any) -> list[tuple[tuple[int, ...], Any]]:
    """The qubits of each instruction, and the device's record for it, if it has one."""
    found = []
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        known = instruction.name in backend.target
        found.append((qubits, backend.target[instruction.name].get(qubits) if known else None))
    return found


def expected_fidelity(circuit: QuantumCircuit, backend: Any) -> float:
    """The chance that no gate and no readout errs, by the device's calibration. Idle decay is left out."""
    return math.prod(
        1 - (getattr(record, "error", None) or 0.0) for _, record in _properties(circuit, backend)
    )


def duration(circuit: QuantumCircuit, backend: Any) -> float:
    """Seconds that one shot's gates and readout take."""
    clocks = [0.0] * circuit.num_qubits
    for qubits, record in _properties(circuit, backend):
        end = max(clocks[q] for q in qubits) + (getattr(record, "duration", None) or 0.0)
        for qubit in qubits:
            clocks[qubit] = end
    return max(clocks)
