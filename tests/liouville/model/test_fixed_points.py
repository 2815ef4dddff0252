"""Fixed points against closed forms."""

import numpy as np
import pytest

from liouville import InputError, System


def kinds(system, window=None):
    system = System.parse(system) if isinstance(system, str) else system
    return {tuple(np.round(x.point, 5).tolist()): x.kind for x in system.fixed_points(window)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x'' = (1 - x^2)*x' - x", {(0, 0): "unstable spiral"}),
        ("x'' = x - x^3 - x'", {(0, 0): "saddle", (1, 0): "stable spiral", (-1, 0): "stable spiral"}),
        ("x' = x*(2 - y); y' = y*(x - 3)", {(0, 0): "saddle", (3, 2): "centre"}),
        ("x' = x*(1 - x/5000); x(0) = 10", {(0,): "unstable node", (5000,): "stable node"}),
        ("x' = x^2 - 2*x + 1; y' = -y", {(1, 0): "degenerate"}),
        ("x' = -x^3", {(0,): "degenerate"}),
        ("x'' = x^2", {(0, 0): "degenerate"}),
        ("x' = -x + y; y' = -y", {(0, 0): "stable node"}),
        ("x' = -x; y' = -1e7*y", {(0, 0): "stable node"}),
        ("x' = 2 - sqrt(x); y' = log(y)", {(4, 1): "saddle"}),
        ("x' = if(x > 0, 1 - x, -1 - x)", {(1,): "stable node", (-1,): "stable node"}),
        ("x' = abs(x)", {(0,): "not smooth"}),
        ("x'' = exp(-2*x) - exp(-x) - x'", {(0, 0): "stable spiral"}),
        ("x' = 1/x", {}),
        ("x' = exp(-x^2)", {}),
        ("x' = x^2 + 1e-4", {}),
        ("x' = sin(t) - x", {}),
    ],
)
def test_points_and_kinds(text, expected):
    assert kinds(text) == expected


def test_lorenz():
    system = System.parse("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z")
    origin, *wings = system.fixed_points()
    root = np.sqrt(1201)
    assert origin.eigenvalues == pytest.approx([(root - 11) / 2, -8 / 3, (-root - 11) / 2])
    assert len(wings) == 2
    for wing in wings:
        assert np.abs(wing.point) == pytest.approx([72**0.5, 72**0.5, 27])
        assert np.poly(wing.eigenvalues) == pytest.approx([1, 41 / 3, 8 / 3 * 38, 1440])
        assert (wing.kind, wing.stable) == ("saddle-focus", False)


@pytest.mark.parametrize(
    "text", ["S' = -S*I; I' = S*I - I/2", "a' = b*c; b' = -2*a*c; c' = a*b; a(0) = 1; b(0) = 1; c(0) = 1"]
)
def test_curves_of_fixed_points_are_one_entry(text):
    assert [x.kind for x in System.parse(text).fixed_points()] == ["not isolated"]


def test_angles_fold_and_repeat_in_a_window():
    system = System.parse("x'' = -sin(x)", periodic=["x"])
    assert kinds(system) == {(0, 0): "centre", (-3.14159, 0): "saddle"}
    assert kinds(system, {"x": (3, 7)}) == {(3.14159, 0): "saddle", (6.28319, 0): "centre"}


@pytest.mark.parametrize("window", [[(0, 1)], {"z": (0, 1)}, {"x": (1, 0)}, 3])
def test_a_bad_window_is_refused(window):
    with pytest.raises(InputError, match="window"):
        System.parse("x'' = -x").fixed_points(window)


def test_random_linear_systems_have_their_matrix_eigenvalues():
    random = np.random.default_rng(15)
    for count in [1, 2, 3, 4] * 5:
        matrix, point = random.normal(size=(count, count)), 10 * random.normal(size=count)
        rates = [" + ".join(f"({a})*(x{j} - ({point[j]}))" for j, a in enumerate(row)) for row in matrix]
        (found,) = System.from_equations({f"x{j}": rate for j, rate in enumerate(rates)}).fixed_points()
        assert found.point == pytest.approx(point)
        assert np.poly(found.eigenvalues) == pytest.approx(np.poly(matrix))
        assert found.stable == (np.linalg.eigvals(matrix).real < 0).all()


@pytest.mark.parametrize("power", ["x*sqrt(x)", "max(x, 0)^1.5", "abs(x)^2.5"])
def test_a_half_power_above_one_has_no_slope_at_zero(power):
    points = System.from_equations({"x": f"{power} - x"}, y0=[0.1]).fixed_points()
    assert (points[0].point, points[0].eigenvalues, points[0].kind) == ((0.0,), (-1,), "stable node")
