import numpy as np
import pytest

from liouville import System
from liouville.methods.plasma.dispersion import theory_root
from liouville.model.conversion import convert


def root(nu, k=0.5, shape="exp(-v^2/2)", plasma_frequency=1, **options):
    system = System.from_fields(
        period=2 * np.pi / k,
        density=f"(1 + 0.001*cos({k}*x))*{shape}",
        plasma_frequency=plasma_frequency,
        collision_frequency="nu",
        parameters={"nu": nu},
        **options,
    )
    found = theory_root(convert(system), np.array([k]), 1.0)
    return found and complex(abs(found.real), found.imag)


@pytest.mark.parametrize(("nu", "expected"), [(0.02, 1.404962 - 0.164718j), (0.1, 1.364254 - 0.210741j)])
def test_collisions_add_to_landau_damping(nu, expected):
    """The values are from Hermite expansions of 300 and 600 modes, with no absorber."""
    assert root(nu) == pytest.approx(expected, abs=2e-6)
    scaled = root(2 * nu, k=1 / 3, shape="exp(-v^2/18)", plasma_frequency=2, bath_speed=3)
    assert scaled == pytest.approx(2 * expected, abs=4e-6)


@pytest.mark.parametrize("k", [0.2, 0.3, 0.5, 1.0])
def test_rare_collisions_leave_the_collisionless_root(k):
    assert root(1e-7, k) == pytest.approx(root(0, k), abs=1e-5)


def test_frequent_collisions_leave_a_slow_decay():
    assert root(100) == pytest.approx(-1.25j / 100, rel=1e-3)


@pytest.mark.parametrize(
    "options", [{"bath_speed": 2}, {"shape": "exp(-(v - 1)^2/2)"}, {"E": 0.1}, {"noise": {"x": 0.1}}]
)
def test_a_start_that_is_no_equilibrium_has_no_theory(options):
    assert root(0.1, **options) is None
