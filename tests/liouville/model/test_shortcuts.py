"""The quick ways to build and to test an expression agree with SymPy's own."""

import random

import numpy as np
import pytest
import sympy

from liouville.model import shortcuts
from liouville.model.conversion import convert
from liouville.model.dependence import surely_depends
from liouville.model.expressions import compile_expression, symbol
from liouville.model.parser import parse
from liouville.model.switches import PiecewiseField
from liouville.model.system import System

PARTS = [
    *("x", "y", "-x", "2", "-1", "0.3", "2/3", "pi", "sqrt(2)", "x + y", "1 - x", "0.5*x + 2", "x*y", "x/y"),
    *("x^2", "sqrt(x)", "1/(1 + y^2)", "exp(x)", "exp(-y)", "abs(x)", "sin(y)", "x^y", "2^x", "-3*x*(x + y)"),
]


def some_parts(seed):
    rng = random.Random(seed)
    return [parse(text, "xy") for text in rng.choices(PARTS, k=rng.randint(2, 4))]


def test_shortcuts_build_what_sympy_builds():
    for seed in range(150):
        parts = some_parts(seed)
        assert shortcuts.total(*parts) == sympy.Add(*parts)
        assert shortcuts.product(*parts) == sympy.Mul(*parts)
        exponent = sympy.S((-1, 2, -2, "1/2", 1.5)[seed % 5])
        for base in (sympy.Add(*parts), sympy.Mul(*parts)):
            if base.free_symbols:
                assert shortcuts.power(base, exponent) == sympy.Pow(base, exponent)
                assert shortcuts.exponential(base) == sympy.exp(base)


def test_derivatives_have_sympys_values():
    for seed in range(40):
        a, b, *rest = some_parts(seed)
        expr = sympy.Mul(a, *rest) * (b + symbol("x") ** 3) ** sympy.Rational(seed % 7 - 3, 2)
        ours, theirs = (
            compile_expression(x, "xy")(1.3, 0.4)
            for x in (shortcuts.derivative(expr, "x"), expr.diff(symbol("x")))
        )
        assert ours == pytest.approx(theirs, nan_ok=True)


def test_what_is_plainly_real_has_a_value_everywhere():
    points = np.meshgrid([-2.0, -1.0, 0.0, 1.0], [-1.0, 0.0, 0.5, 2.0])
    bases = [operation(*some_parts(seed)) for seed in range(60) for operation in (sympy.Add, sympy.Mul)]
    real = [x for base in bases for x in (base, 1 / base, sympy.sqrt(base)) if shortcuts.is_real(x)]
    assert len(real) > 30
    for expr in real:
        assert np.isfinite(compile_expression(expr, "xy")(*points)).all()


@pytest.mark.parametrize(
    "text",
    [
        "(x + y)^2 - x^2 - 2*x*y - y^2",
        "(x + 100000000)^2 - x^2 - 200000000*x - 10000000000000000",
        "sin(x)^2 + cos(x)^2 - 1",
        "(0.1*x*y + 0.3*x)/x",
        "exp(40*(x + y)^2 - 40*x^2 - 80*x*y)",
        "sign((x + y)^2 - x^2 - 2*x*y - y^2)",
        "y/(sin(x)^2 + cos(x)^2 - 1 + 1e-15)",
    ],
)
def test_rounding_is_not_taken_for_dependence(text):
    assert not surely_depends(parse(text, "xy"), "x")


@pytest.mark.parametrize("text", ["y - 1e-6*x", "sqrt(-x)", "log(x - 5)", "if(y > 0, x, 0)", "max(x, 3)"])
def test_dependence_is_seen_in_any_domain(text):
    assert surely_depends(parse(text, "xy"), "x")


def test_a_plain_dependence_needs_no_algebra(monkeypatch):
    monkeypatch.setattr(sympy, "factor_terms", None)
    gate = {"v": "-m^3*(v - 50)", "m": "(1/(1 + exp(-(v + 40)/k)) - m)/tau"}
    conversion = convert(System.from_equations(gate, parameters={"k": 9, "tau": 0.2}, y0=[-60, 0.1]))
    assert list(conversion.own_terms) == ["v", "m"] and conversion.own_terms["m"].has(symbol("tau"))


def test_sides_that_were_seen_need_no_algebra(monkeypatch):
    rates = [parse(text, "xv") for text in ("v", "if(x > 0, -abs(v), 1) - sign(v + step(x))")]
    field, point = PiecewiseField("xv", rates), np.array([0.0, -0.5, 1.0])
    sides = field.sides_at(point, 1.0)
    expected = [field.sides_after(sides, fired, point, 1.0) for fired in range(len(sides))]
    for name in ("build", "differentiate", "compile_expression"):
        monkeypatch.setattr(f"liouville.model.switches.{name}", None)
    assert [field.sides_after(sides, fired, point, 1.0) for fired in range(len(sides))] == expected


@pytest.mark.slow
def test_a_dense_model_of_the_most_variables_is_read_in_each_form():
    angles = range(32)
    pulls = {f"a{i}": " + ".join(f"k{i}_{j}*sin(a{j} - a{i})" for j in angles if j != i) for i in angles}
    system = System.from_equations(
        pulls, parameters={f"k{i}_{j}": 0.5 for i in angles for j in angles}, y0=[0.1] * 32
    )
    assert System.parse(system.to_text()).rates == System.from_toml(system.to_toml()).rates == system.rates
