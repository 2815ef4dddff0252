import math

import pytest

import liouville
from liouville import System
from liouville.errors import InputError


@pytest.mark.parametrize(
    ("text", "name", "same"),
    [
        ("dy/dx = -y; y(0) = 1", "x", "y' = -y; y(0) = 1"),
        ("dy/dx = -2x y; y(1) = 1; x = 1..3; u = x*y", "x", "y' = -2t y; y(1) = 1; t = 1..3; u = t*y"),
        ("d^2y/dx^2 + x dy/dx + y = 0; y(0) = 1; x = 4", "x", "y'' + t y' + y = 0; y(0) = 1; t = 4"),
        ("d2y/dz2 = -y; y(0) = 1; y'(0) = 2; t = 4", "z", "y'' = -y; y(0) = 1; y'(0) = 2; t = 4"),
        ("d²u/dθ² + u = 1; u(0) = 2; θ from 0 to 6", "θ", "u'' + u = 1; u(0) = 2; t = 6"),
        ("y'(x) = x - y(x); y(0) = 1; x = 5", "x", "y' = t - y; y(0) = 1; t = 5"),
        ("y''(r) + 2y'(r)/r + y(r) = 0; y(1) = 1", "r", "y'' + 2y'/t + y = 0; y(1) = 1"),
        ("-y = dy/dx; y(0) = 1", "x", "y' = -y; y(0) = 1"),
        (
            "dy/dx = z; z' = -f(x); f(t) = t^2; y(0) = 1; z(0) = 0",
            "x",
            "y' = z; z' = -t^2; y(0) = 1; z(0) = 0",
        ),
        ("dP/dT = P/T^2; P(1) = 1", "T", "P' = P/t^2; P(1) = 1"),
        ("dy/dx = -t*y*x; t = 2; y(0) = 1", "x", "y' = -t1*y*t; t1 = 2; y(0) = 1"),
        ("dt/dx = 1/v; dv/dx = t; t(0) = 0; v(0) = 1", "x", "t1' = 1/v; v' = t1; t1(0) = 0; v(0) = 1"),
    ],
)
def test_another_independent_variable_is_the_t_of_results(text, name, same):
    system = System.parse(text)
    assert system.replace(description="") == System.parse(same).replace(description="")
    assert f"independent variable {name} is the t of results" in system.description


def test_it_is_solved_and_the_note_outlives_a_new_start():
    assert liouville.solve("dy/dx = -y; y(0) = 1", t=1).y[0, -1] == pytest.approx(math.exp(-1), abs=1e-4)
    system = System.parse("dy/dx = -t*y; t = 2").replace(y0=[3])
    assert system.description == "The independent variable x is the t of results, and the text's own t is t1."


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("u' = dy/dx; dy = 1; dx = 2", "dy/dx"),
        ("dy/dx * u' = 1; dy = 1; dx = 2", "dx/dy"),
        ("u'(k) + u = 0; k = 2", "-u/k"),
        ("u'' = -u; a = 1; u(a) = 1; u'(a) = 0", "-u"),
        ("du/dT = T; T = 2", "T"),
    ],
)
def test_quotients_products_and_starts_are_not_taken_for_one(text, rate):
    system = System.parse(text)
    assert str(system.rates[-1]) == rate
    assert "independent" not in system.description


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("du/dt = d2u/dx2 + 1; dv/dx = u", "both t and x"),
        ("dy/dx = t", "t has no value"),
        ("dy/dx = 1; x' = 2", "x is the independent variable"),
        ("u' = dist/diam", "unknown name 'dist'"),
    ],
)
def test_what_has_no_one_independent_variable_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        System.parse(text)
