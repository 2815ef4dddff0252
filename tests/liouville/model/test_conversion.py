import math

import numpy as np
import pytest

from liouville.errors import InputError
from liouville.model.conversion import convert
from liouville.model.expressions import compile_expression, symbol
from liouville.model.system import System

PREDATION = {"x": "a*x - x*y", "y": "x*y - y"}


def converted(equations, **options):
    return convert(System.from_equations(equations, **{"parameters": {"a": 1.5}, **options}))


@pytest.mark.parametrize(
    ("equations", "options"),
    [
        (PREDATION, {"y0": [1.2, 0.8]}),
        (PREDATION, {"y0": [-1200, 1e-3]}),
        (PREDATION, {"y0": [1.2, 0.8], "change": {"u": "log(x/a)"}}),
        (PREDATION, {"y0": [1.2, 0.8], "change": {"w": "log(y)", "u": "0.1*log(x)"}}),
        ({"x": "x*(a - y)*cos(t)", "y": "log(x)"}, {"y0": [2, -1]}),
        ({"x": "(x*y + x)/(1 + y^2)", "y": "x"}, {"y0": [2, 0]}),
        ({"x": "x*(1 - x)*y", "y": "-x"}, {"y0": [0.3, 1], "change": {"u": "log(1/x - 1)"}}),
        (
            {"x": "x*(1 - x)*y", "y": "-x"},
            {"y0": [0.3, 1], "change": {"u": "log(x/(1 - x))"}, "inverse": {"x": "1/(1 + exp(-u))"}},
        ),
        ({"x": "x", "y": "-y"}, {"y0": [1, 2], "change": {"u": "x + y", "w": "x - y"}}),
        ({"x": "y/x", "y": "x"}, {"y0": [-2, 1], "change": {"u": "x^2"}}),
        (
            {"x": "-y", "y": "x"},
            {
                "y0": [1, 0.5],
                "change": {"r": "sqrt(x^2 + y^2)", "θ": "atan2(y, x)"},
                "inverse": {"x": "r*cos(θ)", "y": "r*sin(θ)"},
            },
        ),
    ],
)
def test_velocities_follow_the_chain_rule(equations, options):
    conversion = converted(equations, **options)
    system = conversion.system
    y = np.array(system.y0)[:, None] * np.random.default_rng(0).uniform(0.9, 1.1, (2, 5))
    rates = np.array([compile_expression(rate, "xyat")(*y, 1.5, 0.4) for rate in system.rates])
    expected = (conversion.forward(y + 1e-7 * rates) - conversion.forward(y - 1e-7 * rates)) / 2e-7
    x = conversion.forward(y)
    for name, velocity, row in zip(conversion.names, conversion.velocities, expected, strict=True):
        assert not velocity.has(symbol(name))
        result = compile_expression(velocity, [*conversion.names, "t"])(*x, 0.4)
        np.testing.assert_allclose(result, row, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(conversion.inverse(x), y)
    np.testing.assert_allclose(conversion.inverse(conversion.start()), system.y0)


def test_the_automatic_change():
    conversion = converted(PREDATION, y0=[2, -3])
    assert conversion.names == ("neg_log_x", "neg_log_neg_y")
    assert conversion.start() == pytest.approx([-math.log(2), -math.log(3)])
    assert "neg_log_neg_y = -log(-y)" in conversion.note
    assert conversion.symbolic[0].has(symbol("a"))
    mixed = compile_expression(conversion.expression("a*x*y + neg_log_x + t"), [*conversion.names, "t"])
    assert mixed(*conversion.start(), 1.0) == pytest.approx(-9 - math.log(2) + 1)


def test_no_change_where_none_is_needed():
    conversion = converted({"p": "sin(q)", "q": "p"}, periodic=["q"])
    assert (conversion.names, conversion.definitions) == (("p", "q"), {})
    assert conversion.periodic == {1: (-math.pi, math.pi)}


@pytest.mark.parametrize("rate", ["(x + y)^2 - x^2 - 2*x*y", "y*sin(x)^2 + y*cos(x)^2"])
def test_a_dependence_that_cancels_is_none(rate):
    assert converted({"x": rate, "y": "1"}).velocities[0].free_symbols == {symbol("y")}


def test_friction_is_named_unless_it_is_zero():
    damped = {"q": "p", "p": "-sin(q) - a*p"}
    assert "dp/dt depends on p through -a*p." in converted(damped).note
    assert not converted(damped, parameters={"a": 0}).own_terms


def test_logarithms_are_taken_only_if_they_meet_the_constraint():
    assert converted({"x": "x*y", "y": "1 - y - x"}).names == ("x", "y")


@pytest.mark.parametrize("rate", ["(x + y)^1000", "((x + y + t)^90 + 1)^90", "exp(1000000*x) + y", "x^2"])
def test_hard_cases_are_named_without_expanding(rate):
    assert list(converted({"x": rate, "y": "1"}).own_terms) == ["x"]


@pytest.mark.parametrize(
    ("equations", "options", "message"),
    [
        (PREDATION, {}, "no start"),
        (PREDATION, {"y0": [0, 1], "change": {"u": "log(x)"}}, "x = 0.*outside the domain"),
        (PREDATION, {"y0": [-1, 1], "change": {"u": "log(x)"}}, "outside the domain"),
        ({"x": "y", "y": "1/x"}, {"y0": [0, 1]}, "dy/dt = 1/x"),
        ({"x": "1/x"}, {"y0": [-1], "change": {"u": "x^2"}, "inverse": {"x": "sqrt(u)"}}, "inverse"),
        (PREDATION, {"change": {"u": "log(x)"}, "inverse": {"x": "exp(-u)"}}, "does not undo"),
        (PREDATION, {"change": {"u": "x + sin(x)"}}, "Give the inverse"),
        (PREDATION, {"change": {"u": "x", "w": "2*x"}}, "no variable of its own"),
        (PREDATION, {"change": {"u": "x + y", "w": "2*x + 2*y"}}, "Cannot solve"),
        ({"x": "1", "y": "1"}, {"change": {"u": "y + x"}, "periodic": ["x"]}, "period of x"),
    ],
)
def test_bad_starts_and_changes(equations, options, message):
    with pytest.raises(InputError, match=message):
        converted(equations, **options).start()


def test_slopes_of_a_logarithmic_change_are_exact():
    conversion = converted(PREDATION, y0=[2, 1])
    x = np.random.default_rng(0).normal(size=(2, 5))
    expected = -np.eye(2)[..., None] * np.exp(-x)
    np.testing.assert_allclose(conversion.slopes(x), expected, rtol=1e-14)


def test_jacobian_follows_each_side_of_a_switch():
    conversion = converted({"x": "max(y, 0)*t", "y": "sign(x) - abs(x)"}, y0=[2, 1])
    found = conversion.jacobian(np.array([[2.0, -2.0], [1.0, -1.0]]), 3.0)
    np.testing.assert_array_equal(found, [[[0, 0], [3, 0]], [[-1, 1], [0, 0]]])
