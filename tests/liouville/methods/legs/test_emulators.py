"""The Gaussian is the circuit's state, and the answer comes from the factors on either emulator."""

import itertools
import threading

import numpy as np
import pytest
from scipy.stats import poisson

from liouville import (
    AccuracyWarning,
    Cancelled,
    InputError,
    LimitError,
    Solution,
    System,
    circuits,
    evolve,
    solve,
)
from liouville.codegen import jit
from liouville.methods.legs.engines import ArrayEngine, GaussianEngine
from liouville.model.fields import piecewise
from liouville.stepping.steps import END, SIZE, Steps
from tests.matrix_product import sampled_means
from tests.oracle import trajectory, true_error

VAN_DER_POL = System.from_equations({"x": "v", "v": "(1 - x^2)*v - x"}, y0=[2, 0])
ENGINES = [ArrayEngine, GaussianEngine]


def lorenz_96(count):
    rates = {
        f"x{j}": f"(x{(j + 1) % count} - x{(j - 2) % count})*x{(j - 1) % count} - x{j} + 8"
        for j in range(count)
    }
    return System.from_equations(rates, y0=np.cos(np.arange(count)))


def reactions(count):
    """Poisson's probabilities."""
    rates = {f"x{j}": f"{f'x{j - 1}' if j else ''} - x{j}" for j in range(count)}
    return System.from_equations(rates, y0=np.eye(count)[0])


def gaussian_amplitudes(solution, number):
    history = solution.replay.histories[0]
    step = history.sized(history.step(number))
    mean, matrix = solution.replay.engine.state(history.field.branch(step.sides[step.branch[0]]), step)
    offsets = np.meshgrid(*(solution.replay.engine.grid.points(0) - m for m in mean), indexing="ij")
    amplitudes = np.exp(-(np.tensordot(np.linalg.inv(matrix), offsets, 1) ** 2).sum(axis=0) / 4)
    return amplitudes / np.linalg.norm(amplitudes)


def gaps_from_evolve(solution, legs):
    """For some legs, the infidelity and the gap in the mean, in widths."""
    for number in np.linspace(0, len(solution.legs) - 2, legs + 2).astype(int)[1:-1]:
        leg = solution.legs[number]
        state = evolve(leg.problem, leg.t1 - leg.t0, leg.scheme)
        overlap = abs(np.vdot(state.amplitudes, gaussian_amplitudes(solution, number)))
        yield (
            1 - overlap**2,
            np.abs((leg.read(state) - solution.legs[number + 1].y0) / leg.frame.widths).max(),
        )


@pytest.mark.parametrize(
    ("system", "t", "legs"),
    [
        ("x' = x*(1 - x) + sin(t); x(0) = 2", 3, 9),
        (VAN_DER_POL, 5, 9),
        ("lorenz", 2, 9),
        ("hodgkin-huxley", 20, 3),
        ("double-pendulum", 2, 3),
        pytest.param(lorenz_96(5), 2, 3, marks=pytest.mark.slow),
    ],
)
def test_the_gaussian_is_the_state_of_the_legs_amplitudes(system, t, legs):
    infidelity, gap = np.median(list(gaps_from_evolve(solve(system, t, emulator="gaussian"), legs)), axis=0)
    assert infidelity < 1e-6 and gap < 1e-5


@pytest.mark.slow
def test_a_leg_of_twelve_variables_agrees_with_aers_matrix_products():
    rates = {f"x{j}": f"x{max(j - 1, 0)}^2 - x{j}*x{min(j + 1, 11)} + sin(t)" for j in range(12)}
    solution = solve(System.from_equations(rates, y0=1 + np.cos(np.arange(12)) / 2), 1)
    leg, following = solution.legs[4:6]
    means, stderr = sampled_means(leg.problem, leg.t1 - leg.t0, leg.scheme, 10_000, seed=0)
    expected = (following.y0 - leg.frame.positions(0.0)) / leg.frame.widths
    assert (np.abs(means - expected) < 4 * stderr).all() and np.abs(expected).max() > 20 * stderr.max()


def at_fixed_lengths(engine, count):
    """The error of Van der Pol's oscillator at t = 2, in so many equal legs."""
    branch, y, times = (
        piecewise(VAN_DER_POL.names, VAN_DER_POL.rates).branch(()),
        np.array([[2.0], [0.0]]),
        np.linspace(0, 2, count + 1),
    )
    for t0, t1 in itertools.pairwise(times):
        step = Steps.of(((),), 0, t0, t1, y0=y, v0=branch(y, t0))
        engine.take(branch, step, SIZE)
        engine.take(branch, step, END)
        y = step.y1
    return np.abs(y[:, 0] - trajectory(VAN_DER_POL, [2.0])[:, 0]).max()


