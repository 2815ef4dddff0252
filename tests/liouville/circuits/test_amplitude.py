import numpy as np
import pytest
from qiskit import QuantumCircuit

from liouville.circuits.amplitude import canonical_estimation, iterative_estimation
from liouville.errors import LimitError

both = pytest.mark.parametrize("method", [canonical_estimation, iterative_estimation])


def coin(probability):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arccos(np.sqrt(probability)), 0)
    return circuit


@both
@pytest.mark.parametrize("truth", [0, 0.25, 0.5, 0.83, 1])
def test_known_probability(method, truth):
    found = method(coin(truth), precision=0.02, confidence=0.999, seed=2)
    low, high = found.interval
    assert low - 1e-12 <= truth <= high + 1e-12
    assert low <= found.value <= high <= low + 0.04


@both
def test_intervals_cover_and_the_error_falls_as_one_over_the_calls(method):
    truths = np.random.default_rng(0).uniform(0.05, 0.95, 12)
    calls, errors, covered = [], [], []
    for level, precision in enumerate(
        [0.4, 0.1, 0.025] if method is canonical_estimation else [1e-2, 3e-3, 1e-3]
    ):
        runs = [(method(coin(p), precision=precision, seed=100 * level + i), p) for i, p in enumerate(truths)]
        calls.append(np.mean([found.calls for found, _ in runs]))
        errors.append(np.mean([abs(found.value - p) for found, p in runs]))
        covered += [found.interval[0] <= p <= found.interval[1] for found, p in runs]
    assert np.mean(covered) >= 0.95
    assert np.polyfit(np.log(calls), np.log(errors), 1)[0] == pytest.approx(-1, abs=0.2)


@both
def test_too_fine_a_precision_is_refused(method):
    with pytest.raises(LimitError, match="precision"):
        method(coin(0.3), precision=1e-10)
