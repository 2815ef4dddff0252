"""Pulses, switches, starts at rest and long spans. Right values are closed forms, or DOP853 at 1e-12.

Where the velocity is piecewise constant the frame alone is exact, and it is the switches that are tested.
"""

import math
import re

import numpy as np
import pytest
from scipy.special import ellipj, ellipk

from liouville import AccuracyWarning, LimitError, System, solve
from liouville.stepping import refinement
from tests.oracle import trajectory

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}


def spring(force):
    return {"x": "v", "v": f"-x + {force}"}


@pytest.mark.parametrize(
    ("equations", "y0", "t", "expected"),
    [
        ({"A": "-0.1*A + 1200*step(t-3)*step(3+1/12-t)"}, [100], 24, [21.368604]),
        (spring("100*exp(-((t-4.1)/0.003)^2)"), [1, 0], 10, [-1.037875, 1.037194]),
        (
            spring("exp(-((t-4.44)/0.005)^2)/0.005"),
            [1, 0],
            10,
            [math.cos(10) + math.sqrt(math.pi) * math.sin(5.56)],
        ),
        ({"x": "1 - 0.9*exp(-((x-4.1)/0.01)^2)"}, [0], 10, [9.928713]),
        ({"x": "-x + step(t-1)"}, [0], 3, [1 - math.exp(-2)]),
        (spring("sign(sin(3*t))"), [1, 0], 5, [-0.377243, 1.450242]),
        (spring("-0.1*sign(v)"), [1, 0], 10, [-0.351721]),
        (spring("-0.1*sign(v)"), [1.05, 0], 30, [-0.05, 0]),
        ({"u": "-u + 20*step(t-1)*step(1.05-t)"}, [1], 2, [0.512567]),
        ({"x": "-sign(x-0.5)"}, [0], 1, [0.5]),
        ({"x": "-sign(x) + 2*step(t-2)"}, [1], 3, [1]),
        ({"x": "t/2 - sign(x)"}, [0], 4, [1]),
        ({"x": "sign(x - 2*step(t-1))"}, [0.5], 2, [0.5]),
        ({"x": "v", "v": "-sign(x)"}, [0, 0], 3, [0, 0]),
        ({"x": "min(1, 2 - t, t)"}, [0], 2, [1]),
        ({"x": "step(1e-4 - (t-4)^2)"}, [0], 10, [0.02]),
        ({"x": "1/(1 + ((t-3)/1e-4)^2)"}, [0], 10, [1e-4 * (math.atan(7e4) + math.atan(3e4))]),
        ({"x": "tanh(1e3*(t-3)) - tanh(1e3*(t-3.01))"}, [0], 10, [0.02]),
        ({"x": "sin(t)^400"}, [0], math.pi, [math.pi * math.comb(400, 200) / 4**200]),
        ({"x": "x*(1-x)"}, [0], 5, [0]),
        ({"x": "-x"}, [0], 5, [0]),
        ({"x": "exp(-(x - 27)^2)", "y": "x"}, [0, 0], 5, [0]),
        ({"x": "y^2.5", "y": "1"}, [0, 0], 1, [1 / 3.5]),
        ({"h": "-sqrt(max(h, 0))"}, [1], 1.7, [0.0225]),
        ({"h": "-sqrt(max(h, 0))"}, [1], 3, [0]),
        ({"c": "1e25/c"}, [1e6], 1, [4.472136e12]),
        (spring("-0.5*v"), [1, 0], 30, [-4.956159e-4]),
        (spring("(1 - x^2)*v"), [2, 0], 30, [-2.007910, 0.051963]),
        (LORENZ, [5, 8, 20], 5, [2.459215, 3.416577, 16.732943]),
    ],
)
@pytest.mark.parametrize("emulator", ["array", "gaussian"])
def test_both_the_solver_and_rk4_find_the_answer(equations, y0, t, expected, emulator):
    solution = solve(System.from_equations(equations, y0=y0), [t], method="legs", emulator=emulator)
    # Without the evolution the controller would still get there, as Euler's method, in far more legs.
    assert len(solution.legs) < (1500 if len(equations) > 1 else 400)
    count = len(expected)
    for y in (solution.y, solution.compare().y):
        assert (np.abs(y[:count, -1] - expected) <= 1e-4 * solution.scale[:count]).all()


