import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_statevector

from liouville.circuits.reflections import reflect_zero


@pytest.mark.parametrize("count", [1, 2, 3, 7, 8, 10])
def test_only_zero_changes_sign(count):
    circuit = QuantumCircuit(count + 1)
    reflect_zero(circuit, range(count, 0, -1))
    state = random_statevector(2 ** (count + 1), seed=count)
    expected = state.data.copy()
    expected[:2] *= -1
    np.testing.assert_allclose(state.evolve(circuit).data, expected, atol=1e-12)
    assert all(len(gate.qubits) <= 2 for gate in circuit.data)
