import numpy as np
import pytest
import sympy

from liouville.model.expressions import compile_expression, symbol
from liouville.model.parser import parse
from liouville.model.separation import separate

NAMES = ["x", "y", "z", "t"]


@pytest.mark.parametrize(
    ("text", "terms", "whole"),
    [
        ("y*z + t", 1, True),
        ("-sin(y) - 0.2*x", 2, True),
        ("-y + 0.5*(1 - y^2)*x", 2, True),
        ("y + y*x^2 + 0.3*z + 0.3*z*x^2", 1, True),
        ("0.1*x*y + 0.3*x*z + 0.7*x^2*y + 2.1*x^2*z", 1, True),
        ("(x + y)^3", 4, True),
        ("sin(x - y) + sin(x - z) + 2*cos(x - t)", 2, True),
        ("exp(x + y)", 1, True),
        ("y/(1 + x^2) + sqrt(2)*y*x", 1, True),
        ("sin(x*y) - x", 1, False),
        ("(x + y)^1000", 0, False),
    ],
)
def test_the_fewest_terms_add_up_to_the_velocity(text, terms, whole):
    velocity = parse(text, NAMES)
    products, remainder = separate(velocity, "x")
    assert (len(products), remainder == 0) == (terms, whole)
    assert all(own.free_symbols <= {symbol("x")} and not other.has(symbol("x")) for own, other in products)
    total = sympy.Add(remainder, *(own * other for own, other in products))
    points = np.random.default_rng(0).uniform(0, 0.6, (4, 9))
    found, expected = (compile_expression(e, NAMES)(*points) for e in (total, velocity))
    np.testing.assert_allclose(found, expected, atol=1e-13)
