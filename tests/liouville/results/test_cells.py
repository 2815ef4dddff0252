"""Statistics of features between a lattice's points and beyond its ends, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import voigt_profile
from scipy.stats import norm

from liouville import AccuracyWarning, solve

SPRING = "x' = v; v' = -x; x(0) = 1; v(0) = 0"
MEAN = math.cos(2)


def spring(method, axes):
    """The solution at t = 2, and the law of x there."""
    uncertainty = dict([("x", 0.1), ("v", 0.2)][:axes])
    deviation = math.hypot(0.1 * MEAN, uncertainty.get("v", 0) * math.sin(2))
    return solve(SPRING, [2], uncertainty=uncertainty, method=method), norm(MEAN, deviation)


@pytest.fixture(scope="module", params=[("cloud", 1), ("cloud", 2), ("single", 1), ("single", 2)], ids=str)
def case(request):
    return spring(*request.param)


def check(found, right, within=2e-4):
    value, error = np.ravel(found)
    assert abs(value - right) <= min(2 * error + within / 10, within)


@pytest.mark.parametrize(("place", "width"), [(-0.41, 1e-3), (-0.45, 1e-2), (-0.3877, 2e-4)])
def test_a_narrow_bump(case, place, width):
    solution, law = case
    right = 1 + 10 * width * math.sqrt(math.pi) * norm.pdf(place, MEAN, math.hypot(law.std(), width / 2**0.5))
    check(solution.expectation(f"1 + 10*exp(-((x - {place})/{width})^2)", error=True), right)


def test_other_narrow_shapes(case):
    solution, law = case
    peak = 1e-3 * math.pi * voigt_profile(-0.41 - MEAN, law.std(), 1e-3)
    check(solution.expectation("1 + 1/(1 + ((x + 0.41)/0.001)^2)", error=True), 1 + peak)
    tent = solution.expectation("1 + max(0, 1 - abs(x + 0.41)/0.001)", error=True)
    check(tent, 1 + 1e-3 * law.pdf(-0.41))


@pytest.mark.parametrize("condition", ["(x+0.41)^2 < 1e-6", "abs(x+0.41) < 1e-3", "-0.411 < x < -0.409"])
def test_a_narrow_window(case, condition):
    solution, law = case
    check(solution.probability(condition, error=True), law.cdf(-0.409) - law.cdf(-0.411))


@pytest.mark.parametrize("method", ["cloud", "single"])
@pytest.mark.parametrize("frequency", [300, 1024 * math.pi, 20000])
def test_a_fast_oscillation(method, frequency):
    check(spring(method, 1)[0].expectation(f"1 + cos({frequency}*x)", error=True), 1)


def test_an_oscillation_too_fast_to_resolve_warns():
    with pytest.warns(AccuracyWarning, match="mean"):
        value, error = spring("cloud", 1)[0].expectation("cos(1e9*x)", error=True)
    assert abs(value) <= error


def test_whole_parts(case):
    solution, law = case
    steps = np.arange(-30, 30)
    right = steps @ (law.cdf((steps + 1) / 5) - law.cdf(steps / 5))
    check(solution.expectation("floor(5*x)", error=True), right, 1e-3)


@pytest.mark.parametrize("method", ["cloud", "single"])
def test_a_periodic_window(method):
    (solution, law), steps = spring(method, 1), np.arange(-30, 30)
    right = (law.cdf(steps / 5 + 0.05) - law.cdf(steps / 5)).sum()
    check(solution.probability("mod(x, 0.2) < 0.05", error=True), right, 1e-3)


@pytest.mark.parametrize("level", [1e-6, 1e-9, 1 - 1e-9])
def test_a_far_quantile(case, level):
    solution, law = case
    check(solution.quantile("x", level, error=True), law.ppf(level), 1e-3)


@pytest.mark.parametrize("chance", [1e-6, 1e-9])
def test_a_rare_chance(chance):
    solution, law = spring("cloud", 2)
    value, error = solution.probability(f"x < {law.ppf(chance)}", error=True)
    assert abs(value - chance) <= 2 * error < 0.05 * chance


def test_a_quantile_beyond_the_lattice_warns():
    solution, law = spring("cloud", 1)
    with pytest.warns(AccuracyWarning, match="quantile"):
        value, error = solution.quantile("x", 1e-30, error=True)
    assert abs(value - law.ppf(1e-30)) <= error
