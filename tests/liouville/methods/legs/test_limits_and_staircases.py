"""Waves between samples, quantities that run out, removable singularities, and staircases."""

import math

import numpy as np
import pytest
import sympy
from scipy.special import erf

from liouville import InputError, Solution, System, solve


def check(solution, expected, legs):
    """Without the evolution the controller could still get there, as Euler's method, in far more legs."""
    for y in (solution.y, solution.compare().y):
        assert (np.abs(y[: len(expected), -1] - expected) <= 1e-4 * solution.scale[: len(expected)]).all()
    assert len(solution.legs) < legs


@pytest.mark.parametrize(
    ("text", "t", "expected", "legs"),
    [
        ("x' = cos(2*pi*t); x(0) = 0", 128, [0], 2e4),
        ("x' = -x + cos(2*pi*256*t); x(0) = 1", 1, [0.367879], 2e4),
        ("x' = -x/100 + sin(2*pi*50*t)^2; x(0) = 0", 64, [50 * (1 - math.exp(-0.64))], 1e5),
        ("y' = sin(pi*x)^2; x' = 1; x(0) = 0; y(0) = 0", 1024, [512], 5e4),
        ("x' = cos(2*pi*t^2); x(0) = 0", 64, [0.25], 2e5),
    ],
)
def test_a_wave_is_not_aliased(text, t, expected, legs):
    check(solve(text, [t]), expected, legs)


@pytest.mark.parametrize(
    ("text", "t", "expected"),
    [
        ("X' = -3 X^(1/3)*(2-C); C' = 3 X^(1/3)*(2-C); X(0) = 1; C(0) = 0", 1, [0, 1]),
        (
            "I' = 0.002 S^0.9 I^0.7 - 0.001 I; S' = -0.002 S^0.9 I^0.7; S(0) = 99; I(0) = 1",
            1000,
            [39.71901, 0],
        ),
        ("h' = -sqrt(h); h(0) = 1", 3, [0]),
        ("h' = sqrt(1 - h^2); h(0) = 0", 3, [1]),
        ("h' = -sqrt(h) + 2*(t > 3); h(0) = 1", 3 + 4 * math.log(2) - 2, [1]),
        ("y'' = if(t > 0, -2*y'/t - y, -y/3); y(0) = 1; y'(0) = 0", 3, [math.sin(3) / 3]),
        ("y'' = -2*y'/t - y; y(0) = 1; y'(0) = 0", 3, [math.sin(3) / 3]),
        ("y'' = -y'/t - y; y(0) = 1; y'(0) = 0", 5, [-0.177597]),
        ("y' = 1/sqrt(t) + log(t); y(0) = 0", 1, [1]),
        ("y' = sin(t)/t; y(0) = 0", 4, [1.758203]),
        ("n' = (V + 40)/(1 - exp(-(V + 40)/10))/10 - n; V' = 0; V(0) = -40; n(0) = 0", 1, [1 - math.exp(-1)]),
    ],
)
def test_what_runs_out_or_has_only_a_limit_is_solved(text, t, expected, tmp_path):
    solution = solve(text, [-0.0, t / 3, t])
    check(solution, expected, 3000)
    solution.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(Solution.load(tmp_path / "run.npz")(0.9 * t), solution(0.9 * t))


def test_hodgkin_huxley_from_where_a_rate_is_zero_over_zero():
    on, beside = (solve("hodgkin-huxley", 10, y0={"V": v}) for v in (-40, -40 + 1e-7))
    assert (np.abs(on.y - beside(on.t)) <= 2e-4 * on.scale[:, None]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = x^2; x(0) = 1", "blows up near t = 1\\."),
        ("x' = cos(x) + 1/(2 - t); x(0) = 1", "meets a singularity.*near t = 2\\."),
        ("x' = -1/x; x(0) = 2", "meets a singularity.*near t = 2\\."),
        ("x' = -1; y' = sqrt(x); x(0) = 1; y(0) = 0", "leaves the equations' domain.*near t = 1\\."),
        ("x' = 1/x; x(0) = 0", "outside the domain"),
        ("x' = 1/t; x(0) = 1", "meets a singularity.*near t = 0\\."),
        ("x' = sin(t)/t^2; x(0) = 1", "meets a singularity.*near t = 0\\."),
    ],
)
def test_only_what_blows_up_is_said_to(text, message):
    with pytest.raises(InputError, match=message):
        solve(text, 3)


@pytest.mark.parametrize(
    ("text", "t", "expected"),
    [
        ("C' = 10*(mod(t, 24) < 2) - 0.2C; C(0) = 0", 120, 0.204059),
        ("x' = floor(t)*t; x(0) = 0", 4.5, 1.5 + 5 + 10.5 + 8.5),
        ("x' = ceil(t)*t; x(0) = 0", -2.5, -1.5 - 2.25),
        ("x' = mod(t, 0.1); x(0) = 0", 100, 5),
        ("x' = mod(t, -2); x(0) = 0", 3, -3.5),
        ("x' = 1 + floor(x); x(0) = 0", 1 + 1 / 2 + 1 / 3 + 0.1, 3.4),
        ("x' = 2.5 - floor(x); x(0) = 0", 9, 3),
        ("x' = floor(t + 7.5*(t > 1)); x(0) = 0", 2, 8.5),
        ("x' = mod(floor(t), 3)*t; x(0) = 0", 6, 1.5 + 5 + 4.5 + 11),
        ("x' = sin(pi*mod(t, 1)); x(0) = 0", 8, 16 / math.pi),
        ("x' = erf(t); x(0) = 0", 2, 2 * erf(2) + (math.exp(-4) - 1) / math.sqrt(math.pi)),
        ("x' = erfc(1e3*(t - 3.01)) - erfc(1e3*(t - 3)); x(0) = 0", 10, 0.02),
    ],
)
def test_staircases_and_the_error_function(text, t, expected, tmp_path):
    solution = solve(text, [t])
    check(solution, [expected], 3000)
    solution.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(Solution.load(tmp_path / "run.npz")(0.7 * t), solution(0.7 * t))


def test_sympys_own_staircases():
    t = sympy.Symbol("t")
    system = System.from_equations({"x": sympy.floor(t) + sympy.ceiling(t) + sympy.Mod(t, 2)}, y0=[0])
    assert solve(system, [2]).y[0, 0] == pytest.approx(1 + 3 + 2)


def test_one_direction_may_run_out():
    solution = solve("h' = -sqrt(h); h(0) = 1", [-2, 3])
    np.testing.assert_allclose(solution.y[0], [4, 0], atol=4e-4)
    assert solution.legs[-1].t1 == -2 and len(list(solution.densities())) == 2


def test_outputs_belong_to_the_times_as_stored():
    solution = solve("x' = -x; x(1.7e9) = 1", 1.7e9 + 4.278, tol=1e-8)
    assert np.abs(solution["x"] - np.exp(1.7e9 - solution.t)).max() < solution.error < 1e-8
