import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from liouville import InputError, Scheme, Solution, System, circuits, evolve, solve, sweep
from tests.oracle import trajectory, true_error

VAN_DER_POL = System.from_equations({"x": "v", "v": "(1 - x^2)*v - x"}, y0=[2, 0])
FRICTION = System.from_equations({"x": "v", "v": "-x - 0.3*sign(v) + step(2 - t)"}, y0=[2, 0])


@pytest.fixture(scope="module", params=["array", "gaussian"])
def cycle(request):
    return solve(VAN_DER_POL, 5, emulator=request.param)


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        ("lotka-volterra", {"t": 20}, "single"),
        ("lotka-volterra", {"t": 2, "method": "legs"}, "legs"),
        ("pendulum", {"t": 100, "tol": 1e-2}, "legs"),
        ("damped-pendulum", {"t": 1}, "legs"),
        ("damped-pendulum", {"t": 1, "scheme": Scheme(formula="order4")}, "single"),
        ("damped-pendulum", {"t": 1, "method": "single"}, "single"),
    ],
)
def test_the_method_is_chosen_and_named(name, options, method):
    solution = solve(name, **options)
    assert solution.method == solution.to_dict()["method"] == method
    assert len(solution.legs) < 10 * options["t"] + 20
    assert bool(solution.legs) == (method == "legs") and true_error(solution) < solution.tol


@pytest.mark.parametrize("options", [{"spread": 0.1}, {"scheme": Scheme(5)}, {"box": (-3, 3)}])
def test_what_legs_cannot_take_is_refused(options):
    with pytest.raises(InputError, match="method='single'"):
        solve("pendulum", 1, method="legs", **options)


def test_each_leg_is_an_ordinary_run_that_starts_where_the_last_was_measured(cycle):
    legs = cycle.legs
    assert legs[0].t0 == 0 and legs[-1].t1 == 5 and cycle.scheme == legs[0].scheme
    for leg, following in zip(legs[::15], legs[1::15], strict=False):
        assert leg.t1 == following.t0
        state = evolve(leg.problem, leg.t1 - leg.t0, leg.scheme)
        np.testing.assert_allclose(leg.read(state), following.y0, atol=1e-8)


def test_a_legs_circuit_equals_the_emulator(cycle):
    leg = cycle.legs[3]
    setup = (leg.problem, leg.t1 - leg.t0, leg.scheme)
    state = Statevector(circuits.build(*setup)).data.reshape((16, 16), order="F")
    assert np.linalg.norm(state - evolve(*setup).amplitudes) < 1e-9


def test_zero_repeated_negative_and_unsorted_times():
    times = np.array([2, 0, -0.4, 2, 0.3])
    system = System.from_equations({"x": "x*(1 - x)"}, y0=[0.2])
    for asked in (times, [0], [-3, -1]):
        solution = solve(system, asked)
        np.testing.assert_allclose(solution.y[0], 1 / (1 + 4 * np.exp(-np.array(asked))), atol=1e-5)
        assert len(solution.legs) < 60
        assert {d.time for d in solution.densities()} == set(asked)


def test_a_density_is_a_legs_blob_about_the_trajectory(cycle):
    density = cycle.density(37)
    means = [density.marginal(j).values @ density.axes[j] for j in range(2)]
    np.testing.assert_allclose(means, cycle.y[:, 37], atol=1e-12 if cycle.emulator == "array" else 1e-9)
    np.testing.assert_allclose(cycle.expectation("abs(x)*cos(9*t)"), np.abs(cycle.y[0]) * np.cos(9 * cycle.t))


@pytest.mark.parametrize("options", [{}, {"emulator": "gaussian"}, {"backend": "aer", "seed": 1, "tol": 0.1}])
def test_legs_are_saved_and_loaded_whole(options, tmp_path):
    solution = solve(FRICTION, [-0.5, 0, 1, 4], **options)
    solution.save(tmp_path / "run.npz")
    loaded = Solution.load(tmp_path / "run.npz")
    assert loaded.to_dict() == solution.to_dict() and len(loaded.legs) == len(solution.legs)
    np.testing.assert_allclose(loaded.density().values, solution.density().values, atol=1e-12)
    np.testing.assert_allclose(loaded.expectation("x"), solution.y[0], atol=1e-12)


def test_a_sweep_takes_legs():
    cases = sweep("van-der-pol", 3, parameters={"mu": [0.5, 3]}, method="legs")
    assert [case.solution.method for case in cases] == ["legs"] * 2
    assert max(len(case.solution.legs) for case in cases) < 300
    assert max(true_error(case.solution) for case in cases) < 1e-4


def test_progress_starts_at_once_and_rises():
    fractions = []
    solve(VAN_DER_POL, 3000, progress=fractions.append)
    assert fractions[0] == 0 and fractions == sorted(fractions) and len(fractions) > 5 and fractions[-1] == 1


def test_shots_alone_give_the_trajectory():
    solution = solve(VAN_DER_POL, 2, backend="aer", seed=3)
    assert solution.method == "legs" and solution.shots == 8192
    assert 0 < np.abs(solution.y - solution.ideal).max() < 5 * solution.stderr.max()
    assert true_error(solution) < solution.error < 0.01
    density = solution.density()
    assert density.marginal(0).values @ density.axes[0] == pytest.approx(solution.y[0, -1], abs=1e-12)


@pytest.mark.slow
def test_van_der_pol_on_aer():
    solution = solve(VAN_DER_POL, 10, backend="aer", seed=1)
    assert np.abs(solution.y - trajectory(VAN_DER_POL, solution.t)).max() < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_random_forced_oscillators_are_within_their_tolerance(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(0.1, 1.5, 4)
    force = f"-{a}*x - {b}*x^3 + {c - 0.7}*v*(1 - x^2)*{int(c > 0.7)} - 0.1*v + {d}*cos({a + b}*t)"
    system = System.from_equations({"x": "v", "v": force}, y0=rng.normal(size=2))
    solution = solve(system, 12, tol=10 ** rng.uniform(-6, -2))
    assert true_error(solution) < solution.tol and len(solution.legs) < 100 * solution.tol**-0.25
