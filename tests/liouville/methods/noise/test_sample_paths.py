from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

from liouville import AccuracyWarning, Cancelled, System
from liouville.limits import Meter
from liouville.methods.noise import sample_paths
from liouville.methods.noise.sample_paths import Increments, Platen, compare_paths
from liouville.model.conversion import convert

T = np.linspace(0, 2, 9)


@pytest.fixture(autouse=True)
def fewer_paths(monkeypatch):
    monkeypatch.setattr(sample_paths, "WORK", 2e6)


def compared(system, times, y, circles=(), cancel=None):
    """Sample paths beside `y`, which stands for a solution's means."""
    y = np.atleast_2d(y)
    replay = SimpleNamespace(times=np.asarray(times) - system.t0, circles=circles)
    result = SimpleNamespace(conversion=convert(system), replay=replay, y=y, scale=np.ones(len(y)), tol=1e-4)
    return compare_paths(result, Meter(cancel=cancel))


def relaxing(rate="-x", **options):
    return System.from_equations({"x": rate}, **{"noise": {"x": 0.5}, "y0": [1], **options})


@pytest.mark.parametrize(
    ("system", "times", "mean", "variance"),
    [
        (relaxing(), T, np.exp(-T), (1 - np.exp(-2 * T)) / 8),
        (relaxing(spread=0.5), T, np.exp(-T), (1 + np.exp(-2 * T)) / 8),
        (relaxing(density="exp(-2*(x - 1)^2)"), T, np.exp(-T), (1 + np.exp(-2 * T)) / 8),
        (relaxing("x/4", noise={"x": "0.3*x"}), T, np.exp(T / 4), np.exp(T / 2) * np.expm1(0.09 * T)),
        (relaxing("t", noise={"x": "t/4"}, t0=1), 1 + T, 1 + T + T**2 / 2, ((1 + T) ** 3 - 1) / 48),
        (relaxing("a", parameters={"a": 1}, uncertainty={"a": (0, 2)}), T, 1 + T, T / 4 + T**2 / 3),
        (
            relaxing("0", noise={"x": "s"}, parameters={"s": 1}, uncertainty={"s": 0.5}),
            T,
            1 + 0 * T,
            1.25 * T,
        ),
        (relaxing("-300*x"), T, np.exp(-300 * T), (1 - np.exp(-600 * T)) / 2400),
    ],
    ids=["point", "spread", "density", "geometric", "t0", "range", "uncertain size", "stiff"],
)
def test_paths_meet_closed_forms(system, times, mean, variance):
    found = compared(system, times, mean)
    assert found.method == "sample paths"
    assert found.t == pytest.approx(times)
    assert found.max_error <= found.own_error < 0.15
    assert found.std[0] == pytest.approx(np.sqrt(variance), rel=0.07, abs=1e-12)
    assert found.stderr == pytest.approx(found.std / np.sqrt(found.members))


def test_a_missing_ito_term_is_seen():
    found = compared(relaxing("0", noise={"x": "0.3*x"}), T, np.exp(0.045 * T))
    assert found.max_error > 2 * found.own_error


def test_many_outputs_in_any_order_raise_no_false_alarm():
    times = np.random.default_rng(1).uniform(0, 100, 1000)
    found = compared(relaxing(), times, np.exp(-times))
    assert 2 * found.stderr.max() < found.max_error <= found.own_error


def test_an_angle_has_a_direction_until_it_fills_its_circle():
    times = np.array([0, 1, 2, 12.0])
    found = compared(relaxing("3", noise={"x": 1}, periodic=["x"]), times, (1 + 3 * times) % (2 * np.pi), [0])
    assert found.max_error <= found.own_error < 0.2
    assert found.std[0, :3] == pytest.approx(np.sqrt(times[:3]), abs=0.05)
    assert np.isnan(found.error[0]).tolist() == [False, False, False, True]


def test_a_step_has_weak_order_two_with_noises_that_do_not_commute():
    """The expectation over a step is taken by quadrature, and the moments obey linear equations."""
    system = System.from_equations({"x": "-y", "y": "x"}, noise={"x": "x", "y": "x"}, y0=[1, 2])
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    first, second, sign = (a.ravel() for a in np.meshgrid(nodes, nodes, [-1, 1], indexing="ij"))
    masses = np.repeat(np.outer(weights, weights).ravel(), 2) / (2 * weights.sum() ** 2)
    generator = np.array([[1, -2, 0], [1, 0, -1], [1, 2, 0]])  # on the means of x^2, x y and y^2

    def local_error(h):
        areas = h * sign * np.array([[0, 1], [-1, 0]])[..., None]
        increments = Increments(np.sqrt(h) * np.array([first, second]), areas)
        x, y = Platen(system).step(np.outer([1.0, 2.0], np.ones(len(masses))), 0.0, h, increments)
        return np.abs(np.array([x * x, x * y, y * y]) @ masses - expm(h * generator) @ [1, 2, 4]).max()

    assert local_error(0.02) / local_error(0.01) == pytest.approx(8, rel=0.05)


def test_the_size_of_one_noise_may_follow_another():
    system = System.from_equations({"x": "0", "y": "0"}, noise={"x": 1, "y": "x"}, y0=[0, 0])
    assert compared(system, T, np.zeros((2, len(T)))).std[1] == pytest.approx(T / np.sqrt(2), rel=0.07)


def test_paths_are_seeded_and_can_be_cancelled():
    assert (compared(relaxing(), [1.0], [0.0]).y == compared(relaxing(), [1.0], [0.0]).y).all()
    assert compared(relaxing(), [0.0], [1.0]).max_error == 0
    with pytest.raises(Cancelled):
        compared(relaxing(), T, T, cancel=lambda: True)


def test_paths_that_blow_up_say_so(monkeypatch):
    monkeypatch.setattr(sample_paths, "MOST_STEPS", 1000)
    with pytest.warns(AccuracyWarning, match="sample paths themselves"):
        assert compared(relaxing("x^3"), T, T).max_error == np.inf
