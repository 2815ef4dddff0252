import numpy as np
import pytest
from scipy.integrate import solve_ivp

import systems
from liouville.model.conversion import convert
from liouville.model.expressions import compile_expression
from liouville.model.system import System

CONSERVING = [
    *("boltzmann", "gyration", "harmonic", "henon-heiles"),
    *("lotka-volterra", "morse", "pendulum", "plasma-wave"),
    *("double-pendulum", "kepler", "non-separable", "rigid-body", "sir", "fput"),
]
PLASMAS = ["bump-on-tail", "landau", "two-stream"]
NAMES = [
    *CONSERVING,
    *PLASMAS,
    *("convection", "damped-pendulum", "duffing", "fitzhugh-nagumo", "lorenz", "rossler", "van-der-pol"),
    *("hodgkin-huxley", "kramers", "noisy-double-well"),
]


def integrate(conversion, times):
    field = [compile_expression(x, [*conversion.names, "t"]) for x in conversion.velocities]
    span, options = (0, times[-1]), {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12, "t_eval": times}
    return solve_ivp(lambda t, x: [f(*x, t) for f in field], span, conversion.start(), **options).y


@pytest.mark.parametrize("name", NAMES)
def test_each_system_is_complete(name):
    system = systems.get(name)
    assert name in systems.names()
    assert system.name == name
    assert system.description
    assert (system.conserved is not None) == (name in CONSERVING + PLASMAS)
    assert system.ranges.keys() == system.parameters.keys()
    assert System.from_toml(system.to_toml()) == system
    for parameter, (low, high) in system.ranges.items():
        assert low <= system.parameters[parameter] <= high
        for value in (low, high):
            assert np.isfinite(convert(systems.get(name, **{parameter: value})).start()).all()


@pytest.mark.parametrize("name", CONSERVING)
def test_the_conserved_quantity_is_conserved(name):
    rng = np.random.default_rng(0)
    system = systems.get(name, **{x: rng.uniform(*ends) for x, ends in systems.get(name).ranges.items()})
    conversion, times = convert(system), np.linspace(0, system.t, 20)
    x = integrate(conversion, times)
    quantity = compile_expression(conversion.expression(system.conserved), [*conversion.names, "t"])
    assert np.ptp(quantity(*x, times)) < 1e-8
    assert np.ptp(x, axis=1).min() > 0.05


@pytest.mark.parametrize(
    ("name", "time", "expected"),
    [
        ("lotka-volterra", 20, [0.352783262, 0.235440176]),
        ("pendulum", 10, [-0.998949815, -0.042033378]),
        ("harmonic", 2, [np.cos(2), -np.sin(2)]),
        ("boltzmann", 2, [3.2 - 0.1 * np.cos(2) - 1.5 * np.sin(2), 1.6 + 0.1 * np.sin(2) - 1.5 * np.cos(2)]),
        ("convection", 0.5, [0.75]),
        ("kepler", np.pi, [-1.5, 0, 0, -(3**-0.5)]),
    ],
)
def test_known_trajectories(name, time, expected):
    assert integrate(convert(systems.get(name)), [time])[:, 0] == pytest.approx(expected, abs=1e-8)


def default_run(name):
    conversion = convert(systems.get(name))
    return conversion.inverse(integrate(conversion, np.linspace(0, conversion.system.t, 1000)))


def test_the_epidemic_runs_its_course():
    infected = default_run("sir")[1]
    assert infected[-1] < 0.01 * infected.max()


@pytest.mark.parametrize(
    ("name", "crossings"),
    [
        ("lorenz", 2),
        ("van-der-pol", 6),
        ("fitzhugh-nagumo", 6),
        ("rossler", 10),
        ("rigid-body", 6),
        ("hodgkin-huxley", 8),
    ],
)
def test_a_default_span_holds_several_swings(name, crossings):
    assert np.count_nonzero(np.diff(default_run(name)[0] > 0)) >= crossings


def test_the_chains_energy_leaves_the_lowest_mode_and_returns():
    shape, (q, p) = np.sin(np.pi * np.arange(1, 9) / 9), np.split(default_run("fput"), 2)
    energy = (shape @ p) ** 2 + (2 * np.sin(np.pi / 18) * shape @ q) ** 2
    assert energy.min() < 0.5 * energy[0] and energy[-1] > 0.9 * energy[0]
