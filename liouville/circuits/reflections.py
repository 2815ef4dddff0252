"""The reflection that amplitude amplification and estimation are built on."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit, transpile

from liouville.circuits.diagonal import append_phases

WALSH_QUBITS = 7  # up to here the full Walsh series, at 2^n - 2 CNOTs, is the shorter circuit


def reflect_zero(circuit: QuantumCircuit, qubits: Sequence[Any]) -> None:
    """Append I - 2|0><0| on `qubits`, global phase included, with no ancilla."""
    circuit.compose(_reflection(len(qubits)), list(qubits), inplace=True)


@functools.lru_cache(maxsize=16)
def _reflection(count: int) -> QuantumCircuit:
    circuit, qubits = QuantumCircuit(count), list(range(count))
    if count <= WALSH_QUBITS:
        append_phases(circuit, dict.fromkeys(range(2**count), math.pi / 2**count), qubits)
        return circuit
    circuit.x(qubits)
    circuit.h(qubits[-1])
    circuit.mcx(qubits[:-1], qubits[-1])
    circuit.h(qubits[-1])
    circuit.x(qubits)
    basis = ["cx", "h", "x", "ry", "rz"]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
