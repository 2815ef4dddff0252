import numpy as np
import pytest

from liouville import System
from liouville.model.algebra import cancel, multiply_out
from liouville.model.conversion import convert
from liouville.model.expressions import compile_expression
from liouville.model.parser import parse
from liouville.model.separation import separate

NAMES = ["x", "y", "t"]


@pytest.mark.parametrize(
    ("rate", "point", "value"),
    [
        ("-0.5*x/(1+x) + exp(-((t-50)/0.01)^2)", (1, 0, 50), 0.75),
        ("1/(1+x^2) + exp(-(x-1e6)^2)", (1e6, 0, 0), 1),
        ("1/(1+x) + 2^(-(y+100)^5)", (1, -99, 0), 1),
        ("x/(1+x) + exp(-(t+12)^6)", (1, 0, -12), 1.5),
        ("1/(1+exp(-(t-500)/0.1)) - x", (1, 0, 500), -0.5),
        ("exp(x - y - 1000)", (600, -400, 0), 1),
        ("exp(-(x-40)^2 - y^2)", (40, 0, 0), 1),
    ],
)
def test_large_offsets_are_converted_and_separated_without_overflow(rate, point, value):
    system = System.from_equations({"x": rate, "y": "1"}, y0=[1, 1])
    assert len(convert(system).velocities) == 2
    terms, remainder = separate(system.rates[0], "x")

    def at(expr):
        return compile_expression(expr, NAMES)(*np.array(point, dtype=float))

    assert sum(at(own) * at(other) for own, other in terms) + at(remainder) == pytest.approx(value)


def test_a_name_still_cancels_beside_a_narrow_pulse():
    pulse = "exp(-((t-50)/0.01)^2)"
    assert cancel(parse(f"(x + x^2)*{pulse}/(x*(1 + x))", NAMES), "x") == parse(pulse, NAMES)


def test_what_would_overflow_is_not_multiplied_out():
    assert multiply_out(parse("(x + 1e200)^2", NAMES)) is None
