import warnings
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from liouville import AccuracyWarning, InputError, Scheme, Transport, circuits, evolve, plan
from liouville.circuits import occupation

SWING = Transport({"q": "p", "p": "-sin(q)"}, (-4, 4), "exp(-2*((q - 1)^2 + p^2))")


def random_problem(seed, qubits):
    rng = np.random.default_rng(seed)
    a, b, x, v = rng.uniform(0.4, 1.2, 4).round(2) * [1, 0.2, 1, -1]
    force = [f"-{a}*sin(x)", f"-{a}*x - {b}*x^3/4", f"-{a}*tanh(x) + {b}*cos(2*t)", f"-{a}*sin(x) - {b}*v"]
    problem = Transport({"x": "v", "v": force[seed % 4]}, (-5, 5), f"exp(-1.5*((x - {x})^2 + (v - ({v}))^2))")
    formula = str(rng.choice(["standard", "strang", "order4"]))
    scheme = Scheme(qubits=qubits, steps=int(rng.integers(2, 9)), formula=formula)
    return problem, rng.uniform(0.3, 2), scheme, rng


def bound(*run, **options):
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return circuits.resources(*run, **options).truncation_error


def circuit_error(problem, t, scheme, **cuts):
    start = Statevector(problem.amplitudes((scheme.qubits,) * 2).ravel(order="F"))
    state = start.evolve(circuits.evolution(problem, t, scheme, **cuts)).data
    return np.linalg.norm(state - evolve(problem, t, scheme).amplitudes.ravel(order="F"))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("pilot", [12, 14], ids=["smaller grid", "same grid"])
def test_the_bound_on_a_walsh_cut_holds_and_is_close(seed, pilot, monkeypatch):
    monkeypatch.setattr(occupation, "FIRST_QUBITS", pilot)
    monkeypatch.setattr(occupation, "MOST_QUBITS", pilot + 1)
    problem, t, scheme, rng = random_problem(seed, 7)
    cut = replace(scheme, walsh_tol=10 ** rng.uniform(-4.5, -3))
    true = np.linalg.norm(evolve(problem, t, cut).amplitudes - evolve(problem, t, scheme).amplitudes)
    assert true <= bound(problem, t, cut) <= 30 * true


def test_the_bound_on_dropped_rotations_holds_and_is_close():
    scheme = Scheme(qubits=6, steps=2, formula="strang")
    true = circuit_error(SWING, 1, scheme, smallest_rotation=0.1)
    assert true <= bound(SWING, 1, scheme, smallest_rotation=0.1) <= 30 * true


def test_max_error_is_met_by_the_built_circuit_with_fewer_gates():
    scheme = Scheme(qubits=6, steps=2, formula="strang")
    cost, whole = circuits.resources(SWING, 1, scheme, max_error=0.02), circuits.resources(SWING, 1, scheme)
    assert 0.02 / 30 < circuit_error(SWING, 1, scheme, max_error=0.02) <= cost.truncation_error <= 0.02
    assert cost.total.cnots < 0.8 * whole.total.cnots
    assert circuits.build(SWING, 1, scheme, max_error=0.02).count_ops() == cost.total.gates
    assert whole.truncation_error == 0


def test_a_cut_that_destroys_the_motion_warns():
    drift = Transport({"x": "1"}, (-5, 5), "exp(-x^2)")
    assert circuits.resources(drift, 1, Scheme(qubits=12, walsh_tol=1e-4)).truncation_error == 0
    for qubits in (14, 16):
        cut = Scheme(qubits=qubits, walsh_tol=1e-4)
        with pytest.warns(AccuracyWarning, match="max_error"):
            error = circuits.resources(drift, 1, cut).truncation_error
        whole = evolve(drift, 1, Scheme(qubits=qubits)).amplitudes
        assert np.linalg.norm(evolve(drift, 1, cut).amplitudes - whole) <= error


def test_noise_has_no_bound():
    noisy, scheme = Transport({"x": "-x"}, (-4, 4), "exp(-x^2)", noise={"x": 0.5}), Scheme(qubits=4, steps=2)
    assert bound(noisy, 1, scheme, smallest_rotation=0.5) is None
    with pytest.raises(InputError, match="none with noise"):
        circuits.resources(noisy, 1, scheme, max_error=1e-3)


def test_max_error_takes_no_other_cut():
    with pytest.raises(InputError, match="chooses the cuts"):
        circuits.build(SWING, 1, Scheme(qubits=4, steps=1, walsh_tol=0.1), max_error=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pendulum", "lotka-volterra"])
def test_max_error_counts_and_builds_on_thirty_qubits_an_axis(name):
    run = plan(name, 1).problem, 1, Scheme(qubits=30, steps=2, formula="strang")
    cost = circuits.resources(*run, max_error=1e-3)
    assert 1e-4 < cost.truncation_error <= 1e-3
    assert circuits.evolution(*run, max_error=1e-3).count_ops() == cost.evolution.gates
