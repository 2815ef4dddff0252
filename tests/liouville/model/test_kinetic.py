import pickle

import numpy as np
import pytest

from liouville import InputError, System
from liouville.model.algebra import differentiate
from liouville.model.conversion import convert
from liouville.model.expressions import compile_expression


@pytest.mark.parametrize(("space", "velocity"), [(1, 1), (1, 2), (1, 3), (2, 2), (2, 3), (3, 3)])
def test_rates_are_the_lorentz_force(space, velocity):
    rng = np.random.default_rng(10 * space + velocity)
    e, b, f, v = rng.normal(size=(4, 3)) * (np.arange(3) < velocity)
    b = b if velocity == 3 else np.array([0, 0, rng.normal() * (velocity - 1)])
    r = rng.normal(size=space)
    system = System.from_fields(
        E=[f"{x}*cos(x - t)" for x in e],
        B=b,
        force=f,
        charge=-2,
        mass="m",
        space=space,
        velocity=velocity,
        parameters={"m": 4},
    )
    point = [*r, *v[:velocity], 0.3]
    found = [compile_expression(x, [*system.names, "t"])(*point) for x in convert(system).velocities]
    force = -2 * (e * np.cos(r[0] - 0.3) + np.cross(v, b)) + f
    assert found == pytest.approx([*v[:space], *force[:velocity] / 4])
    assert system.conserved is None
    assert System.from_toml(system.to_toml()).kinetic == system.kinetic


@pytest.mark.parametrize(
    "given",
    [
        {"B": "1 + x*t", "space": 2},
        {"E": ["y + sin(2*x)", "x - y^3"], "B": 2, "space": 2, "charge": -1, "mass": 3},
        {"force": "-sin(x)", "period": "2*pi"},
    ],
)
def test_energy_is_constant_along_the_flow(given):
    system = System.from_fields(**given)
    terms = (differentiate(system.conserved, x) * r for x, r in zip(system.names, system.rates, strict=True))
    assert sum(terms).expand() == 0
    assert "conserved" not in system.to_dict()
    assert System.from_toml(system.to_toml()) == system


@pytest.mark.parametrize(
    "given", [{"E": ["y", "-x"], "space": 2}, {"E": 1, "period": 1}, {"E": [0, 1], "velocity": 2}]
)
def test_no_energy_without_a_potential(given):
    assert System.from_fields(**given).conserved is None


def test_a_maxwellian_from_a_model_file():
    system = System.from_toml("[kinetic]\nvelocity = 2\nperiod = [0, 3]\nthermal_speed = 2\ndrift = [1, 0]")
    assert (system.names, system.y0, system.spread) == (("x", "vx", "vy"), (0, 1, 0), (0, 2, 2))
    assert (system.density, system.periodic) == (1, {"x": (0, 3)})


@pytest.mark.parametrize("density", ["1 + a*cos(x)", "1", np.arange(8.0).reshape(4, 2)])
def test_a_density_survives_copying(density):
    system = System.from_fields(density=density, box=[(0, 1), (0, 1)], parameters={"a": 0.5})
    for copy in (System.from_toml(system.to_toml()), pickle.loads(pickle.dumps(system))):
        assert copy == system and hash(copy) == hash(system)
        assert not isinstance(density, np.ndarray) or not copy.density.flags.writeable
    assert system != system.replace(density=np.ones((4, 2)))
    assert "a" not in str(convert(system).density)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"space": 4}, "1, 2 or 3"),
        ({"space": 2, "velocity": 1}, "as many velocities"),
        ({"B": 1}, "velocity=2"),
        ({"B": [1, 0, 0], "space": 2}, "velocity=3"),
        ({"E": [1, 2], "space": 3}, "3 components"),
        ({"E": "v"}, "component of E"),
        ({"mass": 0}, "mass is 0"),
        ({"drift": 1}, "thermal_speed"),
        ({"thermal_speed": 1, "spread": 1}, "Keep one"),
        ({"thermal_speed": -1}, "above zero"),
        ({"density": np.ones((4, 4))}, "box"),
        ({"density": np.ones((4, 3))}, "power of two"),
        ({"density": -np.ones((4, 4))}, "negative"),
        ({"density": [[1, 2], [3]]}, "rectangular"),
        ({"density": "0"}, "above zero"),
        ({"density": "1 + neg_log_x^2"}, "not a transport axis"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(InputError, match=message):
        convert(System.from_fields(**given))


@pytest.mark.parametrize("text", ["[kinetic]\nt = 1", "E = 1\n[kinetic]"])
def test_a_misplaced_key_is_named(text):
    with pytest.raises(InputError, match="Move it"):
        System.from_toml(text)
