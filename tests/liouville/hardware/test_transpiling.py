import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, hellinger_fidelity

from liouville import LimitError, Scheme, Transport, circuits, evolve, hardware, plan
from liouville.hardware.routing import on_a_line

CONVECTION = Transport({"x": "1"}, [(0, 1)], [0.5, 0.5**0.5, 0.5, 0, 0, 0, 0, 0])


def fidelity(circuit, device, setup):
    (counts,) = hardware.simulate([circuit], device, shots=4096, seed=1)
    ideal = np.abs(evolve(*setup).amplitudes.ravel(order="F")) ** 2
    return hellinger_fidelity(counts, dict(enumerate(ideal)))


@pytest.mark.parametrize("t", [0.25, 0.5])
def test_the_papers_convection_circuit_is_smaller_and_survives(t):
    setup = CONVECTION, t, Scheme(stencil=20)
    circuit = hardware.prepare(circuits.build(*setup), "fake_sherbrooke")
    assert circuit.size() <= 190 and circuit.depth() <= 125
    assert fidelity(circuit, "fake_sherbrooke", setup) >= 0.90


def test_spectral_convection_is_smaller_still():
    circuit = hardware.prepare(circuits.build(CONVECTION, 0.3, Scheme()), "fake_sherbrooke")
    assert circuit.size() <= 120 and circuits.Cost.of(circuit).two_qubit <= 15


def test_a_pendulum_survives_on_six_qubits():
    box, scheme = (-np.pi * 7 / 8, np.pi * 9 / 8), Scheme(3, 2, "standard", "spectral")
    setup = plan("pendulum", 1.5, y0=[1.2, 0], spread=0.6, box=box, scheme=scheme)
    circuit = hardware.prepare(circuits.build(*setup), "fake_fez")
    assert circuits.Cost.of(circuit).two_qubit < 200
    assert fidelity(circuit, "fake_fez", setup) >= 0.70


@pytest.mark.parametrize("seed", range(10))
def test_routing_on_a_line_keeps_the_outcomes(seed):
    rng = np.random.default_rng(seed)
    qubits = int(rng.integers(3, 8))
    circuit = QuantumCircuit(qubits)
    for _ in range(25):
        a, b = rng.choice(qubits, 2, replace=False).tolist()
        for kind in rng.integers(5, size=3):
            angle = rng.uniform(-3, 3)
            gate, *arguments = [
                ("cx", a, b),
                ("rz", angle, b),
                ("cx", a, b),
                ("cp", angle, a, b),
                ("ry", angle, a),
            ][kind]
            getattr(circuit, gate)(*arguments)
    (routed,) = on_a_line(circuit.measure_all(inplace=False), 1)
    wires = [[routed.find_bit(q).index for q in step.qubits] for step in routed.data]
    assert all(max(w) - min(w) <= 1 for w in wires)
    state = Statevector(routed.remove_final_measurements(inplace=False))
    read = state.probabilities([w[0] for w in wires[-qubits:]])
    np.testing.assert_allclose(read, Statevector(circuit).probabilities(), atol=1e-12)


def test_too_many_qubits_are_refused():
    with pytest.raises(LimitError, match="has 127"):
        hardware.prepare(QuantumCircuit(200), "fake_sherbrooke")
