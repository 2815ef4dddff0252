"""A long march keeps checkpoints, and takes the legs between them again."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from liouville import Solution, solve
from liouville.model.fields import piecewise
from liouville.model.system import System
from liouville.stepping.history import History
from liouville.stepping.march import CHECKPOINTS, March, Tolerances, starting
from liouville.stepping.rk4 import RK4

RELAY = "x' = v; v' = -sign(x); x(0) = 0.5; v(0) = 0"  # its period is 4


def relay(t):
    phase = (t + 1) % 4 - 1
    return np.where(phase < 1, 1 - phase**2, (phase - 2) ** 2 - 1) / 2


@pytest.fixture(scope="module")
def spring():
    return solve("x' = v; v' = -x; x(0) = 1; v(0) = 0", [-3000, 9000], emulator="gaussian")


def test_memory_does_not_grow_with_the_legs(spring):
    assert len(spring.legs) > 40_000
    assert all(len(history.kept) < 2.1 * CHECKPOINTS for history in spring.replay.histories)


def test_legs_between_checkpoints_follow_on(spring):
    for first in (0, 20_001, len(spring.legs) - 40):
        legs = spring.legs[first : first + 40]
        assert [leg.t1 for leg in legs[:-1]] == [leg.t0 for leg in legs[1:]]
    assert spring.legs[-1].t1 == -3000


def test_any_time_is_read_again_and_after_saving(spring, tmp_path):
    times = np.random.default_rng(0).uniform(-3000, 9000, 5000)
    np.testing.assert_allclose(spring(times)[0], np.cos(times), atol=1e-4)
    spring.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(Solution.load(tmp_path / "run.npz")(times), spring(times))


def test_crossings_are_found_between_checkpoints(spring):
    np.testing.assert_allclose(spring.crossings("x").t, np.pi * (np.arange(-955, 2865) + 0.5), atol=1e-4)


@pytest.mark.parametrize("emulator", ["array", "gaussian"])
def test_errors_grow_across_thousands_of_switches(emulator):
    solution = solve(RELAY, 4000, emulator=emulator)
    np.testing.assert_allclose(solution["x"], relay(solution.t), atol=5e-5)


def test_a_brief_spike_among_many_legs_counts_in_the_scale_and_the_error():
    solution = solve("x' = v; v' = 200*(1 - x^2)*v - x; x(0) = 2; v(0) = 0", [165])
    times = np.linspace(161.5, 162.3, 4001)  # the jump from x = 1 to -2
    exact = solve_ivp(
        lambda t, y: [y[1], 200 * (1 - y[0] ** 2) * y[1] - y[0]],
        (0, 165),
        [2, 0],
        "LSODA",
        times,
        rtol=1e-12,
        atol=1e-13,
    ).y
    assert solution.scale[1] == pytest.approx(np.abs(exact[1]).max(), rel=0.15)
    assert (np.abs(solution(times) - exact).max(axis=1) / solution.scale).max() < solution.error < 1e-4


@pytest.mark.parametrize("end", [30.0, -30.0])
def test_checkpoints_give_every_step_of_every_member_to_the_last_digit(end):
    system, span = System.parse(RELAY + "; z' = x - z^3*abs(v)/9; z(0) = 0"), (0.0, end / 3)
    field, starts = piecewise(system.names, system.rates), np.random.default_rng(1).normal(size=(3, 4)) / 9
    marches = [
        March(field, RK4(), starting(field, starts, span, Tolerances(1e-7, 1, 1)), span, (), n)
        for n in (None, 8)
    ]
    for march in marches:
        while not march.advance(span[1], 7):
            pass
    whole, thinned = map(History.of, marches)
    assert len(thinned.kept) < 40 < 200 < len(whole.kept) == len(thinned)
    times = np.linspace(*span, 300)
    np.testing.assert_array_equal(thinned.positions(times), whole.positions(times))
    np.testing.assert_array_equal(np.concatenate([steps.t1 for steps in thinned.batches()]), whole.first.t1)
    assert [thinned.step(i).t0[0] for i in range(0, len(whole), 5)] == whole.kept.t0[::5].tolist()
