"""The peers do the same work as Liouville, and the verdicts are right. Nothing here is timed."""

import importlib
import json
import pkgutil

import numpy as np
import pytest

from benchmarks import __main__ as command
from benchmarks import cases, fokker_planck, model_peers, models, peers
from benchmarks.cases import aer, noise, whole_plasma
from benchmarks.problems import HENON_HEILES, KINETIC, LOTKA_VOLTERRA, Problem
from benchmarks.results import Multiple, Ratio
from benchmarks.timing import Disagreement, agree
from benchmarks.vlasov_search import FOUND


@pytest.mark.parametrize(("velocities", "qubits"), [(LOTKA_VOLTERRA, 6), (HENON_HEILES, 4), (KINETIC, 3)])
@pytest.mark.parametrize("stencil", [4, "spectral"])
def test_the_numpy_loop_equals_the_emulator(velocities, qubits, stencil):
    problem = Problem(velocities, qubits, stencil)
    start = problem.noise()
    expected = peers.fft_loop(start, problem.phases(), 3)
    assert np.linalg.norm(expected - start) > 1e-4
    np.testing.assert_allclose(problem.emulator(start)(3), expected, atol=1e-13)


def test_the_aer_circuit_equals_the_numpy_loop(monkeypatch):
    monkeypatch.setattr(aer, "QUBITS", 4)
    problem = Problem(LOTKA_VOLTERRA, 4, "spectral")
    start, phases = problem.noise(), problem.phases()
    _, state = aer.simulate(aer.circuit(start, phases, 3), fusion=False)
    np.testing.assert_allclose(state, peers.fft_loop(start, phases, 3).ravel(order="F"), atol=1e-13)


@pytest.mark.parametrize("wrong", [1.1, np.nan])
def test_different_answers_are_not_compared(wrong):
    with pytest.raises(Disagreement):
        agree("The peer", np.array([1.0, wrong]), np.ones(2), tol=0.01)


def test_only_a_disagreement_fails_the_run(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "aer"])
    monkeypatch.setattr(aer, "run", lambda: [Ratio("time", 400, 1), Multiple("memory", 9, 2)])
    assert command.main() == 0
    printed = capsys.readouterr().out
    assert "time: 400x slower" in printed and "memory: 4.5x" in printed
    monkeypatch.setattr(aer, "run", lambda: [agree("The peer", np.zeros(1), np.ones(1), tol=0.01)])
    assert command.main() == 1


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(cases.__path__)])
def test_every_case_imports(name):
    assert callable(importlib.import_module(f"benchmarks.cases.{name}").run)


def test_every_model_is_credited_and_can_be_chosen():
    every = models.chosen([])
    assert len({model["name"] for model in every}) == len(every) and all(model["source"] for model in every)
    assert [model["name"] for model in models.chosen(["large", "A1"])][:2] == ["A1", "pleiades"]
    with pytest.raises(ValueError, match="no model or set 'Z9'"):
        models.chosen(["Z9"])


@pytest.mark.parametrize("stiff", [False, True])
def test_the_reference_follows_a_switch(stiff):
    equations = {"I": "if(t < 1, -k*I, 0)", "y": "t >= 1"}
    model = {"equations": equations, "parameters": {"k": 2}, "y0": [1, 0], "t": 2, "stiff": stiff}
    times = np.linspace(0, 2, 9)
    y, doubt = model_peers.reference(model, times)
    exact = np.array([np.exp(-2 * np.minimum(times, 1)), np.maximum(times - 1, 0)])
    assert model_peers.difference(y, exact) < 1e-9 and doubt < 1e-8


@pytest.mark.parametrize(
    ("error", "doubt", "warned", "expected"),
    [
        (5e-5, 1e-9, False, "within"),
        (2e-4, 1e-9, False, "WRONG"),
        (np.inf, 1e-9, False, "WRONG"),
        (2e-4, 1e-9, True, "warned"),
        (2e-3, 1e-3, False, "unjudged"),
        (0.5, 1e-3, False, "WRONG"),
    ],
)
def test_a_model_is_wrong_only_if_the_reference_can_tell(error, doubt, warned, expected):
    assert models.verdict(error, doubt, 1e-4, warned) == expected


@pytest.mark.parametrize("name", ["two-stream", "oblique wave"])
def test_the_strang_loop_meets_the_tolerance_with_its_recorded_settings(name):
    truth = np.array(json.loads(FOUND.read_text())[name]["field_energy"])
    assert agree(name, whole_plasma.script(name, "NumPy")(), truth, tol=1e-4) > 1e-5


def test_the_converged_run_of_strong_landau_damping_is_right():
    found = np.array(json.loads(FOUND.read_text())["strong Landau"]["field_energy"])
    # From a separate program on 128 x 1024 points, at t = 0, 10, ..., 50.
    expected = [0.25, 0.00045509, 0.00021987, 0.00027443, 0.0004608, 4.315e-05]
    np.testing.assert_allclose(found[::40], expected, atol=2e-6)


@pytest.mark.parametrize("name", ["Kramers", pytest.param("Van der Pol", marks=pytest.mark.slow)])
def test_eighth_order_differences_meet_the_error_on_their_recorded_grid(name):
    problem = fokker_planck.PROBLEMS[name]
    mean = fokker_planck.differences(problem, *noise.GRIDS[name])
    assert problem.error(mean) <= 1e-4
    with pytest.raises(Disagreement, match="off by"):
        noise.check(name, "differences", mean + 3e-4)


@pytest.mark.parametrize("name", fokker_planck.PROBLEMS)
def test_the_peer_s_sample_paths_reach_the_recorded_means(name):
    problem = fokker_planck.PROBLEMS[name]
    ends = fokker_planck.sample_paths(problem, 400, 1)
    assert problem.error(ends.mean(axis=1)) < 4 * ends.std(axis=1).max() / ends.shape[1] ** 0.5