@pytest.mark.parametrize("kind", ENGINES)
@pytest.mark.parametrize(("formula", "order"), [("order4", 4), ("strang", 2)])
def test_the_order_at_fixed_lengths(kind, formula, order):
    coarse, fine = (at_fixed_lengths(kind(2, 4, formula), count) for count in (80, 160))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("kind", ENGINES)
def test_without_the_factors_the_order_is_eulers(kind, no_factors):
    assert np.log2(at_fixed_lengths(kind(2), 40) / at_fixed_lengths(kind(2), 80)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("system", "t", "options", "emulator"),
    [
        (VAN_DER_POL, 5, {}, "array"),
        (VAN_DER_POL, 5000, {}, "gaussian"),
        ("hodgkin-huxley", 50, {}, "gaussian"),
        ("pendulum", 1, {}, "array"),
        ("pendulum", 1, {"emulator": "gaussian"}, "gaussian"),
        (VAN_DER_POL, 1, {"uncertainty": {"x": 0.01}}, "array"),
        ("fput", 1, {"uncertainty": {"q1": 0.01}}, "gaussian"),
    ],
)
def test_the_emulator_is_chosen_and_named(system, t, options, emulator, tmp_path):
    solution = solve(system, t, **options)
    solution.save(tmp_path / "run.npz")
    assert (
        solution.emulator
        == solution.to_dict()["emulator"]
        == Solution.load(tmp_path / "run.npz").emulator
        == emulator
    )


@pytest.mark.parametrize("options", [{"method": "single"}, {"box": (-3, 3)}, {"backend": "aer"}])
def test_a_gaussian_stands_only_for_legs(options):
    with pytest.raises(InputError, match="emulator"):
        solve("pendulum", 1, emulator="gaussian", **options)


def test_thirty_two_variables_with_their_densities_and_circuits():
    solution = solve(reactions(32), 12)
    np.testing.assert_allclose(solution.y[:, -1], poisson.pmf(range(32), 12), atol=1e-6)
    assert len(solution.legs) < 2000 and solution.compare().max_error < 1e-4
    density = solution.density(50, ["x5", "x6"])
    assert density.marginal(1).values @ density.axes[1] == pytest.approx(solution["x6"][50], abs=1e-9)
    with pytest.raises(LimitError, match="axes="):
        solution.density()
    half, whole = (circuits.resources(each).leg.size for each in (solve(reactions(16), 12), solution))
    assert whole / half == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_are_within_their_tolerance(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 20))
    rates = {
        f"x{j}": f"-{rng.uniform(0.2, 20)}*x{j} + "
        + " + ".join(f"{rng.normal(0, 3)}*tanh(x{k})" for k in rng.choice(count, 3))
        for j in range(count)
    }
    solution = solve(System.from_equations(rates, y0=rng.normal(size=count)), 5)
    assert true_error(solution) < solution.tol and len(solution.legs) < 1000


@pytest.mark.parametrize("emulator", ["array", "gaussian"])
def test_plain_python_gives_what_machine_code_does(emulator, monkeypatch):
    text = "x' = v; v' = -x - 0.3*sign(v) + exp(-((t - 0.5)/0.1)^2); x(0) = 0.4; v(0) = 0.1"
    compiled = solve(text, [0.3, 1], tol=1e-2, emulator=emulator)
    monkeypatch.setattr(jit, "available", lambda: False)
    plain = solve(text, [0.3, 1], tol=1e-2, emulator=emulator)
    np.testing.assert_allclose(plain.y, compiled.y, atol=1e-7)
    assert plain.compare().max_error < 1e-2


def test_progress_keeps_pace_with_the_work_and_a_cancel_is_heard():
    looks, seen = [], []
    solve(
        "lorenz",
        18,
        progress=lambda done: seen.append((done, len(looks))),
        cancel=lambda: looks.append(0),
        emulator="gaussian",
        tol=1e-2,
    )
    done, work = np.transpose(seen)
    assert np.abs(done - work / len(looks)).max() < 0.5
    flag = threading.Event()
    with pytest.raises(Cancelled):
        solve(reactions(8), 1e4, progress=lambda done: done and flag.set(), cancel=flag)


def test_chaos_on_many_variables_says_how_far_it_holds(monkeypatch):
    monkeypatch.setattr("liouville.stepping.refinement.CHAOS_WORK", 2e8)
    with pytest.warns(AccuracyWarning, match="chaotic"):
        solution = solve(lorenz_96(12), 60)
    early = solution.t[solution.errors <= solution.tol]
    assert 3 < early[-1] < 30
    np.testing.assert_allclose(
        solution(early[early < 6]), trajectory(solution.system, early[early < 6]), atol=2e-3
    )
