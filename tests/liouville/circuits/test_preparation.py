import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from liouville.circuits.cost import Cost
from liouville.circuits.preparation import Preparation, prepare_vector
from liouville.errors import InputError


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("filled", [1.0, 0.5, 0.1])
def test_random_vectors_are_exact_and_counted(imaginary, filled):
    rng = np.random.default_rng(1)
    for n in [1, 2, 3, 4, 5, 6] * 6:
        # Whole numbers give ties between angles, and so the shortened multiplexors.
        parts = rng.normal(size=(2, 2**n)) if rng.random() < 0.5 else rng.choice([-1.0, 1.0], (2, 2**n))
        vector = (parts[0] + 1j * parts[1] if imaginary else parts[0]) * (rng.random(2**n) < filled)
        vector[rng.integers(2**n)] = -1
        circuit = prepare_vector(vector)
        vector /= np.linalg.norm(vector)
        np.testing.assert_allclose(Statevector(circuit).data, vector, atol=1e-12)
        assert Preparation(vector).cost() == Cost.of(circuit)
        assert Cost.of(circuit).cnots <= (2**n - n - 1) * (1 + imaginary)


@pytest.mark.parametrize(
    ("vector", "cnots"),
    [
        ([0.5, 0.5**0.5, 0.5, 0, 0, 0, 0, 0], 1),
        (np.ones(32), 0),
        (np.eye(16)[11], 0),
        (np.kron([1, -2], np.kron([-3, 1], [1, 5])), 0),
        (np.eye(32)[0] + np.eye(32)[31], 4),
    ],
)
def test_structure_saves_cnots(vector, cnots):
    circuit = prepare_vector(vector)
    np.testing.assert_allclose(Statevector(circuit).data, vector / np.linalg.norm(vector), atol=1e-12)
    assert Cost.of(circuit).cnots == cnots


@pytest.mark.parametrize("vector", [[], [1], [1, 2, 3], [0, 0], [1, np.nan], np.eye(2), "ab", None])
def test_bad_vectors_are_refused(vector):
    with pytest.raises(InputError):
        prepare_vector(vector)
