import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from liouville.circuits import protocols
from liouville.errors import InputError, LimitError

STATE, OTHER = QuantumCircuit(2, global_phase=2.5), QuantumCircuit(2)
STATE.ry(2.0, 0)
STATE.ry(1.1, 1)
STATE.cp(0.8, 0, 1)
OTHER.h([0, 1])
PSI = Statevector(STATE).data
VALUES = np.array([0.3, -0.9, 0.1, -0.5])
COMPLEX = VALUES * np.exp(1j * np.arange(4))
OVERLAP = PSI.sum() / 2
CASES = {
    "sampling": (lambda **o: protocols.sample_mean(STATE, VALUES, **o), VALUES @ abs(PSI) ** 2),
    "real": (
        lambda **o: protocols.hadamard_test(STATE, protocols.block_encoding(VALUES), **o),
        VALUES @ abs(PSI) ** 2,
    ),
    "imaginary": (
        lambda **o: protocols.hadamard_test(STATE, protocols.block_encoding(COMPLEX), part="imaginary", **o),
        COMPLEX.imag @ abs(PSI) ** 2,
    ),
    "overlap": (lambda **o: protocols.overlap_test(STATE, OTHER, **o), OVERLAP.real),
    "swap": (lambda **o: protocols.swap_test(STATE, OTHER, **o), abs(OVERLAP) ** 2),
}


@pytest.mark.parametrize("name", CASES)
def test_known_value_to_a_precision(name):
    run, truth = CASES[name]
    found = run(precision=0.02, confidence=0.999, seed=1)
    assert found.interval[0] <= truth <= found.interval[1] <= found.interval[0] + 0.04
    assert found.calls == found.shots


@pytest.mark.parametrize("name", ["sampling", "real"])
def test_intervals_cover_at_their_rate(name):
    run, truth = CASES[name]
    intervals = [run(shots=300, confidence=0.8, seed=seed).interval for seed in range(100)]
    assert 0.7 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.93


def test_sampling_error_falls_as_the_root_of_the_shots():
    run, truth = CASES["sampling"]
    shots = [16, 128, 1024]
    errors = [np.mean([abs(run(shots=n, seed=seed).value - truth) for seed in range(40)]) for n in shots]
    assert np.polyfit(np.log(shots), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.12)


def test_an_unseen_outcome_leaves_a_width():
    found = protocols.sample_mean(QuantumCircuit(2), VALUES, shots=100, seed=0)
    assert found.interval[0] < found.value == pytest.approx(0.3)


def test_bad_input():
    with pytest.raises(InputError, match="unitary circuit"):
        protocols.swap_test(STATE.measure_all(inplace=False), OTHER)
    with pytest.raises(InputError, match="modulus at most 1"):
        protocols.block_encoding([2, 0])
    with pytest.raises(InputError, match="give one"):
        protocols.sample_mean(STATE, VALUES, shots=10, precision=0.1)
    with pytest.raises(LimitError, match="shots"):
        protocols.sample_mean(STATE, VALUES, precision=1e-9)
