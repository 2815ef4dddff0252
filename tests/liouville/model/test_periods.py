import math

import numpy as np
import pytest

from liouville import AccuracyWarning, InputError, Solution, System, solve
from liouville.model.periods import seam_warnings


def plasma(period="2*pi/k", density="1 + 0.01*cos(k*x)", **options):
    return System.from_fields(
        period=period, density=density, thermal_speed=1, plasma_frequency=1, parameters={"k": 0.5}, **options
    )


@pytest.mark.parametrize(("period", "low"), [("2*pi/k", -0.5), ([0, "2*pi/k"], 0), ({"x": "2*pi/k"}, -0.5)])
def test_the_period_follows_its_parameter(period, low):
    system = System.from_toml(plasma(period).to_toml())
    assert system == plasma(period)
    for k in np.random.default_rng(0).uniform(0.1, 3, 3):
        for changed in (system.with_parameters(k=k), system.replace(parameters={"k": k})):
            assert changed.periodic["x"] == pytest.approx(2 * math.pi / k * np.array([low, low + 1]))
    assert system.replace(periodic={"x": 4}).with_parameters(k=2).periodic["x"] == (-2, 2)


def test_a_saved_run_keeps_the_formula(tmp_path):
    solve(plasma(), 1, parameters={"k": 1}).save(tmp_path / "run.npz")
    assert Solution.load(tmp_path / "run.npz").system.with_parameters(k=0.5).periodic == plasma().periodic


@pytest.mark.parametrize("k", [0, -1])
def test_a_parameter_that_gives_no_length_is_named(k):
    with pytest.raises(InputError, match=f"period of x.* k = {k}"):
        plasma().with_parameters(k=k)


def test_a_period_cannot_be_uncertain():
    wheel = System.from_equations({"x": "1"}, parameters={"L": 2}, periodic={"x": "L"}, y0=[0])
    with pytest.raises(InputError, match="L, which is uncertain"):
        wheel.replace(uncertainty={"L": 0.1})


@pytest.mark.parametrize(
    ("density", "fault"),
    [
        ("1 + 0.01*cos(0.4*x)", "a corner"),
        ("1 + 1e-6*sin(0.4*x)", "a jump"),
        ("1 + 0.01*sin(x/4)", "a jump"),
        ("exp(-(v - 0.1*x)^2/2)", "a jump"),
        ("1 + 0.01*x^2", "a corner"),
        ("1 + 0.3*sin(20*x + 1)", None),
        ("1 + 0.5*exp(-x^2/4)", None),
        ("exp(-(v - sin(x))^2/2)", None),
        ("1", None),
    ],
)
def test_a_start_that_does_not_repeat_is_named(density, fault):
    found = seam_warnings(plasma("4*pi", density))
    assert fault in found[0] if fault else not found


def test_theory_does_not_confirm_a_start_that_is_not_periodic():
    with pytest.warns(AccuracyWarning, match="not periodic in x.*multiples of 0.5"):
        solution = solve(plasma("4*pi", "1 + 0.01*cos(0.4*x)"), 12, tol=1e-2)
    assert solution.wave((1, 12)).theory_rate is None
