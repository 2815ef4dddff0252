import functools
import pickle
import re
import warnings

import numpy as np
import pytest

import liouville
from liouville import AccuracyWarning, InputError, LimitError, Scheme, System
from tests.oracle import true_error

solve = functools.partial(liouville.solve, method="single")


def random_problem(seed):
    """A system and a span, with starts, parameters and units over many orders of magnitude."""
    rng = np.random.default_rng(seed)
    length, rate = 10 ** rng.uniform(-6, 4), 10 ** rng.uniform(-3, 3)
    u, v, w = rng.uniform(0.5, 1.5, 3)
    if seed % 4 == 0:
        size = 10 ** rng.uniform(0, 4)
        equations = {"x": "r*(a*x - x*y/n)", "y": "r*(x*y/n - y)"}
        parameters, y0 = {"r": rate, "a": w, "n": size}, [u * size, v * size]
    elif seed % 4 == 1:
        equations = {"x": "v", "v": "-r^2*(x + b*x^3/L^2)"}
        parameters, y0 = {"r": rate, "b": w / 2, "L": length}, [u * length, (v - 1) * length * rate]
    elif seed % 4 == 2:
        equations = {"x": "r*v", "v": "-r*L*(sin(x/L) - f*cos(2*r*t))"}
        parameters, y0 = {"r": rate, "f": w / 4, "L": length}, [u * length, (v - 1) * length]
    else:
        equations = {"x": "r*L*tanh(v)", "v": "r*(exp(-(x/L - c)) - 1)"}
        parameters, y0 = {"r": rate, "c": 10 * w, "L": length}, [(10 * w + u - 1) * length, v / 2]
    return System.from_equations(equations, parameters=parameters, y0=y0), rng.uniform(0.3, 5) / rate


@pytest.mark.parametrize("seed", range(16))
def test_random_problems_meet_the_tolerance(seed):
    system, span = random_problem(seed)
    tol = [1e-3, 1e-4, 1e-5][seed % 3]
    solution = solve(system, span, tol=tol)
    assert true_error(solution) <= tol
    assert true_error(solution) <= 2 * solution.error


@pytest.mark.parametrize("seed", range(12))
def test_a_fixed_scheme_is_right_or_warns(seed):
    system, span = random_problem(seed)
    rng = np.random.default_rng(seed)
    scheme = Scheme(
        qubits=int(rng.integers(3, 8)),
        steps=int(rng.integers(2, 60)),
        formula=str(rng.choice(["standard", "strang", "order4", "order6"])),
        stencil=[4, 20, "spectral"][seed % 3],
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = solve(system, np.linspace(0, span, 9), scheme=scheme, tol=1e-3)
    assert solution.scheme == Scheme((scheme.qubits,) * 2, scheme.steps, scheme.formula, scheme.stencil)
    assert true_error(solution) <= 1e-3 or [w.category for w in caught] == [AccuracyWarning]


@pytest.mark.parametrize(
    ("equations", "y0", "exact"),
    [
        ({"x": "cos(t)"}, [0], lambda t: [np.sin(t)]),
        ({"x": "-x"}, [3], lambda t: [3 * np.exp(-t)]),
        ({"x": "v", "v": "0"}, [0, 2], lambda t: [2 * t, 2 + 0 * t]),
        ({"x": "v", "v": "-sin(x)"}, [0, 0], lambda t: [0 * t, 0 * t]),
        ({"x": "0"}, [1], lambda t: [1 + 0 * t]),
    ],
)
def test_degenerate_systems_match_their_closed_forms(equations, y0, exact):
    solution = solve(System.from_equations(equations, y0=y0), 5)
    np.testing.assert_allclose(solution.y, exact(solution.t), atol=1e-4)
    assert solution.compare().max_error < 1e-4


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": Scheme(stencil=8)},
        {"scheme": Scheme(formula="strang")},
        {"scheme": Scheme(qubits=7)},
        {"scheme": Scheme(steps=30)},
        {"box": [(0, 1), (0, 1)]},
        {"encoding": "linear"},
        {"spread": [0, 0.02]},
    ],
)
def test_whatever_is_left_out_is_planned(options):
    assert solve("lotka-volterra", 5, **options).compare().max_error < 1e-4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheme": Scheme(qubits=3)}, "under-resolved"),
        ({"box": [(0.4, 1), (0, 1)], "spread": 0.02}, "wraps round the box along q"),
        ({"scheme": Scheme(steps=50, formula="standard")}, "more steps"),
        ({"scheme": Scheme(qubits=6, stencil=2), "spread": 0.02}, "higher stencil"),
    ],
)
def test_a_poor_scheme_warns_with_its_cause(options, cause):
    with pytest.warns(AccuracyWarning, match=cause):
        solution = solve("lotka-volterra", 5, **options)
    assert 1e-4 < solution.compare().max_error < 2 * solution.error


def test_a_refusal_offers_what_works():
    with pytest.raises(LimitError, match="max_work") as refusal:
        solve("pendulum", 30, max_work=3e7)
    span = float(re.search(r" or t=([\d.]+) ", str(refusal.value))[1])
    assert solve("pendulum", span, max_work=3e7).compare().max_error < 1e-4


def test_a_huge_span_and_a_huge_grid_are_refused():
    with pytest.raises(LimitError, match="would work"):
        solve("pendulum", 1e9)
    with pytest.raises(LimitError, match="max_memory"):
        solve("pendulum", 1, scheme=Scheme(qubits=20))


def test_blow_up_and_singularities_are_named():
    with pytest.raises(InputError, match=r"blows up.*t = 1\.414"):  # x = 1/(1 - t/sqrt(2))
        solve(System.from_equations({"x": "v", "v": "x^3"}, y0=[1, 2**-0.5]), 5)
    with pytest.raises(InputError, match="singular"):
        solve(System.from_equations({"x": "v", "v": "1/x^3 - x"}, y0=[1.2, 0]), 1, box=[(-1, 2), (-2, 2)])


def test_a_refusal_names_the_run_that_is_too_large():
    """Here only a wider blob reaches the wall, and the narrow one needs 8 qubits."""
    with pytest.raises(LimitError) as caught:
        solve("morse", 3, y0=[50, 50])
    qubits = re.search(r"needs (\d+)\+(\d+) qubits", str(caught.value)).groups()
    assert 16 * 2 ** sum(map(int, qubits)) > 4 * 2**30


def test_a_solution_keeps_no_grid():
    solution = solve("pendulum", 10)
    solution.density(-1)
    for run in solution.replay.runs:
        assert len(pickle.dumps(run)) < 8 * run.part.size
