"""Sampling the affine circuit of a chain, whose axes read only their neighbours, on Aer's matrix products."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from liouville import circuits
from liouville.scheme.options import complete

# Aer's estimate of the memory assumes no truncation, so a limit on the bonds takes its place.
# `mps_lapack` stays off: it crashes on these circuits.
OPTIONS = {
    "matrix_product_state_truncation_threshold": 1e-8,
    "matrix_product_state_max_bond_dimension": 32,
    "max_memory_mb": -1,
}


def fused(circuit):
    """The same unitary, multiplied out into gates on one register and diagonals on two."""
    registers, result = circuit.qregs, circuit.copy_empty_like()
    places = {qubit: (j, bit) for j, register in enumerate(registers) for bit, qubit in enumerate(register)}
    waiting = [QuantumCircuit(register.size) for register in registers]
    phases = {}  # by pair of registers; they act after the gates that are waiting on those

    def emit_gates(j):
        if waiting[j].data:
            result.append(UnitaryGate(Operator(waiting[j]), check_input=False), registers[j])
            waiting[j].clear()

    def emit_phases(j):
        for low, high in [pair for pair in phases if j in pair]:
            emit_gates(low)
            emit_gates(high)
            diagonal = np.exp(1j * phases.pop((low, high))).ravel(order="F")
            result.append(DiagonalGate(diagonal.tolist()), [*registers[low], *registers[high]])
            # Aer truncates a bond only under a two-qubit gate.
            result.unitary(np.eye(4), [registers[low][-1], registers[low + 1][0]])

    def signs(j, bit):
        return 1 - 2 * (np.arange(2 ** registers[j].size) >> bit & 1)

    gates = iter(circuit.data)
    for gate in gates:
        wires = sorted(places[qubit] for qubit in gate.qubits)
        first, last = wires[0][0], wires[-1][0]
        if first == last:
            if gate.name != "rz":
                emit_phases(first)
            waiting[first].append(gate.operation, [places[qubit][1] for qubit in gate.qubits], copy=False)
            continue
        turn, undo = next(gates), next(gates)
        assert (gate.name, turn.name, turn.qubits, undo) == ("cx", "rz", gate.qubits[1:], gate), "not affine"
        phase = -turn.params[0] / 2 * np.outer(signs(*wires[0]), signs(*wires[1]))
        phases[first, last] = phases.get((first, last), 0) + phase
    for j in range(len(registers)):
        emit_phases(j)
        emit_gates(j)
    return result


def sampled_means(problem, t, scheme, shots, seed):
    """Each axis's mean over the shots of `build`'s circuit, and its standard error."""
    _, grid = complete(problem, scheme)
    circuit = fused(circuits.build(problem, t, scheme))
    circuit.measure_all()
    simulator = AerSimulator(method="matrix_product_state", max_parallel_threads=1, **OPTIONS)
    memory = simulator.run(circuit, shots=shots, seed_simulator=seed, memory=True).result().get_memory()
    values, points = np.array([int(bits, 2) for bits in memory], dtype=object), []
    for axis, size in enumerate(grid.shape):
        points.append(grid.points(axis)[(values % size).astype(int)])
        values //= size
    return np.mean(points, axis=1), np.std(points, axis=1, ddof=1) / np.sqrt(shots)
