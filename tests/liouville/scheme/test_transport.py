import pickle

import numpy as np
import pytest
import sympy

from liouville import InputError, Scheme, Transport, evolve
from liouville.scheme.starts import Bell, Product

X, V, T = sympy.symbols("x v t")
TEXT = {"x": "v", "v": "-sin(x) + t"}


def run(problem):
    return evolve(problem, 0.7, Scheme((4, 5), 3)).amplitudes


def pose(velocities=TEXT, box=(-3, 3), initial="exp(-x^2 - 2*v^2)"):
    return Transport(velocities, box, initial)


@pytest.mark.parametrize(
    "velocities",
    [
        {"x": V, "v": T - sympy.sin(X)},
        {"x": lambda v: v, "v": lambda t, x: t - np.sin(x)},
        {"x": lambda a, b: b, "v": lambda a, b, c: c - np.sin(a)},
        {"x": lambda *values: values[1], "v": lambda x, v, t: t - np.sin(x) + 0 * v},
    ],
)
def test_every_form_of_velocity_agrees_with_text(velocities):
    np.testing.assert_allclose(run(pose(velocities)), run(pose()), atol=1e-12)


def test_every_form_of_start_is_sampled_and_normalised():
    x, v = np.meshgrid(-3 + 6 * np.arange(8) / 8, -3 + 6 * np.arange(16) / 16, indexing="ij")
    values = np.exp(-(x**2) - 2 * v**2)
    for initial in [
        "exp(-x^2 - 2*v^2)",
        sympy.exp(-(X**2) - 2 * V**2),
        lambda x, v: np.exp(-(x**2) - 2 * v**2),
        Product((Bell(0, 0.5), Bell(0, 8**-0.5))),
        1e300 * values,
        (1e-250 * values).tolist(),
    ]:
        sampled = pose(initial=initial).amplitudes((3, 4))
        np.testing.assert_allclose(sampled, values / np.linalg.norm(values), atol=1e-14)


def test_callable_that_switches_on_later_keeps_its_axes():
    problem = pose({"x": lambda v, t: v if t > 0.5 else 0.0, "v": "1"})
    shaped = pose({"x": lambda v, t: v * (t > 0.5), "v": "1"})
    np.testing.assert_allclose(run(problem), run(shaped), atol=1e-12)


def test_survives_pickling():
    np.testing.assert_array_equal(run(pickle.loads(pickle.dumps(pose()))), run(pose()))


@pytest.mark.parametrize(
    "box", [(1, 0), (1, 1), (0, np.inf), (0, np.nan), [(0, 1)] * 3, [(0, 1), (0,)], "unit", None]
)
def test_bad_box(box):
    with pytest.raises(InputError, match="box is"):
        pose(box=box)


@pytest.mark.parametrize(
    "initial",
    [
        None,
        np.ones(16),
        np.ones((16, 30)),
        np.ones((8, 8)),
        np.zeros((16, 32)),
        np.full((16, 32), np.nan),
        [[1, 2], [3]],
        "exp(-w^2)",
        lambda x: x,
        lambda x, v: 1 / x,
        lambda x, v: np.ones(3),
    ],
)
def test_bad_initial(initial):
    with pytest.raises(InputError, match="initial"):
        run(pose(initial=initial))


@pytest.mark.parametrize(
    ("velocities", "message"),
    [
        ({}, "map each axis"),
        (["v", "-x"], "map each axis"),
        ({"t": "1"}, "cannot name an axis"),
        ({"x": "speed"}, "speed"),
        ({"x": lambda a, b, c: 1}, "name its arguments"),
        ({"x": lambda t: 1j}, "must be real"),
        ({"x": "v", "v": lambda x: 1 if x > 0 else 0}, "fails on NumPy arrays"),
        ({"x": "v", "v": lambda x: np.ones(7)}, "velocity of v"),
    ],
)
def test_bad_velocities(velocities, message):
    with pytest.raises(InputError, match=message):
        pose(velocities, initial="1")
