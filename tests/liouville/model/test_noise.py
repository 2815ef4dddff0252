"""Noise as an input: Python, text, XPPAUT and model files, and its form in transport coordinates."""

import pickle

import numpy as np
import pytest

from liouville import InputError, System
from liouville.model import registry
from liouville.model.conversion import convert
from liouville.model.expressions import compile_expression, to_text

WELL = System.from_equations({"x": "x - x^3"}, noise={"x": 0.5}, y0=[-1])


def texts(system):
    return [to_text(x) for x in system.rates], {x: to_text(size) for x, size in system.noise.items()}


@pytest.mark.parametrize(
    "line",
    [
        "dx = (x - x^3) dt + 0.5 dW",
        "dx = (x - x^3)*dt + 0.5*dW1",
        "dx = x dt - x^3 dt + 0.5dB",
        "dx(t) = dW_x(t)*0.5 + dt*(x - x^3)",
    ],
)
def test_the_ways_to_write_an_equation_agree(line):
    assert System.parse(f"{line}; x(0) = -1") == WELL


@pytest.mark.parametrize(
    ("text", "rates", "noise"),
    [
        ("x' = v; dv = -x/m dt + s dW; m = 2; s = 1", ["v", "-x/m"], {"v": "s"}),
        ("dB = -B dt + t dW_1; dy = B dW_2", ["-B", "0"], {"B": "t", "y": "B"}),
        ("dx = -x dt", ["-x"], {}),
        ("dx = 3 dW1 + 4 dW2", ["0"], {"x": "5"}),
        ("dx = 3 x dW1 + 4 x dW2", ["0"], {"x": "5*x"}),
        ("x' = dx + dW; dx = 2*dt; dt = 1; dW = 2", ["dW + 2*dt"], {}),
        ("wiener W\npar s=1\nf=s*w\nx'=-x+f\naux n=w", ["-x"], {"x": "s"}),
        ("wiener a,b\nx'=(a-x)/2\ny'=x*b", ["-x/2", "0"], {"x": "1/2", "y": "x"}),
    ],
)
def test_text_gives_the_drift_and_the_size(text, rates, noise):
    system = registry.read(text)
    assert texts(system) == (rates, noise)
    assert texts(System.parse(system.to_text())) == (rates, noise)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx = -x dt + dW^2", "not linear in"),
        ("dx = -x dt + dW dt", "not linear in"),
        ("dx = -x dt + abs(dW)", "not linear in"),
        ("dx = -x dt + x o dW", "Stratonovich.*add"),
        ("dx = -x dt + x ∘ dW", "Stratonovich"),
        ("dx = -x + dW", "neither dt nor dW"),
        ("x' = -x + dW", "Write noise like"),
        ("x' = -x + dW/dt", "Write noise like"),
        ("dy = dW; x' = -x + dW", "cannot be part of a rate"),
        ("dx = -x dt + dW; dt = 0.1", "no value"),
        ("dx = dW; dy = dW", "both x and y.*dW1 and dW2"),
        ("wiener w\nx'=sin(w)", "not linear in w"),
        ("wiener x\nx'=1", "Rename the noise"),
        ("dx = sqrt(x) dW", "Lamperti"),
        ("dx = x dW; x(0) = 0", "cannot start at 0"),
        ("dx = -dt + x dW; x(0) = 1", "can change sign"),
    ],
)
def test_noise_that_cannot_be_solved_says_what_would_work(text, message):
    with pytest.raises(InputError, match=message):
        convert(registry.read(text))


def test_noise_is_part_of_a_system_wherever_it_is_kept():
    quiet = WELL.replace(noise={})
    assert quiet != WELL == pickle.loads(pickle.dumps(WELL)) == System.from_toml(WELL.to_toml())
    assert len({WELL, quiet, quiet.replace(noise={"x": "0.5"})}) == 2
    assert (quiet.to_dict()["version"], WELL.to_dict()["version"]) == (1, 2)
    assert all("Ito" in x and "dW" in x for x in (str(WELL), repr(WELL), WELL._repr_latex_()))


@pytest.mark.parametrize("start", [2, -2])
def test_proportional_noise_has_a_logarithmic_axis_with_itos_term(start):
    conversion = convert(System.parse("dx = m x dt + s x dW; m = 0.1; s = 0.6", y0=[start]))
    assert conversion.start() == pytest.approx([-np.log(2)])
    assert float(conversion.velocities[0]) == pytest.approx(-(0.1 - 0.6**2 / 2))
    assert abs(float(conversion.noise[0])) == pytest.approx(0.6)


def test_additive_noise_has_no_logarithms_and_a_size_of_zero_is_no_noise():
    system = System.parse("x' = -x; dy = -y dt + s dW; s = 1; x(0) = 1; y(0) = 1")
    assert convert(system).names == ("x", "y")
    quiet = convert(system.with_parameters(s=0))
    assert (quiet.names, quiet.noise) == (("neg_log_x", "neg_log_y"), {})


def test_a_later_start_and_an_uncertain_parameter_reach_the_size():
    system = System.parse("dx = s t dW; s = 2; x(3) = 0", uncertainty={"s": 0.1})
    assert compile_expression(convert(system).noise[0], ["s", "t"])(5.0, 1.0) == 20


def test_a_change_and_an_uncertain_logarithm_are_refused():
    with pytest.raises(InputError, match="Leave out `change`"):
        convert(WELL.replace(change={"u": "2*x"}))
    with pytest.raises(InputError, match="Give `spread`"):
        convert(System.parse("dx = x dW; x(0) = 1", uncertainty={"x": 0.1}))


def test_collisions_are_friction_and_noise_in_balance_at_the_thermal_speed():
    gas = System.from_fields(E="-x", thermal_speed=3, collision_frequency="nu", parameters={"nu": 0.5})
    conversion = convert(gas)
    assert compile_expression(conversion.velocities[1], gas.names)(0.0, 2.0) == -1
    assert float(conversion.noise[1]) ** 2 / (2 * 0.5) == pytest.approx(3**2)
    assert gas.conserved is None and System.from_toml(gas.to_toml()) == gas
    free = gas.with_parameters(nu=0)
    assert not convert(free).noise and free.conserved == System.from_fields(E="-x").conserved
    with pytest.raises(InputError, match="collision frequency is -1"):
        gas.with_parameters(nu=-1)
    with pytest.raises(InputError, match="Collisions set the noise on v"):
        gas.replace(noise={"v": 1})


def test_noise_ends_the_conservation_of_a_hamiltonian():
    spring = System.parse("H = p^2/2 + q^2/2")
    heated = spring.replace(noise={"p": 1})
    assert heated.conserved is None and heated.replace(noise={}) == spring
    assert System.from_toml(heated.to_toml()) == heated
