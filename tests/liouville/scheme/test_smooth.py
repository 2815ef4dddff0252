import numpy as np
import pytest

from liouville import LimitError, Scheme, Transport, circuits, plan
from liouville.scheme import walsh
from liouville.scheme.options import complete
from liouville.scheme.phases import Phases
from liouville.scheme.schedule import Schedule
from liouville.scheme.smooth import smooth_series


def first_factor(velocity, qubits, **cut):
    problem = Transport({"x": velocity, "y": "0", "z": "0"}, (-1, 2), "exp(-x^2 - y^2 - z^2)")
    scheme, grid = complete(problem, Scheme(qubits=qubits, steps=1, **cut))
    return Phases(grid, scheme), Schedule(problem.flow, 0.5, scheme).step()[0]


def value(series, index):
    return sum(c * (-1) ** (mask & index).bit_count() for mask, c in series.items())


@pytest.mark.parametrize("floor", [1e-5, 1e-10, 1e-15])
@pytest.mark.parametrize("seed", range(3))
def test_the_terms_are_the_tables(seed, floor):
    a, b, c = np.random.default_rng(seed).uniform(1, 8, 3)

    def function(index):
        x = index / 2**17
        return np.sin(a * x + b) + np.exp(-c * x) / (1 + b * x**2)

    values = function(np.arange(2**17))
    table, found = walsh.walsh_transform(values) / 2**17, smooth_series(function, 17, floor)
    assert np.abs(table[list(found.series)] - list(found.series.values())).max() < 1e-14
    assert np.abs(np.delete(table, list(found.series))).max() <= (floor + 1e-15) * np.abs(values).max()
    assert np.abs(walsh.series_values(found.series, 17) - values).max() <= found.left_out < 2e4 * floor


@pytest.mark.parametrize(
    ("velocity", "right"),
    [
        ("sin(y)", lambda y, z: np.sin(y)),
        ("z * exp(-y) - 2", lambda y, z: z * np.exp(-y) - 2),
        (lambda y: 1 / (2 + y), lambda y, z: 1 / (2 + y)),
    ],
)
def test_a_weight_on_thirty_qubits_is_within_what_it_leaves_out(velocity, right):
    phases, factor = first_factor(velocity, (2, 30, 4), walsh_tol=1e-3)
    rng = np.random.default_rng(0)
    for i, j in zip(rng.integers(2**30, size=10).tolist(), rng.integers(16, size=10).tolist(), strict=True):
        found = value(phases.weight(factor).series, i << 2 | j << 32)
        expected = 0.5 * right(-1 + 3 * i / 2**30, -1 + 3 * j / 16)
        assert abs(found - expected) <= phases.left_out(factor) < 1e-4


def test_a_kink_still_needs_a_table():
    phases, factor = first_factor("abs(y - 0.3)", (2, 30, 2), walsh_tol=1e-3)
    with pytest.raises(LimitError, match="needs a table"):
        phases.series(factor)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pendulum", "lotka-volterra"])
@pytest.mark.filterwarnings("ignore:The cuts may move")
def test_thirty_qubits_an_axis_are_counted_as_built(name):
    run = plan(name, 1).problem, 1, Scheme(qubits=30, steps=1, formula="strang", walsh_tol=1e-3)
    built = circuits.evolution(*run)
    assert built.num_qubits == 60
    assert circuits.resources(*run).evolution.gates == dict(built.count_ops())
