import itertools
import re
import warnings

import numpy as np
import pytest

from liouville import (
    AccuracyWarning,
    InputError,
    LimitError,
    Scheme,
    Solution,
    System,
    Transport,
    evolve,
    solve,
)
from liouville.scheme.formulas import FORMULAS
from tests import reference
from tests.oracle import true_error


@pytest.mark.parametrize(
    ("name", "values", "spread"),
    [
        ("damped-pendulum", reference.DAMPED_PENDULUM, 0.1),
        ("van-der-pol", reference.VAN_DER_POL, 0.1),
        ("non-separable", reference.NON_SEPARABLE, 0.05),
    ],
)
def test_reference_values(name, values, spread):
    solution = solve(name, values["times"], spread=spread)
    np.testing.assert_allclose(solution.y, values[f"mean_spread_{spread}"], atol=1e-4)
    assert solution.norm_error < 1e-10


def test_logistic_growth_matches_its_closed_form():
    solution = solve(System.from_equations({"x": "x*(1 - x)"}, y0=[0.2]), 4, method="single")
    np.testing.assert_allclose(solution.y[0], 1 / (1 + 4 * np.exp(-solution.t)), atol=1e-4)


def test_a_contracting_density_keeps_its_weight():
    state = evolve(Transport({"x": "-x"}, (-2, 2), "exp(-10*x^2)"), 1, Scheme(7))
    exact = np.exp(-10 * (np.e * state.axes[0]) ** 2)
    np.testing.assert_allclose(state.amplitudes, exact / np.linalg.norm(exact), atol=1e-9)


@pytest.mark.parametrize("formula", FORMULAS)
def test_each_formula_keeps_its_order(formula):
    velocities = {"q": "p*(1 + q^2/4)", "p": "-q + (1 - q^2)*p/3 + cos(2*t)/2"}
    problem = Transport(velocities, (-2.8, 2.8), "exp(-8*(q - 0.4)^2 - 8*p^2)")
    order = FORMULAS[formula].order
    steps = {1: 32, 2: 16, 4: 8, 6: 2}[order]
    exact = evolve(problem, 0.8, Scheme(7, 16, "order6")).amplitudes
    coarse, fine = (
        np.linalg.norm(evolve(problem, 0.8, Scheme(7, n, formula)).amplitudes - exact)
        for n in (steps, 2 * steps)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.5)


def test_what_does_not_split_is_fitted_and_its_error_reported(tmp_path):
    solution = solve(
        System.from_equations({"x": "sin(x*y)", "y": "-x"}, y0=[1, 0.5]), [0, 1, 2], method="single"
    )
    assert true_error(solution) < 1e-4
    (fit,) = solution.problem.fits
    assert 1 < fit.rank < 10 and 0 < fit.error < 1e-6
    x, y = np.random.default_rng(1).uniform(*np.array(solution.problem.box).T, (500, 2)).T
    fitted = sum(term.own([x, y]) * term.velocity([x, y]) for term in solution.problem.flow.terms if term.own)
    assert np.abs(fitted - np.sin(x * y)).max() < 2 * fit.error
    solution.save(tmp_path / "run.npz")
    np.testing.assert_allclose(
        Solution.load(tmp_path / "run.npz").density().values, solution.density().values, atol=1e-12
    )


def test_a_callable_may_depend_on_its_own_axis():
    states = [
        evolve(
            Transport({"x": velocity, "v": "-x"}, (-3, 3), "exp(-4*x^2 - 4*v^2)"), 0.5, Scheme(6, 8)
        ).amplitudes
        for velocity in ("v - x/2", lambda x, v: v - x / 2)
    ]
    np.testing.assert_allclose(*states, atol=1e-5)


def test_a_fit_in_time_is_not_used_beyond_its_span():
    problem = Transport({"x": "sin(x*t)"}, (-1, 1), "exp(-30*x^2)", span=(0, 1))
    with pytest.raises(InputError, match="span"):
        evolve(problem, 2, Scheme(4, 4))


def test_an_angle_with_a_velocity_of_its_own_is_unwrapped():
    solution = solve(
        System.from_equations({"x": "2 - sin(x)"}, y0=[0], periodic=["x"]), [0, 5], tol=1e-3, method="single"
    )
    assert solution.y[0, -1] > 2 * np.pi and true_error(solution) < 1e-3


def test_the_user_is_told_up_to_what_time_a_contracting_flow_holds():
    with pytest.warns(AccuracyWarning, match="under-resolved.*holds up to") as caught:
        solution = solve("van-der-pol", 14, spread=0.1, scheme=Scheme(qubits=6), tol=1e-3)
    holds = solution.t <= float(re.search(r"up to t=([\d.]+)\.", str(caught[0].message))[1])
    errors = solution.compare().error.max(axis=0)
    assert holds.sum() > 5 and errors[holds].max() < 1e-3 < errors.max()
    with pytest.raises(LimitError, match=r"too thin.*t=[\d.]+ .*would work"):
        solve("van-der-pol", 30, method="single")


def test_the_linear_encoding_needs_a_flow_that_keeps_volumes():
    with pytest.raises(InputError, match="divergence"):
        solve("damped-pendulum", 1, encoding="linear")
    assert solve("non-separable", 1, spread=0.05, encoding="linear").compare().max_error < 1e-4


def random_polynomial_system(seed):
    rng = np.random.default_rng(seed)
    names = ["x", "y", "z"][: 1 + seed % 3]
    monomials = ["1", *names, *map("*".join, itertools.combinations_with_replacement(names, 2)), "x^3"]
    equations = {
        name: " + ".join(f"{rng.uniform(-1, 1):.2f}*{m}" for m in rng.choice(monomials, 3, replace=False))
        for name in names
    }
    return System.from_equations(equations, y0=rng.uniform(-1, 1, len(names)))


def outcome(seed, method, max_work):
    """Solved, or how the user was told."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            solution = solve(random_polynomial_system(seed), 1.0, method=method, max_work=max_work)
    except InputError:
        return "blows up"
    except LimitError:
        return "refused"
    return "warned" if solution.warnings else "solved" if true_error(solution) <= 1e-4 else "WRONG"


def test_random_polynomial_fields_are_solved_or_the_user_is_told():
    assert {outcome(seed, "auto", None) for seed in range(18)} <= {"solved", "blows up"}
    # A low work limit keeps the test quick, and so refuses most single runs in three variables.
    outcomes = [outcome(seed, "single", 3e8) for seed in range(9)]
    assert "WRONG" not in outcomes and outcomes.count("solved") >= 5


def test_the_box_holds_a_single_stage_that_overshoots():
    """Two large terms nearly cancel along y, so that stages reach far beyond the orbit."""
    system = System.from_equations(
        {"x": "0.17*y + 0.82 - 0.37*x*y", "y": "0.83*x - 0.9*x*y - 0.46*x^3"}, y0=[-0.641562, 0.897664]
    )
    solution = solve(system, 1.0, method="single")
    assert true_error(solution) < min(3e-5, 2 * solution.error)


def test_a_change_that_straightens_logistic_growth_holds_for_any_span():
    system = System.from_equations(
        {"x": "x*(1 - x)"}, y0=[0.1], change={"u": "log(x/(1 - x))"}, inverse={"x": "1/(1 + exp(-u))"}
    )
    solution = solve(system, 20)
    np.testing.assert_allclose(solution.y[0], 1 / (1 + 9 * np.exp(-solution.t)), atol=1e-4)
