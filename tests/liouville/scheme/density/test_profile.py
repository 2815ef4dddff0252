import numpy as np
import pytest

from liouville import InputError, Solution, System, solve

ROTATION = {"x": "v", "v": "-x"}


def turned(x, v, t):
    return [x * np.cos(t) + v * np.sin(t), v * np.cos(t) - x * np.sin(t)]


@pytest.mark.parametrize(
    ("density", "mean"),
    [
        ("exp(-((x - 1)^2 + v^2)/0.1)", (1, 0)),
        ("exp(-(x - 1)^2 - (v - x/2)^2/0.2)", (1, 0.5)),
        ("exp(-8*(x - 1)^2 - 8*v^2) + 3*exp(-8*(x + 1)^2 - 8*v^2)", (-0.5, 0)),
        ("exp(-((x - 3e-5)^2 + v^2)/1e-10)", (3e-5, 0)),
    ],
)
def test_any_expression_is_found_and_carried(density, mean):
    solution = solve(System.from_equations(ROTATION, density=density), [0, 1, 2])
    np.testing.assert_allclose(solution.y, turned(*mean, solution.t), atol=1e-4 * abs(mean[0]))
    assert solution.compare().max_error < 1e-4


def test_an_array_is_carried_and_saved(tmp_path):
    x = np.arange(32)[:, None] / 4 - 4
    system = System.from_equations(
        ROTATION, box=[(-4, 4)] * 2, density=np.exp(-4 * (x - 1) ** 2 - 4 * x.T**2)
    )
    solution = solve(system, [0, 2])
    np.testing.assert_allclose(solution.y, turned(1, 0, solution.t), atol=1e-4)
    solution.save(tmp_path / "run.npz")
    loaded = Solution.load(tmp_path / "run.npz")
    np.testing.assert_allclose(loaded.density().values, solution.density().values, atol=1e-14)
    assert loaded.compare().max_error < 1e-4


def test_a_ripple_on_a_circle_streams_and_damps():
    system = System.from_equations(
        {"x": "v", "v": "0"}, periodic=["x"], density="1 + cos(2*x)/2", y0=[0, 0.3], spread=[0, 0.5]
    )
    solution = solve(system, [0, 1, 2.5])
    t = solution.t
    assert np.isnan(solution.y[0]).all()  # two crests, so no direction
    np.testing.assert_allclose(solution.y[1], 0.3, atol=1e-4)
    np.testing.assert_allclose(solution.expectation("cos(2*(x - 0.3*t))"), np.exp(-(t**2) / 2) / 4, atol=1e-5)


@pytest.mark.parametrize(
    ("density", "named"),
    [
        ("exp(-x^2)", "nothing of v"),
        ("x*exp(-x^2 - v^2)", "negative"),
        ("exp(-x^2)*(2 + sin(v))", "never dies"),
    ],
)
def test_unusable_densities_are_named(density, named):
    with pytest.raises(InputError, match=named):
        solve(System.from_equations(ROTATION, density=density), 1)
