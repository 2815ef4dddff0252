import math

import pytest
import sympy

from liouville.errors import InputError
from liouville.model.algebra import substitute
from liouville.model.expressions import compile_expression, symbol
from liouville.model.parser import parse


def value(text, **values):
    return compile_expression(parse(text, values), list(values))(*values.values())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 1 / 8),
        ("12/x/2", 2),
        ("1 - x - -2", 0),
        ("2*-x", -6),
        ("−x² × 2·x⁻¹", -6),
        ("1.5e−1\u00a0+ .5", 0.65),
        ("ln(e^x) + cos(π)", 2),
        ("log10(1000*x/3)", 3),
        ("min(x, 2, 5) + max(x, 1) + abs(-x) + sign(x) + step(x - 3)", 9.5),
        ("atan2(x, -x)", 3 * math.pi / 4),
        ("arctan(x)", math.atan(3)),
        ("step(2) + max(1, 2) + atan2(0, 1)", 3),
    ],
)
def test_values(text, expected):
    assert value(text, x=3.0) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "E", "I", "S", "N", "e", "ω", "θ_1", "step"])
def test_ordinary_names(name):
    assert value(f"2*{name}", **{name: 4.0}) == 8


def test_the_micro_sign_is_mu():
    assert parse("\u00b5", ["\u03bc"]) == symbol("\u03bc")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("2x", r"2\*x"),
        ("xy", r"x\*y"),
        ("x(y)", r"x\*\(\.\.\.\)"),
        ("omgea*x", "Did you mean 'omega'"),
        ("sine(x)", "Did you mean 'sin"),
        ("sin x", r"sin\(\.\.\.\)"),
        ("sin(x, y)", "takes 1 argument"),
        ("(x", "not closed"),
        ("x +", "ends too early"),
        ("0,5", "point"),
        (" ", "empty"),
        ("t", "time"),
        ("x.real", "unexpected '.'"),
        ("open('file')", "unknown function"),
        ("9^9^9", "not finite"),
        ("exp(exp(exp(9)))", "not finite"),
        ("1e999", "not finite"),
        ("1e200*1e200*x", "not finite"),
        ("9" * 5000, "not finite"),
        ("(2*x)^1000000000", "not finite"),
        ("x/(y - y)", "divides by zero"),
        ("nan", "not a finite"),
        ("sqrt(-1)", "not a real"),
        ("log(0)", "not finite"),
        ("tan(pi/2)", "not finite"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("x^" * 500 + "x", "nested"),
        ("x+" * 100_000 + "x", "too long"),
        (math.nan, "not a finite"),
        (None, "neither text"),
        (True, "neither text"),
        (1j, "neither text"),
        (sympy.gamma(sympy.Symbol("x")), "gamma is not supported"),
        (sympy.I * sympy.Symbol("x"), "not supported"),
        (sympy.Symbol("z"), "unknown name 'z'"),
    ],
    ids=lambda x: str(x)[:20],
)
def test_bad_input_names_the_cause(source, message):
    with pytest.raises(InputError, match=message) as caught:
        parse(source, ["x", "y", "omega"])
    assert len(str(caught.value)) < 600


def test_the_caret_is_under_the_fault():
    with pytest.raises(InputError, match="equation for x") as caught:
        parse("x + 3*z - 1", ["x"], what="equation for x")
    text, caret = str(caught.value).splitlines()[-2:]
    assert text[caret.index("^")] == "z"


def test_sympy_symbols_are_matched_by_name():
    assert parse(sympy.sin(sympy.Symbol("x", positive=True)) / 2, ["x"]) == sympy.sin(symbol("x")) / 2


def test_what_sympy_would_multiply_out_stays_whole():
    assert value("abs((sqrt(x) + y)^1000)", x=0.25, y=0.501) == pytest.approx(1.001**1000)
    expected = math.sqrt(2)
    for _ in range(25):
        expected = math.tanh(expected)
    assert value("tanh(" * 25 + "sqrt(x)" + ")" * 25, x=2.0) == pytest.approx(expected)


@pytest.mark.parametrize(("text", "a"), [("a^a^a", 9), ("x/a", 0), ("sqrt(a)", -1), ("(2*x)^a", 1e12)])
def test_parameter_values_meet_the_same_guards(text, a):
    with pytest.raises(InputError, match="Cannot use a = "):
        substitute(parse(text, ["a", "x"]), {"a": a})
