"""Noisy solves at the defaults, against closed forms and finite differences."""

import numpy as np
import pytest
import scipy.linalg
from scipy.special import ndtr, ndtri

from liouville import AccuracyWarning, InputError, LimitError, Scheme, Solution, System, solve
from liouville.emulator.state import State

KRAMERS = {"x": "v", "v": "x - x^3 - 0.5*v"}
VAN_DER_POL = {"x": "v", "v": "(1 - x^2)*v - x"}


def noisy(rates, noise, y0, t, **options):
    return solve(System.from_equations(rates, noise=noise, y0=y0), t, **options)


def assert_within_estimate(sol, means):
    assert (np.abs(sol.y - means) / sol.scale[:, None]).max() <= max(sol.error, 1e-7) <= sol.tol


# Eighth-order differences, exact in time, the same to six digits on two grids.
@pytest.mark.parametrize(
    ("rates", "y0", "spread", "t", "mean", "std", "chance"),
    [
        ({"x": "x - x^3"}, [-1], 0.1, 20, [-0.309064], [0.869837], 0.332127),
        (KRAMERS, [-1, 0], 0.15, 10, [-0.265371, 0.039815], [0.873556, 0.497777], 0.350219),
        pytest.param(
            VAN_DER_POL,
            [2, 0],
            0.2,
            20,
            [1.039876, 0.715046],
            [1.111624, 1.280594],
            0.791186,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_against_finite_differences(rates, y0, spread, t, mean, std, chance):
    sol = noisy(rates, {list(rates)[-1]: 0.5}, y0, t, spread=spread)
    assert sol.method == "noise"
    assert sol.y[:, -1] == pytest.approx(mean, abs=1e-4)
    assert sol.std[:, -1] == pytest.approx(std, abs=1e-4)
    assert sol.probability("x > 0")[-1] == pytest.approx(chance, abs=1e-4)


def test_ornstein_uhlenbeck_from_a_point():
    sol = noisy({"x": "-x"}, {"x": 0.5}, [2], 5)
    mean, std = 2 * np.exp(-sol.t), np.sqrt(0.125 * (1 - np.exp(-2 * sol.t)))
    assert_within_estimate(sol, mean)
    assert sol.std[0] == pytest.approx(std, abs=1e-5)
    assert sol.probability("x > 1") == pytest.approx([1, *ndtr((mean - 1)[1:] / std[1:])], abs=1e-3)
    assert sol.quantile("x", 0.9) == pytest.approx(mean + ndtri(0.9) * std, abs=2e-3)
    assert sol.crossings("x - 1").t == pytest.approx([np.log(2)], abs=1e-4)


@pytest.mark.parametrize("start", [2.0, -0.5])
def test_geometric_brownian_motion_has_its_plain_mean(start):
    sol = noisy({"x": "0.1*x"}, {"x": "0.4*x"}, [start], 5)
    mean = start * np.exp(0.1 * sol.t)
    assert_within_estimate(sol, mean)
    assert sol.std[0] == pytest.approx(np.abs(mean) * np.sqrt(np.expm1(0.16 * sol.t)), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_random_linear_systems(seed):
    random = np.random.default_rng(seed)
    (a, b, c), sizes, y0 = random.uniform(0.3, 1.2, 3), random.uniform(0.3, 0.8, 2), random.normal(size=2)
    rates = {"x": f"-{a}*x + {b}*y", "y": f"-x - {c}*y"}
    sol = noisy(rates, dict(zip("xy", sizes.tolist(), strict=True)), y0, 3)
    matrix = np.array([[-a, b], [-1, -c]])
    assert_within_estimate(sol, np.transpose([scipy.linalg.expm(matrix * t) @ y0 for t in sol.t]))
    settled, flow = scipy.linalg.solve_lyapunov(matrix, -np.diag(sizes**2)), scipy.linalg.expm(3 * matrix)
    assert sol.std[:, -1] ** 2 == pytest.approx(np.diag(settled - flow @ settled @ flow.T), rel=1e-3)


@pytest.mark.slow
def test_kramers_settles_to_the_gibbs_density():
    density = noisy(KRAMERS, {"v": 0.5}, [-1, 0], 500).density()
    x, v = np.meshgrid(*density.axes, indexing="ij")
    gibbs = np.exp(-(v**2 / 2 - x**2 / 2 + x**4 / 4) / 0.25)
    gibbs /= gibbs.sum()
    assert np.abs(density.values - gibbs).max() < 1e-4 * gibbs.max()


def test_the_answer_comes_from_the_evolution(monkeypatch):
    monkeypatch.setattr(State, "apply", lambda state, factor: None)
    assert noisy({"x": "-x"}, {"x": 0.5}, [2], 5).y[0, -1] == pytest.approx(2)


def test_an_uncertain_parameter():
    system = System.from_equations({"x": "-a*x"}, noise={"x": 0.3}, y0=[1], parameters={"a": 1})
    sol = solve(system, 2, uncertainty={"a": 0.1})
    assert_within_estimate(sol, np.exp(-sol.t + 0.005 * sol.t**2))


def test_a_drive_that_round_steps_would_alias():
    sol = noisy({"x": "cos(2*pi*t)"}, {"x": 0.1}, [0], 400)
    assert_within_estimate(sol, np.sin(2 * np.pi * sol.t) / (2 * np.pi))


@pytest.mark.slow
def test_a_pulse_between_steps():
    sol = noisy({"x": "-x + 50*exp(-((t - 3.013)/0.004)^2)"}, {"x": 0.3}, [0], [5])
    assert_within_estimate(sol, 0.2 * np.sqrt(np.pi) * np.exp(-1.987 + 4e-6))


@pytest.mark.slow
def test_a_kink_in_the_drift():
    x, cell = np.arange(-600, 801) / 100, 0.01
    drift = -(x[1:] - cell / 2) + 0.5 * np.abs(x[1:] - cell / 2)
    rates = np.diag((0.5 / cell + drift / 2) / cell, -1) + np.diag((0.5 / cell - drift / 2) / cell, 1)
    masses = scipy.linalg.expm(4 * (rates - np.diag(rates.sum(axis=0))))[:, 650]
    sol = noisy({"x": "-x + 0.5*abs(x)"}, {"x": 1}, [0.5], 4)
    assert sol.y[0, -1] == pytest.approx(masses @ x, abs=1e-4)


def test_an_angle_diffuses_round_its_circle():
    system = System.from_equations({"q": "2"}, noise={"q": 0.5}, y0=[1], periodic={"q": (-np.pi, np.pi)})
    sol = solve(system, 6)
    assert_within_estimate(sol, 1 + 2 * sol.t)
    assert sol.expectation("cos(q)") == pytest.approx(np.cos(1 + 2 * sol.t) * np.exp(-sol.t / 8), abs=1e-5)


@pytest.mark.parametrize(
    "fixed", [{"box": (-1, 2.6)}, {"scheme": Scheme(qubits=4)}, {"scheme": Scheme(steps=4, formula="strang")}]
)
def test_too_little_of_what_the_user_fixed_is_caught(fixed):
    with pytest.warns(AccuracyWarning):
        sol = noisy({"x": "-x"}, {"x": 1}, [2], 5, **fixed)
    variance = 0.5 * (1 - np.exp(-2 * sol.t))
    worst = max(np.abs(sol.y[0] - 2 * np.exp(-sol.t)).max(), np.abs(sol.std[0] - variance**0.5).max() / 10)
    assert sol.tol < worst / sol.scale[0] <= sol.error


def test_a_saved_run_gives_the_same_statistics(tmp_path):
    sol = noisy({"x": "x*(1 - x)"}, {"x": "0.3*x"}, [0.1], [10, 20])
    sol.save(tmp_path / "run.npz")
    loaded = Solution.load(tmp_path / "run.npz")
    assert loaded.method == "noise"
    assert loaded.expectation("x") == pytest.approx(sol.y[0], rel=1e-9)
    assert sol.y[0, -1] == pytest.approx(1 - 0.3**2 / 2, abs=1e-5)  # the mean of the settled gamma density


@pytest.mark.parametrize(
    ("rates", "size", "options", "error", "words"),
    [
        ("x - x^3", 1e-7, {"t": 5}, LimitError, "Weak noise"),
        ("x^2 - 1", 1, {"t": 20}, InputError, "infinity"),
        ("-sign(x)", 1, {"t": 1}, InputError, "tanh"),
        ("-x", 1, {"t": -1}, InputError, "backwards"),
        ("-x", 1, {"t": 1, "backend": "aer"}, InputError, "square"),
        ("-x", 1, {"t": 1, "method": "legs"}, InputError, "method='noise'"),
    ],
)
def test_refusals(rates, size, options, error, words):
    with pytest.raises(error, match=words):
        noisy({"x": rates}, {"x": size}, [0.1], **options)
