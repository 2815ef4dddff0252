import numpy as np
import pytest

from liouville import Scheme, Transport, evolve
from liouville.circuits import observables as o
from liouville.circuits.estimation import estimate
from liouville.errors import InputError, LimitError

PROBLEM = Transport({"x": "v", "v": "-x"}, [(-2, 1), (-1, 1)], "-exp(-(x + 1)^2 - v^2)")
SCHEME = Scheme(qubits=(2, 1), steps=1, formula="standard")
X, V, CELL = np.array([[-2], [-1.25], [-0.5], [0.25]]), np.array([-1, 0]), 0.75
F = evolve(PROBLEM, 0.4, SCHEME).amplitudes / np.sqrt(CELL)
DENSITY = abs(F) ** 2 * CELL
MEANS = [
    ("x + v/2", ((X + V / 2) * DENSITY).sum()),
    (o.quadratic_moment({"v": 1, "x": 2}), (X**2 * V * DENSITY).sum()),
    (o.pauli_z(2), DENSITY[:, 0].sum() - DENSITY[:, 1].sum()),
]
SIGNED = [
    (o.point_value({"x": -1.25, "v": 0}), F[1, 1].real),
    (o.total_mass(), F.sum().real * CELL),
    (o.linear_moment({"x": 1}), (X * F).sum().real * CELL),
    (o.linear_moment({"x": 1}, part="imaginary"), (X * F).sum().imag * CELL),
]
SQUARED = [
    (o.point_value({"x": -1.25, "v": 0}, part="squared"), abs(F[1, 1]) ** 2),
    (o.total_mass(part="squared"), abs(F.sum() * CELL) ** 2),
]
CASES = [
    *((method, *case) for method in ("sampling", "hadamard", "iterative") for case in MEANS),
    *((method, *case) for method in ("hadamard", "iterative") for case in SIGNED),
    *((method, *case) for method in ("sampling", "swap", "iterative") for case in SQUARED),
    *(("canonical", *cases[0]) for cases in (MEANS, SIGNED, SQUARED)),
]


@pytest.mark.parametrize(("method", "observable", "truth"), CASES)
def test_agrees_with_the_emulator(method, observable, truth):
    found = estimate(PROBLEM, 0.4, SCHEME, observable, method=method, precision=0.1, confidence=0.999, seed=3)
    assert found.method == method
    assert found.interval[0] <= truth <= found.interval[1] <= found.interval[0] + 0.2


@pytest.mark.parametrize(
    ("method", "observable"), [("swap", "x"), ("swap", o.total_mass()), ("sampling", o.total_mass())]
)
def test_a_lost_sign_is_refused(method, observable):
    with pytest.raises(InputError, match=r"sign.*hadamard"):
        estimate(PROBLEM, 0.4, SCHEME, observable, method=method)


def test_a_constant_is_exact():
    assert estimate(PROBLEM, 0.4, SCHEME, "-2", method="hadamard", seed=0).interval == (-2, -2)


def test_too_many_qubits_are_refused():
    with pytest.raises(LimitError, match="40 qubits"):
        estimate(PROBLEM, 1, Scheme(qubits=20, steps=1), "x")
