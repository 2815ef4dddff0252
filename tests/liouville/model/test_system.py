import json
import math
import pickle

import numpy as np
import pytest

from liouville.errors import InputError
from liouville.model.parser import parse
from liouville.model.system import System


def oscillator(**options):
    return System.from_equations({"x": "v", "v": "-k*x"}, parameters={"k": 2}, **options)


def hamiltonian(text, **options):
    return System.from_hamiltonian(text, coordinates=["q"], momenta=["p"], **options)


def test_hamiltons_equations():
    system = hamiltonian("p^2/2 - k*cos(q)", parameters={"k": 1})
    assert system.rates == (parse("p", "p"), parse("-k*sin(q)", "kq"))
    assert system.conserved == system.hamiltonian
    assert (system.y0, system.t, system.spread, system.box) == (None, 10, (0, 0), None)
    assert "dp/dt = -k*sin(q)" in str(system)


def test_a_driven_hamiltonian_is_not_conserved():
    assert hamiltonian("p^2/2 + q*step(t - 1)").conserved is None


def test_a_jump_in_the_hamiltonian_is_refused():
    with pytest.raises(InputError, match="impulse"):
        hamiltonian("p^2/2 + step(q)")


@pytest.mark.parametrize(
    "system",
    [
        hamiltonian("p^2/2 - cos(q)", periodic=["q"], conserved="p^2 - 2*cos(q)", y0=[0.1, "pi/3"]),
        hamiltonian("p^2/2 + ω*q*t", parameters={"ω": 1 / 3}, description='A "b"\nc', t=0, name=""),
        oscillator(spread=[0.1, 0], box=[(-1, 1), (-2, 2)], ranges={"k": (1, 3)}, conserved="k*x^2 + v^2"),
        oscillator(change={"u": "x + x^3"}, inverse={"x": "2/sqrt(3)*sinh(asinh(3*sqrt(3)*u/2)/3)"}),
    ],
)
def test_round_trips(system, tmp_path):
    system.save(tmp_path / "model.toml")
    assert System.from_file(tmp_path / "model.toml") == system
    assert System.from_dict(json.loads(json.dumps(system.to_dict()))) == system
    assert {pickle.loads(pickle.dumps(system))} == {system}


def test_copies_leave_the_original_alone():
    system = oscillator(y0=np.array([1, 2]))
    changed = system.with_parameters(k="pi").replace(y0={"v": 5}, spread=0.1, t=None)
    assert (changed.parameters, changed.y0, changed.spread) == ({"k": math.pi}, (1, 5), (0.1, 0.1))
    assert (system.parameters, system.y0, system.t) == ({"k": 2}, (1, 2), changed.t)
    with pytest.raises(TypeError, match="with_parameters"):
        system.parameters["k"] = 3


def test_a_parameter_may_be_called_self():
    system = System.from_equations({"x": "self"}, parameters={"self": 1})
    assert system.with_parameters(self=2).parameters == {"self": 2}


@pytest.mark.parametrize(
    ("given", "interval"),
    [
        (["q"], (-math.pi, math.pi)),
        ({"q": "pi"}, (-math.pi / 2, math.pi / 2)),
        ({"q": [0, "pi"]}, (0, math.pi)),
    ],
)
def test_periods(given, interval):
    assert hamiltonian("p^2 + cos(2*q)", periodic=given).periodic == {"q": interval}


def test_the_period_is_checked_again_for_new_parameters():
    system = hamiltonian("p^2 + 1e-12*cos(k*q)", parameters={"k": 1}, periodic=["q"])
    with pytest.raises(InputError, match="does not repeat"):
        system.with_parameters(k=1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y0": [1]}, "each of x, v"),
        ({"y0": {"x": 1}}, "no value for v"),
        ({"y0": [1, math.nan]}, "start of v"),
        ({"spread": -1}, "zero or positive"),
        ({"sprad": 1}, "Did you mean 'spread'"),
        ({"t": math.inf}, "finite"),
        ({"box": [(1, 0), (0, 1)]}, "low < high"),
        ({"periodic": ["x"]}, "does not repeat"),
        ({"periodic": {"x": 0}}, "positive"),
        ({"ranges": {"kk": (0, 1)}}, "Did you mean 'k'"),
        ({"change": {"v": "2*x"}}, "used twice"),
        ({"inverse": {"x": "1"}}, "one old variable"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        oscillator(**options)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({}, "1 to 32"),
        ({"t": "1"}, "time"),
        ({"x'": "1"}, "cannot name"),
        ("x", "table"),
        ({"k": 1}, "twice"),
    ],
)
def test_bad_variables(equations, message):
    with pytest.raises(InputError, match=message):
        System.from_equations(equations, parameters={"k": 1})
