import pickle

import numpy as np
import pytest

from liouville import InputError, circuits, evolve, plan, solve
from liouville.methods.legs.frames import Frames
from liouville.methods.sampled.legs import Mesh, _follow
from liouville.stepping.steps import Steps
from liouville.theory.fault_tolerant import fault_tolerant_cost

REPEATS = 300  # their deviation is good to 4%


def sampled_means(random, amplitudes, axes, shots):
    """The mean of each axis in so many shots of a state."""
    chances = np.abs(amplitudes.ravel()) ** 2
    points = np.array([x.ravel() for x in np.meshgrid(*axes, indexing="ij")])
    return points @ random.multinomial(shots, chances / chances.sum()) / shots


def three_sigma(solution, ends):
    return 3 * (solution.conversion.inverse(ends).std(axis=1) / solution.scale).max()


@pytest.mark.parametrize("emulated_work", [np.inf, 0])
@pytest.mark.parametrize("name", ["pendulum", "lotka-volterra"])
def test_a_single_runs_shots_meet_tol(name, emulated_work, monkeypatch):
    monkeypatch.setattr("liouville.methods.single.shots.EMULATED_WORK", emulated_work)
    solution, random = solve(name, 1, tol=1e-3, method="single"), np.random.default_rng(0)
    cost, ends = fault_tolerant_cost(solution).single, 0
    for run, weight in zip(solution.replay.runs, solution.replay.weights, strict=True):
        state = evolve(run.problem, 1, run.scheme)
        means = [sampled_means(random, state.amplitudes, state.axes, cost.shots) for _ in range(REPEATS)]
        ends = ends + weight * np.transpose(means)
    assert cost.circuits == 2 and three_sigma(solution, ends) == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize("name", ["van-der-pol", "lotka-volterra", "x' = x + sin(t); x(0) = 1"])
def test_the_legs_shots_meet_tol(name):
    solution, random = solve(name, 1.5, tol=1e-4, method="legs", emulator="array"), np.random.default_rng(0)
    cost, engine, (history,) = (
        fault_tolerant_cost(solution).legs,
        solution.replay.engine,
        solution.replay.histories,
    )
    legs = Steps(np.concatenate([steps.table for steps in history.batches()]), history.kept.sides)
    axes = [engine.grid.points(0)] * legs.axes

    def measure(branch, steps):
        states = (engine.state(branch, Steps(row[None], steps.sides)) for row in steps.table)
        means = [sampled_means(random, state, axes, cost.shots) for state in states]
        return Frames.of(steps).positions(np.transpose(means))

    starts = np.repeat(legs.y0[:, :1], REPEATS, axis=1)
    mesh = Mesh(np.append(0.0, legs.t1), legs.branch, legs.sides, history.field)
    _, paths = _follow(engine, starts, mesh, measure)
    assert three_sigma(solution, paths[..., -1]) == pytest.approx(1e-4, rel=0.15)
    assert cost.total_t == len(solution.legs) * cost.shots * cost.circuit.t_gates


def test_either_solution_gives_the_same_columns():
    one, other = (fault_tolerant_cost(solve("pendulum", 1, method=method)) for method in ("single", "legs"))
    assert one == other


def test_a_loader_that_fails_costs_shots():
    solution = solve("pendulum", 1, method="legs", tol=1e-3)
    exact, walsh = (fault_tolerant_cost(solution, loader=name).legs.shots for name in ("exact", "walsh"))
    assert walsh == pytest.approx(exact / circuits.resources(solution, loader="walsh").success, abs=1)


@pytest.mark.parametrize(
    ("system", "options", "column", "words"),
    [
        ("van-der-pol", {"t": 20}, "single", "dense basis"),
        ("x' = -sign(x); x(0) = 1", {"t": 2}, "single", "switch"),
        ("pendulum", {"t": 1, "spread": 0.1}, "legs", "density"),
        ("harmonic", {"t": 1, "encoding": "linear"}, "single", "linear"),
    ],
)
def test_a_missing_figure_has_its_reason(system, options, column, words):
    cost = getattr(fault_tolerant_cost(solve(system, **options)), column)
    assert words in cost.note and cost.total_t is None


@pytest.mark.parametrize(("method", "other"), [("single", "legs"), ("legs", "single")])
def test_the_other_method_is_given_up_when_slow(method, other, monkeypatch):
    monkeypatch.setattr("liouville.theory.fault_tolerant.QUICK_PLAN_REPORTS", 0)
    monkeypatch.setattr("liouville.theory.fault_tolerant.QUICK_LEG_REPORTS", 0)
    cost = fault_tolerant_cost(solve("pendulum", 1, method=method))
    assert "slow" in getattr(cost, other).note and getattr(cost, method).total_t > 0


def test_bad_arguments():
    solution = solve("harmonic", 1)
    with pytest.raises(InputError, match="solution"):
        fault_tolerant_cost("harmonic")
    with pytest.raises(InputError, match="name"):
        fault_tolerant_cost(solution, loader=circuits.loader(solution.problem, solution.scheme.qubits))


def test_a_plan_costs_what_its_solution_does():
    planned = pickle.loads(pickle.dumps(plan("pendulum", 1)))
    assert fault_tolerant_cost(planned) == fault_tolerant_cost(solve("pendulum", 1, method="single"))
    with pytest.raises(InputError, match="unchanged"):
        fault_tolerant_cost(planned._replace(t=2))


def test_amplitude_estimation_takes_the_calls_of_phase_estimation():
    for tol in (1e-3, 1e-5):
        options = {"spread": 0.2, "box": (-3, 3), "tol": tol}
        cost = fault_tolerant_cost(plan("harmonic", 1, **options)).single
        estimation, scale = cost.amplitude_estimation, solve("harmonic", 1, **options).scale.min()
        outcomes = 2 ** (estimation.circuit.qubits - cost.circuit.qubits - 2)
        assert np.pi * 6 / outcomes <= tol * scale < 2 * np.pi * 6 / outcomes
        assert estimation.circuit.rotations == (2 * outcomes - 1) * cost.circuit.rotations
        assert estimation.circuits == 2
