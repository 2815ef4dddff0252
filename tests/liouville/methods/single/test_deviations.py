"""Angles and standard deviations against closed forms."""

import numpy as np
import pytest

from liouville import AccuracyWarning, Scheme, Solution, System, solve
from liouville.emulator.state import State
from liouville.limits import Meter
from liouville.methods.sampled.experiment import design
from liouville.results.comparison import compare

STREAM = {"q": "p", "p": "0"}


def single(*arguments, **options):
    return solve(*arguments, method="single", **options)


def by_rk4(solution):
    floor, circles = np.zeros(len(solution.y)), solution.replay.circles
    return compare(solution.system, solution.t, solution.y, solution.tol, floor, Meter(), circles)


def test_a_gaussian_that_outgrows_its_period_stays_unwrapped():
    solution = single(System.from_equations(STREAM, periodic=["q"], y0=[0, 1], spread=[0.1, 0.3]), 10)
    assert solution.replay.circles == ()
    for found in (solution, solution.compare()):
        np.testing.assert_allclose(found.y[0], solution.t, atol=1e-3)
        np.testing.assert_allclose(found.std[0], np.hypot(0.1, 0.3 * solution.t), atol=1e-3)


@pytest.mark.filterwarnings("ignore::liouville.AccuracyWarning")
@pytest.mark.parametrize("options", [{}, {"scheme": Scheme(qubits=6)}])
def test_the_mean_needs_the_kernels(options, monkeypatch):
    def end():
        return single("convection", 3.3, spread=0.3, **options).y[0, -1]

    assert end() == pytest.approx(3.55, abs=4e-4)
    apply = State.apply

    def idle(self, factor):
        before = self.values.copy()
        apply(self, factor)
        self.values = before

    monkeypatch.setattr(State, "apply", idle)
    assert not abs(end() - 3.55) < 0.1


@pytest.mark.parametrize(("sign", "start"), [("+", 0.0), ("-", -np.pi)])
def test_a_density_round_a_circle_has_a_direction_until_it_fades(sign, start, tmp_path):
    system = System.from_equations(
        STREAM, periodic=["q"], density=f"1 {sign} cos(q)/2", y0=[0, 3], spread=[0, 0.5]
    )
    solution = single(system, 4)
    resultant = np.exp(-(solution.t**2) / 8) / 4
    resultant[resultant < 0.1] = np.nan
    assert solution.replay.circles == (0,)
    for found in (solution, by_rk4(solution)):
        np.testing.assert_allclose(found.y[0], start + 3 * solution.t + 0 * resultant, atol=1e-3)
        np.testing.assert_allclose(found.std[0], np.sqrt(-2 * np.log(resultant)), atol=1e-3)
    assert by_rk4(solution).max_error < 1e-4
    solution.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(Solution.load(tmp_path / "run.npz").y, solution.y)


def test_the_plasma_wave_agrees_with_rk4():
    solution = solve("plasma-wave")
    assert np.isnan(solution.y[0, 0]) and not solution.warnings
    assert by_rk4(solution).max_error < solution.tol


def test_uniform_counts_have_no_position():
    experiment = design("convection", 1)
    uniform = dict.fromkeys(range(2**experiment.qubits), 100)
    solution = experiment.decode([uniform] * len(experiment.times), backend="test")
    assert np.isnan(solution.y).all() and np.isnan(solution.std).all()
    assert "no position" in solution.warnings[-1]
    assert np.isfinite(solution.error)


def test_a_trajectory_has_no_deviation():
    assert not single("harmonic", 1, spread=0).std.any()


def test_a_carried_axis_adds_nothing_to_the_deviations(tmp_path):
    solution = single(System.from_equations({"x": "v", "v": "-x"}, y0=[1, 0], spread=[0.1, 0]), 4)
    exact = 0.1 * np.abs([np.cos(solution.t), np.sin(solution.t)])
    np.testing.assert_allclose(solution.std, exact, atol=3e-4)
    solution.save(tmp_path / "run.npz")
    replay = Solution.load(tmp_path / "run.npz").replay
    assert [weight for weight, _ in replay.parts] == [2, -1]
    assert [weight for weight, _ in replay.reference.parts] == [3, -2]
    assert replay.free and replay.safety_factor == solution.replay.safety_factor


def test_heavy_tails_are_followed_or_named():
    decay = System.from_equations({"x": "-x"}, y0=[1], spread=2)
    solution = single(decay, 2)
    exact = np.exp(-solution.t) * np.sqrt(np.exp(8) - np.exp(4))
    np.testing.assert_allclose(solution.std[0], exact, rtol=1e-3)
    assert (np.abs(solution.std - exact) <= solution.std_errors + 1e-6).all()
    with pytest.warns(AccuracyWarning, match="standard deviation of x"):
        single(decay, 2, box=[(-12, 14)])
