import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag

from liouville import Scheme, Transport
from liouville.circuits.assembly import evolution
from liouville.circuits.control import controlled


@pytest.mark.parametrize("seed", range(10))
def test_equals_the_controlled_matrix(seed):
    random = np.random.default_rng(seed)
    circuit = QuantumCircuit(2, global_phase=random.normal())
    for kind, qubit in random.integers((5, 2), size=(30, 2)).tolist():
        if kind < 2:
            circuit.cx(qubit, 1 - qubit)
        elif kind == 2:
            circuit.h(qubit)
        elif kind == 3:
            circuit.cp(random.choice([-0.7, 0.7]), 0, 1)
        else:
            circuit.rz(random.normal(), qubit)
    assert np.allclose(Operator(controlled(circuit)).data, block_diag(np.eye(4), Operator(circuit).data))


def test_an_evolution_takes_the_control_on_its_rotations_only():
    problem = Transport({"x": "v", "v": "-sin(x)"}, (-2, 2), "1")
    circuit = evolution(problem, 1, Scheme(qubits=3, steps=2, formula="strang"))
    before, after = circuit.count_ops(), controlled(circuit).count_ops()
    assert after["crz"] == before["rz"]
    assert all(after[name] == before[name] for name in ("cx", "cp", "h"))
