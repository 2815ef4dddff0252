import math
import random

import numpy as np
import pytest
import sympy

from liouville.errors import InputError
from liouville.model.algebra import differentiate
from liouville.model.expressions import FUNCTIONS, compile_expression, symbol, to_text
from liouville.model.parser import parse

NAMES = ["x", "y"]
UNARY = [name for name, _ in FUNCTIONS.values() if name not in ("min", "max", "atan2")] + ["sqrt"]
POINTS = np.random.default_rng(0).uniform(-2, 2, (2, 20))


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x", "y", "2", "3", "pi", "e", repr(rng.uniform(0, 3))])
    a, b = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    forms = [f"({a} {sign} {b})" for sign in "+-*/+*"] + [f"{rng.choice(UNARY)}({a})"] * 3
    forms += [f"({a})^{rng.choice(['2', '3', '-2', '0.3', '(1/3)', 'y'])}", f"max({a}, {b})", f"(-{a})"]
    return rng.choice(forms)


def values(expr, points=POINTS):
    with np.errstate(all="ignore"):
        return compile_expression(expr, NAMES)(*points)


@pytest.mark.parametrize("seed", range(4))
def test_text_gives_the_same_bits_back(seed):
    rng, checked = random.Random(seed), 0
    for _ in range(30):
        try:
            expr = parse(random_text(rng, 3), NAMES)
            slope = differentiate(expr, "x")
        except InputError:
            continue
        for each in (expr, slope):
            np.testing.assert_array_equal(values(parse(to_text(each), NAMES)), values(each), to_text(each))
        checked += 1
    assert checked > 15


@pytest.mark.parametrize("function", [f for f, (name, _) in FUNCTIONS.items() if name in UNARY])
def test_functions_agree_with_sympy(function):
    point = 1.3 if function is sympy.acosh else 0.3
    result = compile_expression(function(symbol("x")), ["x"])(point)
    assert result == pytest.approx(float(function(sympy.Float(point))), rel=1e-14)


@pytest.mark.parametrize("text", ["abs(log(x))", "max(sqrt(x), 1/y)", "tanh(1/x)", "atan2(log(x), y)", "x^y"])
def test_derivatives_match_finite_differences(text):
    expr = parse(text, NAMES)
    expected = (values(expr, (0.7 + 1e-6, 2.0)) - values(expr, (0.7 - 1e-6, 2.0))) / 2e-6
    assert values(differentiate(expr, "x"), (0.7, 2.0)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("text", ["sqrt(x)", "x^0.3", "log(x)", "asin(x)", "x^y"])
def test_outside_the_domain_is_nan_even_for_python_floats(text):
    assert math.isnan(values(parse(text, NAMES), (-2.0, 0.5)))


def test_division_by_zero_is_infinite():
    assert values(parse("y/x", NAMES), (0.0, 1.0)) == math.inf


def test_broadcasts_and_a_constant_is_a_float():
    assert values(parse("x*y", NAMES), (np.ones((3, 1)), np.ones(4))).shape == (3, 4)
    assert type(values(parse("2*pi", NAMES))) is float


@pytest.mark.parametrize("text", ["x^2/2 - y", "-x*sin(y)", "exp(1)", "0.1*x/(x + y)", "sqrt(x + 1)"])
def test_text_reads_as_typed(text):
    assert to_text(parse(text, NAMES)) == text
