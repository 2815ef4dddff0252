"""Crossings against closed forms. The tests turn any AccuracyWarning into a failure."""

import numpy as np
import pytest

from liouville import AccuracyWarning, solve
from liouville.model.parser import parse
from liouville.results.crossings import Surface, zeros

SPRING = "x' = v; v' = -x; x(0) = 0; v(0) = 1"
TURNS = np.pi * np.arange(1, 7)
OPTIONS = {"legs": {}, "single": {}, "cloud": {"uncertainty": {"v": 0.1}}}


@pytest.fixture(scope="module", params=["legs", pytest.param("single", marks=pytest.mark.slow), "cloud"])
def spring(request):
    return solve(SPRING, [20], method=request.param, **OPTIONS[request.param])


@pytest.fixture(scope="module")
def line():
    return solve("x' = 1; x(0) = 0", [2000], method="legs")


def test_many_crossings_in_one_leg(line):
    np.testing.assert_allclose(line.crossings("sin(x)").t, np.pi * np.arange(1, 637), atol=1e-6)
    np.testing.assert_allclose(line.crossings("cos(2*pi*t)", 1).t, np.arange(2000) + 0.75, atol=1e-9)


@pytest.mark.parametrize(
    ("expression", "times"),
    [
        ("(x - 700)*(x - 700.001)", [700, 700.001]),
        ("exp(-((t - 900)/0.001)^2) - exp(-1)", [899.999, 900.001]),
        ("(3 < x < 3.01) - 0.5", [3, 3.01]),
        ("mod(t, 900) - 1", [1, 900, 901, 1800, 1801]),
        ("sqrt(x - 5) - 1", [6]),
        ("x*(x - 1)", [1]),
        ("1/(x - 7)", []),
        ("(x - 7)^2", []),
        ("0", []),
    ],
)
def test_close_pairs_jumps_poles_and_touches(line, expression, times):
    np.testing.assert_allclose(line.crossings(expression).t, times, atol=1e-6)


@pytest.mark.parametrize("expression", ["x/v", "x^3", "sign(x)", "tan(t)"])
def test_poles_flat_roots_and_jumps(spring, expression):
    np.testing.assert_allclose(spring.crossings(expression).t, TURNS, atol=5e-4)


def test_a_flat_root_is_as_accurate_as_a_simple_one(spring):
    simple = spring.crossings("x")
    np.testing.assert_allclose(spring.crossings("x^3").t, simple.t, atol=1e-9)
    np.testing.assert_allclose(simple.y[0], 0, atol=1e-8)


def test_a_surface_that_is_grazed(spring):
    assert len(spring.crossings("x - 0.9998").t) == 6
    assert not len(spring.crossings("x^2 + v^2 - 1.001").t)


def test_a_cloud_whose_middle_member_rests():
    solution = solve("x' = v; v' = k^2 - x; k = 0; x(0) = 0; v(0) = 0", [40], uncertainty={"k": 1})
    np.testing.assert_allclose(solution.crossings("x - 1").t, np.pi * (np.arange(13) + 0.5), atol=1e-3)


def test_a_zero_at_the_seam_of_two_runs():
    runs = [np.array([0.0, 1.0]), np.array([1.0, 2.0])]
    times, doubt = zeros(Surface(parse("t - 1", ["t"]), ["x"]), lambda t: t[None], runs, 0, 1e-4)
    assert times.tolist() == [1] and doubt is None


def test_what_cannot_be_bounded_warns(line):
    with pytest.warns(AccuracyWarning, match="may be missing"):
        line.crossings("sin(2*x) - 2*sin(x)*cos(x)")
