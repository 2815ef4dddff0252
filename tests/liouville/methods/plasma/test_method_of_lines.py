import numpy as np
import pytest

from liouville import System, solve
from liouville.limits import Meter
from liouville.methods.plasma.method_of_lines import Circulant, MethodOfLines
from liouville.model.conversion import convert

STRONG = [0.25, 0.00045509, 0.00021987, 0.00027443, 0.0004608, 4.315e-05]  # at t = 0, 10, ..., 50


def energies(system, box, shape, times, longest):
    run = MethodOfLines(convert(system), np.array(box), shape, 10**4, Meter())
    return run.moments(np.array(times, float), longest).field_energy


def wave(density, period="4*pi", **fields):
    return System.from_fields(period=period, thermal_speed=1, density=density, plasma_frequency=1, **fields)


@pytest.mark.parametrize("count", [15, 24, 135, 160])
@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("factor", [1.0, 2 - 3j])
def test_a_circulant_takes_derivatives_along_any_axis(count, axis, factor):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    weights = factor * np.random.default_rng(count).normal(size=(3, 4, 1))
    values, slopes = (np.moveaxis(weights * x, 2, axis) for x in (np.sin(3 * angles), 3 * np.cos(3 * angles)))
    found = Circulant(1j * np.arange(count // 2 + 1), axis, count)(values)
    np.testing.assert_allclose(found, slopes, atol=1e-10)


def test_filaments_that_leave_a_coarse_grid_do_not_come_back():
    box = [(-2 * np.pi, 2 * np.pi), (-6.5, 6.5)]
    found = energies(wave("1 + 0.5*cos(x/2)"), box, (32, 256), range(0, 51, 10), 0.125)
    np.testing.assert_allclose(found, STRONG, atol=1e-4 * STRONG[0])


@pytest.mark.slow
def test_an_oblique_wave_is_compared_at_dense_times():
    times, half = np.linspace(0, 1.6, 17), 2**0.5 * np.pi
    along = wave("1 + 0.3*cos(x/sqrt(2))", 2 * half)
    expected = energies(along, [(-half, half), (-7, 7)], (32, 128), times, 0.05)
    found = solve(wave("1 + 0.3*cos(x/2 + y/2)", space=2), times, encoding="linear").compare()
    np.testing.assert_allclose(found.field_energy, expected, atol=1e-4 * expected.max())
    assert found.own_error < 1e-4


@pytest.mark.parametrize(
    ("nu", "rate", "frequency"), [(0.02, -0.164718, 1.404962), (0.1, -0.210741, 1.364254)]
)
def test_collisions_damp_a_wave_as_linear_theory_says(nu, rate, frequency):
    times = 15 + np.pi / frequency * np.arange(3)  # the energy repeats each half period, but for its decay
    system = wave("1 + 0.0001*cos(x/2)", collision_frequency=nu)
    found = energies(system, [(-2 * np.pi, 2 * np.pi), (-7, 7)], (8, 96), times, 0.05)
    assert np.diff(np.log(found)) / np.diff(times) / 2 == pytest.approx([rate, rate], rel=2e-3)


def test_collisions_bring_a_beam_to_the_bath():
    system = wave("exp(-(v - 1)^2/2)", collision_frequency=2, bath_speed=0.5)
    times, box = np.linspace(0, 1, 5), np.array([(-2 * np.pi, 2 * np.pi), (-6, 8)])
    found = MethodOfLines(convert(system), box, (8, 64), 10**4, Meter()).moments(times, 0.1)
    assert found.means[1] == pytest.approx(np.exp(-2 * times), abs=1e-6)
    assert found.variances[1] == pytest.approx(0.25 + 0.75 * np.exp(-4 * times), abs=1e-6)


def test_a_collisional_solution_meets_its_comparison_and_its_theory():
    solution = solve(wave("1 + 0.001*cos(x/2)", collision_frequency=0.1), 25)
    assert solution.compare().max_error < 1e-4
    found = solution.wave()
    assert (found.rate, found.theory_rate) == pytest.approx((-0.210741, -0.210741), rel=1e-3)
