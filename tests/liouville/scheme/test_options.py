import numpy as np
import pytest

from liouville import InputError, Scheme, Transport
from liouville.scheme.options import complete

ROTATION = Transport({"x": "v", "v": "-x"}, (-1, 1), np.ones((4, 8)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("qubits", v) for v in (0, 2.5, True, "6", 1000, [3, 0], np.nan)],
        *[("steps", v) for v in (0, -1, 1.5, np.inf, "10")],
        *[("stencil", v) for v in (0, 3, -2, 202, "fourier", True, [2])],
        *[("formula", v) for v in ("rk4", 4, ["strang"])],
    ],
)
def test_bad_values_are_named(name, value):
    with pytest.raises(InputError, match=name):
        Scheme(**{name: value})


def test_near_miss_is_suggested():
    with pytest.raises(InputError, match="Did you mean 'strang'"):
        Scheme(formula="strange")


def test_equal_schemes_hash_alike():
    assert len({Scheme(np.array([3, 4]), 1e3, stencil=np.int64(4)), Scheme([3, 4], 1000, stencil=4)}) == 1


def test_complete_takes_qubits_from_an_array():
    assert complete(ROTATION, Scheme(steps=3))[0] == Scheme((2, 3), 3, "order4", "spectral")


@pytest.mark.parametrize(
    ("problem", "scheme", "message"),
    [
        (ROTATION, None, "leaves out steps"),
        (Transport({"x": "1"}, (0, 1), "1 + x"), None, "leaves out qubits"),
        (ROTATION, Scheme([2, 3, 4], 1), "each of the 2 axes"),
        (ROTATION, {"steps": 1}, "give a Scheme"),
        ("pendulum", None, "give a Transport"),
    ],
)
def test_complete_says_what_is_missing(problem, scheme, message):
    with pytest.raises(InputError, match=message):
        complete(problem, scheme)