def test_lorenz_to_ten():
    solution = solve(System.from_equations(LORENZ, y0=[5, 8, 20]), [10])
    assert len(solution.legs) < 30_000
    assert (np.abs(solution.y[:, 0] - [16.29938, 22.39380, 31.30122]) < 1e-4 * solution.scale).all()


def test_the_pendulum_to_a_thousand():
    solution, k = solve("pendulum", 1000), math.sin(0.5)
    exact = 2 * np.arcsin(k * ellipj(ellipk(k**2) - solution.t, k**2)[0])
    np.testing.assert_allclose(solution.y[0], exact, atol=1e-4)


def test_an_orbit_goes_round_a_singularity():
    pull = "/(x^2 + y^2)^(3/2)"
    equations = {"x": "u", "y": "v", "u": f"-x{pull}", "v": f"-y{pull}"}
    start = [0.9, 0, 0, math.sqrt(1.1 / 0.9)]
    solution = solve(System.from_equations(equations, y0=start), [2 * math.pi])
    assert len(solution.legs) < 300
    np.testing.assert_allclose(solution.y[:, 0], start, atol=1e-4)


def test_an_epidemic_from_one_in_a_billion_keeps_its_digits():
    solution = solve(System.from_equations({"x": "x*(1 - x)"}, y0=[1e-9]), 30)
    assert len(solution.legs) < 1000
    np.testing.assert_allclose(solution.y[0], 1 / (1 + (1e9 - 1) * np.exp(-solution.t)), rtol=1e-3)


def test_chaos_says_up_to_what_time_it_holds(monkeypatch):
    monkeypatch.setattr(refinement, "CHAOS_WORK", 1e7)
    system = System.from_equations({"x": "v", "v": "x - x^3 - 0.15*v + 0.3*cos(t)"}, y0=[1, 0])
    with pytest.warns(AccuracyWarning, match="chaotic.*holds up to") as caught:
        solution = solve(system, 400)
    until = float(re.search(r"up to t=([\d.]+)\.", str(caught[0].message))[1])
    early = solution.t <= until
    assert 10 < until < 300 and solution.errors[early].max() <= 1e-4 < solution.error
    np.testing.assert_allclose(solution.y[:, early], trajectory(system, solution.t[early]), atol=2e-4)


def test_a_stiff_problem_is_refused_with_the_part_solved_and_a_span_that_works():
    system = System.from_equations({"x": "-1e6*(x - cos(t))"}, y0=[1])
    with pytest.raises(LimitError, match="stiff") as caught:
        solve(system, 100, max_work=2e8)
    partial = caught.value.partial
    assert partial.t[-1] > 0 and not partial.warnings
    np.testing.assert_allclose(partial.y[0], np.cos(partial.t), atol=1e-4)
    assert (
        solve(system, float(re.search(r"t=([\d.]+) would work", str(caught.value))[1]), max_work=2e8).error
        < 1e-4
    )


@pytest.mark.parametrize("options", [{"emulator": "array"}, {"spread": 0.1}])
def test_the_amplitudes_of_a_large_system_are_refused_before_any_planning(options):
    ring = System.from_equations({f"x{i}": f"x{(i + 1) % 30} - x{i}" for i in range(30)}, y0=[1] + [0] * 29)
    with pytest.raises(LimitError, match="30 variables") as caught:
        solve(ring, 10, max_memory=1e8, **options)
    assert "limit" not in str(caught.value) and caught.value.partial is None


def test_parameters_that_a_rate_does_not_use_are_not_looked_at():
    system = System.from_equations({"x": "-p7*x^2"}, parameters={f"p{i}": i for i in range(20_000)}, y0=[1])
    assert solve(system, [1]).y[0, 0] == pytest.approx(1 / 8, abs=1e-4)


def test_a_single_run_does_not_drop_a_pulse():
    system = System.from_equations(spring("100*exp(-((t-4.1)/0.003)^2)"), y0=[1, 0])
    with pytest.raises(LimitError, match="method='legs'"):
        solve(system, 10, method="single", max_work=1e8)
