"""A start with several peaks is found whole, by the solver and by RK4, or a box is asked for."""

import numpy as np
import pytest

from liouville import InputError, System, solve


@pytest.mark.parametrize(
    "peaks",
    [
        [(0, 0.1, 1), (5, 0.1, 1)],
        [(0, 0.1, 1), (500, 0.1, 1)],
        [(0, 1, 1), (0.7, 0.001, 1)],
        [(0, 0.002, 1), (-40, 3, 1)],
        [(0, 0.1, 1), (77, 0.1, 1e-3)],
    ],
)
def test_peaks_on_a_line(peaks):
    density = " + ".join(f"{mass / width}*exp(-(x - {at})^2/{2 * width**2})" for at, width, mass in peaks)
    solution = solve(System.from_equations({"x": "1"}, density=density), [0, 1], method="single")
    places, widths, masses = np.transpose(peaks)
    mean = np.average(places, weights=masses)
    std = np.sqrt(np.average((places - mean) ** 2 + widths**2, weights=masses))
    for found in (solution, solution.compare()):
        np.testing.assert_allclose([found.y[0, -1], found.std[0, -1]], [mean + 1, std], atol=1e-4 * std)


def test_peaks_on_two_axes():
    density = "exp(-(x^2 + v^2)/0.02) + exp(-((x - 6)^2 + (v + 4)^2)/0.08)/4"
    solution = solve(System.from_equations({"x": "v", "v": "0"}, density=density), [0, 1], method="single")
    for found in (solution, solution.compare()):
        np.testing.assert_allclose(found.y[:, -1], [1, -2], atol=2e-4)
        np.testing.assert_allclose(found.std[:, -1], np.sqrt([1.05, 4.025]), atol=2e-4)


@pytest.mark.parametrize(
    ("density", "std"), [("cosh(x)*exp(-x^2)", np.sqrt(0.75)), ("exp(-x^4 + 2*x^2)", 0.912549)]
)
def test_a_factor_that_overflows_far_out_does_no_harm(density, std):
    solution = solve(System.from_equations({"x": "1"}, density=density), [0, 1], method="single")
    np.testing.assert_allclose(solution.std, std, atol=1e-4)


def test_two_beams():
    density = "exp(-v^2/0.02) + exp(-(v - 3)^2/0.02)"
    system = System.from_equations({"x": "v", "v": "0"}, periodic=["x"], density=density)
    solution = solve(system, [0, 1], method="single")
    np.testing.assert_allclose([solution.y[1, -1], solution.std[1, -1] ** 2], [1.5, 2.26], atol=1e-4)


def test_peaks_beyond_any_table_ask_for_a_box():
    system = System.from_equations({"x": "1"}, density="exp(-x^2/0.02) + exp(-(x - 1e7)^2/0.02)")
    with pytest.raises(InputError, match="box"):
        solve(system, 1, method="single")
