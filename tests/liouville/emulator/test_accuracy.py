"""`evolve` against closed forms and the reference values."""

import numpy as np
import pytest

from liouville import Scheme, Transport, evolve
from liouville.scheme.formulas import FORMULAS
from tests.reference import CONVECTION, DISCRETIZATION, PRODUCT_FORMULA


def blob(x, v):
    return np.exp(-100 * ((x + 0.1) ** 2 + (v - 0.1) ** 2))


def error(result, exact):
    values = exact(*np.meshgrid(*result.axes, indexing="ij"))
    return np.linalg.norm(result.amplitudes - values / np.linalg.norm(values))


def rotated(t, drive):
    """The blob carried by (v, drive * t - x), which turns it about the point (drive * t, drive)."""

    def exact(x, v):
        a, b = x - drive * t, v - drive
        return blob(a * np.cos(t) - b * np.sin(t), a * np.sin(t) + b * np.cos(t) + drive)

    return exact


def test_convection_reference():
    start = np.array([0.5, 0.5**0.5, 0.5, 0, 0, 0, 0, 0])
    for t, expected in zip(CONVECTION["times"], CONVECTION["error"], strict=True):
        values = evolve(Transport({"x": "1"}, (0, 1), start), t, Scheme(stencil=20)).amplitudes
        assert np.linalg.norm(values - np.roll(start, round(8 * t))) == pytest.approx(expected, rel=1e-4)
    z = [values**2 @ (1 - 2 * (np.arange(8) >> bit & 1)) for bit in range(3)]
    np.testing.assert_allclose(z, CONVECTION["z_at_0.5_lowest_qubit_first"], atol=1e-6)


@pytest.mark.parametrize("formula", ["standard", "generalized"])
def test_product_formula_reference(formula):
    problem = Transport({"x": "v", "v": "-(x - 1.6*t)"}, (-0.5, 0.5), blob)
    schemes = [Scheme(PRODUCT_FORMULA["qubits"], steps, formula, 20) for steps in PRODUCT_FORMULA["steps"]]
    errors = [error(evolve(problem, 0.025, scheme), rotated(0.025, 1.6)) for scheme in schemes]
    np.testing.assert_allclose(errors, PRODUCT_FORMULA[formula], rtol=1e-3)


@pytest.mark.parametrize("stencil", [2, 4, 8, 20])
def test_discretization_reference(stencil):
    problem = Transport({"x": "v", "v": "-x"}, (-0.5, 0.5), blob)
    for qubits, expected in zip([4, 5], DISCRETIZATION["error_by_stencil"][stencil], strict=False):
        result = evolve(problem, 2 * np.pi, Scheme(qubits, 40, "order6", stencil))
        assert error(result, blob) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("drive", [0, 0.1])
@pytest.mark.parametrize("formula", FORMULAS)
def test_fitted_order_on_the_grid(formula, drive):
    problem = Transport({"x": "v", "v": f"{drive}*t - x"}, (-0.8, 0.8), blob)
    order = FORMULAS[formula].order
    counts = [32, 64] if order == 1 else [3, 6]
    coarse, fine = (error(evolve(problem, 1.5, Scheme(7, n, formula)), rotated(1.5, drive)) for n in counts)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("stencil", [20, "spectral"])
@pytest.mark.parametrize("t", [0.2, 0, -0.2])
def test_positive_velocity_moves_to_larger_coordinates(t, stencil):
    result = evolve(Transport({"x": 1, "v": -0.5}, (-1, 1), blob), t, Scheme(7, stencil=stencil))
    assert result.time == t
    assert error(result, lambda x, v: blob(x - t, v + t / 2)) < 1e-7
