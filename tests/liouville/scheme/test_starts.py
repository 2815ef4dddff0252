import numpy as np
import pytest

from liouville.scheme import starts
from liouville.scheme.grid import Grid


@pytest.mark.parametrize("qubits", [(9,), (2, 7), (7, 2), (3, 3, 3), (2, 2, 3, 2, 2)])
@pytest.mark.parametrize("twist", [0, 1j])
def test_a_start_is_sampled_in_small_slabs_onto_a_cache_line(qubits, twist, monkeypatch):
    monkeypatch.setattr(starts, "SLAB", 32)
    grid, sizes = Grid(((0.0, 1.0),) * len(qubits), qubits), []

    def start(*axes):
        sizes.append(axes[0].size)
        return np.cos(sum(j * x for j, x in enumerate(axes, 1))) + twist * (axes[0] > 0.6)

    values = starts.sample(start, grid)
    assert set(sizes) == {32}
    assert values.ctypes.data % 64 == 0
    expected = start(*np.broadcast_arrays(*grid.mesh()))
    np.testing.assert_allclose(values, expected / np.linalg.norm(expected), atol=1e-15)


def bell(x, v):
    return np.exp(-(x**2) - v**2)


@pytest.mark.parametrize(
    "start",
    [
        lambda x, v: bell(x, v) / np.linalg.norm(bell(x, v)),
        lambda x, v: bell(x, v) / bell(x, v).max(),
        lambda x, v: bell(40 * x, 40 * v) / bell(40 * x, 40 * v).sum(),
        lambda x, v: bell(x - x.mean(), v),
    ],
)
def test_a_start_that_looks_across_its_points_sees_them_all(start):
    grid = Grid(((-4.0, 4.0),) * 2, (10, 10))
    expected = start(*np.broadcast_arrays(*grid.mesh()))
    np.testing.assert_allclose(starts.sample(start, grid), expected / np.linalg.norm(expected), atol=1e-15)
