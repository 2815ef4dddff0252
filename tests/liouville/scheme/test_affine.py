import pickle

import numpy as np
import pytest
import scipy.integrate

from liouville import Scheme, Transport, evolve
from liouville.emulator.snapshot import marginal
from liouville.errors import InputError, LimitError
from liouville.scheme.affine import affine_flow
from liouville.scheme.grid import Grid
from liouville.scheme.options import complete
from liouville.scheme.phases import Phases
from liouville.scheme.schedule import Schedule
from liouville.scheme.starts import Bell, Product
from liouville.scheme.transport import SingularError
from liouville.scheme.walsh import series_values

READS = [(0, 1, 2), (0,), None, (3,)]
SLOPES = np.array([[-0.3, 0.4, 0.2, 9], [-0.5, 9, 9, 9], [9, 9, 9, 9], [9, 9, 9, 0.2]])
CONSTANTS = np.array([0.7, -0.4, 9, 0.5])


def coefficients(t):
    return CONSTANTS * (1 + t), SLOPES * np.cos(t)


def rates(t, x):
    return np.where(CONSTANTS == 9, 0, CONSTANTS) * (1 + t) + np.where(SLOPES == 9, 0, SLOPES) @ x * np.cos(t)


def never(t):
    raise AssertionError("the coefficients were asked for")


def transport(reads=READS, coefficients=coefficients):
    flow = affine_flow([f"x{j}" for j in range(len(reads))], reads, coefficients)
    return Transport(flow, (-6.65, 7.53), Product((Bell(0.0, 1.0),) * len(reads)))


def test_stretches_come_before_shifts_and_building_asks_for_no_coefficient():
    flow = transport(coefficients=never).flow
    terms = [(term.axis, term.own is not None, term.velocity.axes) for term in flow.terms]
    assert terms == [(0, True, ()), (3, True, ()), (0, False, (1, 2)), (1, False, (0,)), (3, False, ())]
    assert all(term.velocity.driven for term in flow.terms)
    assert list(Schedule(flow, 1.0, Scheme(steps=1, formula="order4")))


def test_the_velocities_are_the_whole_rates_and_pickle():
    flow = pickle.loads(pickle.dumps(transport().flow))
    points, times = np.random.default_rng(0).normal(size=(4, 3)), np.array([0.0, 0.3, 0.8])
    assert np.allclose(flow(points, 0.3).T, [rates(0.3, x) for x in points.T])
    assert np.allclose(flow(points, times).T, [rates(t, x) for t, x in zip(times, points.T, strict=True)])


def test_the_evolved_means_solve_the_linear_equation_from_one_call_a_time():
    times = []
    state = evolve(
        transport(coefficients=lambda t: times.append(t) or coefficients(t)), 0.6, Scheme(qubits=4, steps=1)
    )
    means = [marginal(state.amplitudes, [j]) @ x for j, x in enumerate(state.axes)]
    exact = scipy.integrate.solve_ivp(rates, (0, 0.6), np.zeros(4), rtol=1e-10, atol=1e-12).y[:, -1]
    assert np.allclose(means, exact, atol=1e-4)
    assert len(times) == len(set(times))


def test_a_series_from_ramps_is_the_phase_at_every_point():
    problem = transport()
    scheme, grid = complete(problem, Scheme(qubits=(3, 2, 1, 2), steps=1))
    phases = Phases(grid, scheme)
    factor = next(f for f in Schedule(problem.flow, 0.6, scheme) if f.term.velocity.axes == (1, 2))
    wavenumbers = 2 * np.pi * np.fft.fftfreq(8, grid.length(0) / 8).reshape(8, 1, 1, 1)
    values = series_values(phases.series(factor), 8).reshape(grid.shape, order="F")
    assert np.allclose(values, -factor.weight(grid.mesh()) * wavenumbers, atol=1e-13)


def test_a_grid_too_large_is_refused_before_any_coefficient():
    problem = transport([tuple(range(32))] * 32, never)
    assert Grid(problem.box, (4,) * 32).size == 2**128
    with pytest.raises(LimitError, match="memory"):
        evolve(problem, 1.0, Scheme(qubits=4, steps=1))


def test_coefficients_that_are_not_finite_are_refused():
    problem = transport([(1,), (0,)], lambda t: (np.zeros(2), np.full((2, 2), np.inf)))
    scheme, grid = complete(problem, Scheme(qubits=3, steps=1))
    with pytest.raises(SingularError, match="not finite"):
        evolve(problem, 1.0, scheme)
    with pytest.raises(SingularError, match="not finite"):
        Phases(grid, scheme).series(next(iter(Schedule(problem.flow, 1.0, scheme))))


@pytest.mark.parametrize("reads", [[(0,)], [(2,), None], [(-1,), None]])
def test_reads_must_fit_the_axes(reads):
    with pytest.raises(InputError, match="reads is"):
        affine_flow(["x", "y"], reads, never)
