import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import poisson

from liouville import InputError, LimitError
from liouville.ivp import Trotter


def spring(t, y, k):
    return [y[1], -k * y[0]]


@pytest.mark.parametrize("end", [7, -7])
def test_events_args_and_dense_output(end):
    result = solve_ivp(
        spring,
        (0, end),
        [1, 0],
        Trotter,
        args=(4,),
        events=lambda t, y, k: y[0],
        dense_output=True,
        rtol=1e-7,
        atol=1e-9,
    )
    times = np.linspace(0, end, 40)
    assert len(result.t) < 1000  # without the evolution it would take far more
    np.testing.assert_allclose(result.sol(times)[0], np.cos(2 * times), atol=1e-6)
    np.testing.assert_allclose(np.abs(result.t_events[0]), np.pi / 4 + np.pi / 2 * np.arange(4), atol=1e-6)


def test_math_calls_and_branches():
    def tank(t, y):
        return -math.sqrt(y[0]) if t < 1 else 1.0

    result = solve_ivp(tank, (0, 2), [1], Trotter, t_eval=[1, 2], rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(result.y[0], [0.25, 1.25], atol=1e-6)
    assert result.nfev < 5000


def test_a_function_of_arrays_is_called_less_and_one_that_only_seems_so_is_found_out():
    def kepler(radius):
        def rates(t, y):
            return [y[2], y[3], -y[0] / radius(y) ** 3, -y[1] / radius(y) ** 3]

        return solve_ivp(rates, (0, 1), [1, 0, 0, 1], Trotter, rtol=1e-5)

    arrays, seeming = kepler(lambda y: np.hypot(y[0], y[1])), kepler(lambda y: np.linalg.norm(y[:2]))
    assert arrays.nfev < seeming.nfev / 2
    for result in (arrays, seeming):
        np.testing.assert_allclose(result.y[:2, -1], [math.cos(1), math.sin(1)], atol=1e-5)


@pytest.mark.parametrize("emulator", ["array", "gaussian"])
def test_a_leg_with_the_evolution_switched_off_is_eulers_step(emulator, no_factors):
    solver = Trotter(lambda t, y: -y, 0, [1], 1, first_step=0.01, rtol=1, atol=1, emulator=emulator)
    solver.step()
    assert solver.y[0] == 0.99


def test_a_chain_of_thirty_variables():
    matrix = np.eye(30, k=-1) - np.eye(30)
    result = solve_ivp(lambda t, y: matrix @ y, (0, 9), np.eye(30)[0], Trotter, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(result.y[:, -1], poisson.pmf(range(30), 9), atol=1e-6)
    assert len(result.t) < 200


def test_an_error_of_the_function_reaches_the_caller():
    with pytest.raises(KeyError, match="late"):
        solve_ivp(lambda t, y: -y if t < 0.5 else {}["late"], (0, 1), [1], Trotter)


def test_a_blow_up_fails_as_scipys_methods_do():
    result = solve_ivp(lambda t, y: y**2, (0, 2), [1], Trotter)
    assert result.status == -1 and result.t[-1] == pytest.approx(1, abs=1e-2)


def test_bad_input():
    with pytest.raises(LimitError, match="30 variables"):
        solve_ivp(lambda t, y: -y, (0, 1), np.ones(30), Trotter, emulator="array")
    with pytest.raises(InputError, match="atol"):
        solve_ivp(lambda t, y: -y, (0, 1), [1, 2], Trotter, atol=[1, 2, 3])
    with pytest.raises(ZeroDivisionError):
        solve_ivp(lambda t, y: 1 / float(y[0]), (0, 1), [0], Trotter)


def test_rates_that_reuse_one_array():
    def reusing(t, y, out=np.zeros(2)):  # noqa: B008
        out[:] = y[1], -y[0]
        return out

    fresh, reused = (solve_ivp(f, (0, 5), [1, 0], Trotter) for f in (lambda t, y: [y[1], -y[0]], reusing))
    np.testing.assert_array_equal(fresh.y, reused.y)
    assert fresh.nfev == reused.nfev


def test_a_value_error_along_the_path_and_complex_rates_are_not_swallowed():
    with pytest.raises(ValueError, match=r"math domain|expected a positive"):
        solve_ivp(lambda t, y: [math.log(2 - t) * 0 + 1], (0, 3), [0], Trotter)
    for rates in (lambda t, y: 1j * y, lambda t, y: [(1 - t) ** 0.5 if t < 1 else 1j]):
        with pytest.raises(InputError, match="complex"):
            solve_ivp(rates, (0, 3), [1], Trotter)


def test_every_call_is_counted_and_atol_may_be_infinite():
    def rates(t, y):
        calls.append(t)
        return -y

    calls = []
    result = solve_ivp(rates, (0, 1), [1, 1], Trotter, t_eval=[0.999], atol=[1e-8, np.inf], rtol=1e-6)
    assert result.nfev == len(calls) and result.y[0, 0] == pytest.approx(math.exp(-0.999), abs=1e-6)
