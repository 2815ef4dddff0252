import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector

from liouville import Scheme, Transport, circuits, evolve
from liouville.circuits import Cost, dense

FIELDS = [
    ({"x": "x*(1 - x)"}, (5,)),
    ({"x": "v", "v": "-sin(x) - 0.2*v + cos(t)"}, (2, 3)),
    ({"q": "p*(1 + q^2)", "p": "-q*(1 + p^2)*t"}, (3, 2)),
    ({"x": "sin(x*y)", "y": "-x"}, (2, 2)),
    ({"x": "y - x", "y": "x*(2 - z) - y", "z": "x*y - z"}, (2, 1, 2)),
]


@pytest.mark.parametrize("case", range(10))
@pytest.mark.filterwarnings("ignore:The cuts may move")
def test_circuit_equals_emulator_and_its_reported_cost(case):
    velocities, qubits = FIELDS[case % 5]
    start = np.random.default_rng(case).normal(size=[2**n for n in qubits])
    formula = ["order6", "order4", "generalized", "standard", "strang"][case % 5]
    scheme = Scheme(
        qubits, 1, formula, "spectral" if case % 2 else 4, walsh_terms=6 if case in (6, 7) else None
    )
    setup = Transport(velocities, (-1, 1.3), start), 0.6, scheme
    circuit, expected = circuits.build(*setup), evolve(*setup).amplitudes.ravel(order="F")
    assert np.linalg.norm(Statevector(circuit).data - expected) < 1e-9
    assert circuits.resources(*setup).total == Cost.of(circuit)
    if case == 2:
        assert np.linalg.norm(Statevector(qasm3.loads(circuits.to_qasm(circuit))).data - expected) < 1e-9


def test_a_large_basis_is_estimated_and_says_so(monkeypatch):
    setup = Transport({"x": "-x"}, (-1, 1), "exp(-9*x^2)"), 1, Scheme(5)
    built = circuits.resources(*setup).transforms
    monkeypatch.setattr(dense, "COUNTED", 2)
    estimated = circuits.resources(*setup).transforms
    assert built.exact and not estimated.exact
    assert estimated.cnots == pytest.approx(built.cnots, rel=0.1)
    assert estimated.size == pytest.approx(built.size, rel=0.2)
