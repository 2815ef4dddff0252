import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from liouville.circuits import observables
from liouville.errors import InputError
from liouville.scheme.grid import Grid

NAMES, GRID = ("x", "v"), Grid(((0, 1), (0, 1)), (8, 7))


def test_the_linear_moment_constant_is_the_root_of_2k_plus_1():
    form = observables.linear_moment({"x": 1, "v": 2}).on(NAMES, GRID)
    assert 1 / form.scale == pytest.approx(np.sqrt(3 * 5), rel=0.02)


def test_a_point_is_the_nearest_on_the_grid():
    form = observables.point_value({"x": 0.74, "v": 0.4}).on(NAMES, Grid(GRID.box, (2, 1)))
    assert Statevector(form.reference).data[3 + 4 * 1] == 1


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (observables.mean("1/x"), "finite"),
        (observables.mean("x*t"), "depends on t"),
        (observables.quadratic_moment({"y": 1}), "Unknown axis"),
        (observables.point_value({"x": 0.5}), "value of v"),
        (observables.pauli_z(15), "0 to 14"),
    ],
)
def test_bad_observables(observable, message):
    with pytest.raises(InputError, match=message):
        observable.on(NAMES, GRID)
