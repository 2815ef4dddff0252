import warnings

import numpy as np
import pytest
from scipy.special import ndtr

import liouville
from benchmarks import differential_uncertain
from liouville.model.conversion import convert
from liouville.scheme.density.features import FARTHEST, Features

BAND = "x' = (0.3 < k < 1.2); k = 0; x(0) = 0"
BUMP = "x' = exp(-((k-0.7)/0.1)^2); k = 0; x(0) = 1"
DECAY = "y' = -k^2 y; y(0) = 1; k = 0"
CORNER = "x' = (k > 1.9)*(m > 0.4); k = 0; m = 0; x(0) = 0"


@pytest.mark.parametrize(
    ("text", "uncertainty", "t", "mean"),
    [
        (BAND, {"k": 1}, 1, 0.267019),
        (BUMP, {"k": 1}, 1, 1.055275),
        pytest.param(BUMP, {"k": 1, "x": 0.1}, 1, 1.055275, marks=pytest.mark.slow),
        ("x' = (mod(k, 1) < 0.1); k = 0.2; x(0) = 0", {"k": 1}, 1, 0.1),
        ("x' = max(F - 1.15, 0); F = 1; x(0) = 0", {"F": 0.05}, 1, 1.9108e-5),
        (DECAY, {"k": (-1, 1)}, 10, 0.280247),
        pytest.param(CORNER, {"k": 1, "m": (0, 1)}, 1, 0.6 * ndtr(-1.9), marks=pytest.mark.slow),
    ],
)
def test_means_hold_what_lies_between_gauss_nodes(text, uncertainty, t, mean):
    solution = liouville.solve(text, t, uncertainty=uncertainty)
    assert not solution.warnings
    assert solution.y[0, -1] == pytest.approx(mean, rel=1e-4)
    assert solution.compare().y[0, -1] == pytest.approx(mean, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.35, 0.45])
def test_a_separatrix_in_the_tail_widens_the_deviation(start):
    solution = liouville.solve(f"x' = x - x^3; x(0) = {start}", 15, uncertainty={"x": 0.1})
    beyond = ndtr(-start / 0.1)
    assert not solution.warnings
    assert solution.std[0, -1] == pytest.approx(2 * np.sqrt(beyond * (1 - beyond)), abs=5e-4)


@pytest.mark.slow
def test_a_diagonal_threshold_is_located():
    solution = liouville.solve("x'=(a+b>1); a=0; b=0; x(0)=1", 1, uncertainty={"a": 1, "b": 1})
    assert not solution.warnings
    assert solution.y[0, -1] == pytest.approx(1.239750, abs=1e-5)
    assert solution.compare().y[0, -1] == pytest.approx(1.239750, abs=1e-5)


@pytest.mark.parametrize(
    ("rate", "names", "gain", "mean", "allowed"),
    [
        ("(a + b > 1)", "ab", lambda a, b: a + b > 1, ndtr(-(0.5**0.5)), 1e-6),
        ("(a + b >= 1)", "ab", lambda a, b: a + b >= 1, ndtr(-(0.5**0.5)), 1e-6),
        ("abs(a - b)", "ab", lambda a, b: abs(a - b), 2 / np.pi**0.5, 1e-5),
        ("(a^2 + b^2 < 1)", "ab", lambda a, b: a**2 + b**2 < 1, 1 - np.exp(-0.5), 0.05),
        ("(a + b + c > 1)", "abc", lambda a, b, c: a + b + c > 1, ndtr(-(3**-0.5)), 1e-3),
        ("(a + b > t)", "ab", lambda a, b: a + b > 1, ndtr(-(0.5**0.5)), 0.05),  # not located
    ],
)
def test_the_error_of_panels_covers_a_threshold_across_their_axes(rate, names, gain, mean, allowed):
    text = f"x' = {rate}; x(0) = 0; " + "; ".join(f"{name} = 0" for name in names)
    system = liouville.System.parse(text, uncertainty=dict.fromkeys(names, 1))
    panels = Features(convert(system)).first_panels(FARTHEST)
    values = gain(*np.meshgrid(*panels.lines, indexing="ij")).astype(float)
    estimate = sum(np.linalg.norm(errors[0]) for errors in panels.errors(values[None, None]))
    assert abs((values * panels.weights).sum() - mean) < min(estimate, allowed)


@pytest.mark.parametrize(("size", "warned"), [(0.19, True), (0.05, False)])
def test_a_tail_that_blows_up_is_reported_if_it_weighs_enough(size, warned):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", liouville.AccuracyWarning)
        solution = liouville.solve("x' = x^2; x(0) = 0", 1.05, uncertainty={"x": size}, method="cloud")
    assert any("blow up" in text for text in solution.warnings) == warned


def test_panels_and_ranges_are_saved_and_give_statistics(tmp_path):
    solution = liouville.solve(BAND, 1, uncertainty={"k": (0, 2)})
    solution.save(tmp_path / "run.npz")
    loaded = liouville.Solution.load(tmp_path / "run.npz")
    assert loaded.system.uncertainty == {"k": (0, 2)}
    assert "k uniform on [0, 2]" in str(loaded.system)
    assert loaded.expectation("x*k")[-1] == pytest.approx((1.2**2 - 0.3**2) / 4, abs=1e-4)


def test_a_range_is_refused_where_it_is_empty_or_needs_one_grid():
    with pytest.raises(liouville.InputError, match="range of k"):
        liouville.solve(DECAY, 1, uncertainty={"k": (1, -1)})
    with pytest.raises(liouville.InputError, match="method='cloud'"):
        liouville.solve(DECAY, 1, uncertainty={"k": (-1, 1)}, method="single")


@pytest.mark.slow
def test_random_problems_are_right():
    assert differential_uncertain.run(10, seed=1)["right"] == 10
