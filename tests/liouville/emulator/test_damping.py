"""The damping factor, against closed forms."""

import numpy as np
import pytest

from liouville import InputError, Scheme, Transport, evolve
from liouville.scheme.starts import Bell


def density(state):
    return state.amplitudes.real / state.amplitudes.real.sum()


@pytest.mark.parametrize("qubits", [(6, 2), (6, 5), (9, 5)])  # the plain path, and the kernel twice
def test_diffusion_that_reads_another_axis_and_the_time(qubits):
    noise = {"x": "0.2*(2 + sin(y))*sqrt(t)"}
    problem = Transport({"x": 0, "y": 0}, [(-8, 8), (0, 6)], "exp(-x^2/2)", noise=noise)
    state = evolve(problem, 2, Scheme(qubits=qubits, steps=3))
    x, y = np.meshgrid(*state.axes, indexing="ij")
    variance = 1 + 2 * (0.2 * (2 + np.sin(y))) ** 2
    exact = np.exp(-(x**2) / (2 * variance)) / np.sqrt(variance)
    assert np.abs(density(state) / density(state).max() - exact / exact.max()).max() < 1e-8


def test_ornstein_uhlenbeck_converges_at_second_order():
    problem = Transport({"x": "-x"}, (-5, 5), "exp(-2*(x - 1)^2)", noise={"x": 0.8})
    errors = []
    for steps in (10, 20):
        state = evolve(problem, 1, Scheme(qubits=7, steps=steps))
        (x,), weights = state.axes, density(state)
        assert weights @ x == pytest.approx(np.exp(-1), abs=1e-8)
        errors.append(weights @ (x - np.exp(-1)) ** 2 - (0.25 * np.exp(-2) + 0.32 * (1 - np.exp(-2))))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("spread", [0.0, 0.05, 0.15])
def test_a_start_narrower_than_the_grid_keeps_its_moments(spread):
    x = np.arange(-4, 4, 0.1)
    weights = Bell(0.123, spread, power=1.0, narrowest=0.16)(x)
    moments = [weights @ (x - 0.123) ** n / weights.sum() for n in range(1, 5)]
    assert moments == pytest.approx([0, spread**2, 0, 3 * spread**4], abs=1e-12)


def test_diffusion_never_runs_backwards():
    problem = Transport({"x": "-x"}, (-5, 5), "exp(-x^2)", noise={"x": 1})
    with pytest.raises(InputError, match="backwards"):
        evolve(problem, -1, Scheme(qubits=5, steps=4))
    with pytest.raises(InputError, match="strang"):
        evolve(problem, 1, Scheme(qubits=5, steps=4, formula="order4"))
