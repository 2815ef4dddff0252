import numpy as np
import pytest
from numpy.linalg import norm

from liouville import InputError, Scheme, Transport, evolve
from liouville.errors import ConstraintError
from liouville.scheme.grid import stencil_weights
from liouville.theory import analyze, bounds, characteristics, exact_in_time
from tests.liouville.theory.problems import paper, random_smooth

FORMULAS = ["standard", "generalized"]


def test_error_is_flat_while_the_operator_bound_grows_fourfold_a_qubit():
    problem, rows = paper(), []
    for qubits in range(5, 11):
        limit, exact = (
            bounds(problem, 0.025, Scheme(qubits, stencil=20)),
            characteristics(problem, 0.025, qubits),
        )
        states = [evolve(problem, 0.025, Scheme(qubits, 8, f, 20)).amplitudes for f in FORMULAS]
        rows.append(
            [
                (norm(s - exact), limit.vector(f, 8), limit.operator(f, 8))
                for f, s in zip(FORMULAS, states, strict=True)
            ]
        )
    measured, vector, operator = np.transpose(rows)
    assert measured == pytest.approx(np.outer([0.00058857, 7.2182e-05], np.ones(6)), rel=5e-3)
    assert vector == pytest.approx(vector[:, :1] * np.ones(6), rel=1e-3)
    assert (measured < vector).all()
    assert operator[:, 1:] / operator[:, :-1] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_operator_bound_is_never_below_the_measured_error(seed):
    problem = random_smooth(seed, 2 + seed % 2)
    t, qubits, stencil = (-1) ** (seed // 2) * 0.1, 2 + seed % 3, [2, 4, 20, "spectral"][seed % 4]
    grid = Scheme(qubits, stencil=stencil)
    limit, exact = bounds(problem, t, grid), exact_in_time(problem, t, grid)
    for formula in FORMULAS:
        for steps in (1, 3, 20):
            state = evolve(problem, t, Scheme(qubits, steps, formula, stencil)).amplitudes
            assert 0 < norm(state - exact) <= limit.operator(formula, steps) < 2


def test_constants_match_their_closed_forms():
    limit, t, size = bounds(paper(), 0.025, Scheme(6, stencil=2)), 0.025, 64
    pairs = 0.5 * 0.54 * size**2
    assert limit.operator("generalized", 4) == pytest.approx(pairs * t**2 / 4)
    assert limit.operator("standard", 4) == pytest.approx(
        (pairs + 0.8 * size) * t**2 / 4 + 0.5 * 1.6 * size**2 / 3 * t**3 / 16
    )
    assert limit.vector("generalized", 4) == pytest.approx(5 * (0.5 + 0.54) * t**2 / 4, rel=1e-4)
    assert limit.vector("standard", 4) == pytest.approx(5 * (0.5 + 0.54 + 1.6) * t**2 / 4, rel=1e-4)


def test_derivative_norm_exceeds_the_printed_bound():
    found = bounds(paper(), 1, Scheme(30, stencil=20)).derivative_norms[0] / 2**30
    weights = stencil_weights(20)
    assert (found, 2 * weights.sum()) == pytest.approx((2.13, 1.34), abs=0.01)
    assert found < 2 * np.abs(weights).sum()


@pytest.mark.parametrize(("speed", "t", "shear"), [("v", 2, 2), ("v*cos(t)", np.pi, 1)])
def test_gradient_norms_are_maxima_over_time(speed, t, shear):
    problem = Transport({"x": speed, "v": "0"}, (-14, 14), "exp(-(x^2 + v^2)/2)")
    expected = np.sqrt([0.5, (1 + shear**2) / 2])
    assert bounds(problem, t, Scheme(7)).gradient_norms == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("velocities", [{"x": "v", "v": "1"}, {"x": "1", "v": "x"}])
def test_vector_figure_counts_both_orders_of_a_pair(velocities):
    problem = Transport(velocities, (-8, 8), "exp(-(x^2 + v^2)/2)")
    error = norm(
        evolve(problem, 0.5, Scheme(6, 10, "generalized")).amplitudes - characteristics(problem, 0.5, 6)
    )
    assert bounds(problem, 0.5, Scheme(6)).vector("generalized", 10) == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("kind", ["operator", "vector"])
def test_steps_are_the_fewest_that_reach_the_error(kind):
    limit = bounds(paper(), 0.025, Scheme(5))
    steps, figure = limit.steps("standard", 1e-4, kind), getattr(limit, kind)
    assert figure("standard", steps) <= 1e-4 < figure("standard", steps - 1)


@pytest.mark.parametrize("stencil", [2, 4, 8, "spectral"])
def test_qubits_suffice_with_at_most_two_to_spare(stencil):
    problem = paper(0)
    qubits = bounds(problem, 0.3, Scheme(6)).qubits(stencil, 1e-2)

    def error(sizes):
        return norm(
            exact_in_time(problem, 0.3, Scheme(sizes, stencil=stencil), tol=1e-5)
            - characteristics(problem, 0.3, sizes)
        )

    assert error(qubits) < 1e-2 < error([max(n - 3, 2) for n in qubits])


def test_velocity_of_its_own_axis_is_refused():
    problem = paper()
    problem.flow.velocities[1].axes = (0, 1)
    with pytest.raises(ConstraintError, match="bounds do not apply"):
        bounds(problem, 1, Scheme(4))


def test_higher_order_formula_is_refused():
    with pytest.raises(InputError, match="formula 'euler'"):
        bounds(paper(), 1, Scheme(4)).operator("euler", 4)


@pytest.mark.parametrize(
    ("velocities", "formula"),
    [
        ({"x": "sin(y)", "y": "cos(x)"}, "strang"),
        ({"x": "sin(y)", "y": "cos(x)"}, "order4"),
        ({"x": "sin(y)", "y": "cos(x)"}, "order6"),
        ({"x": "sin(y) * cos(3*t)", "y": "cos(x + t)"}, "strang"),
        ({"x": "t^2", "y": "0"}, "strang"),
    ],
)
def test_higher_formulas_are_bounded_and_estimated(velocities, formula):
    problem = Transport(velocities, (0, 2 * np.pi), "exp(cos(x) + sin(y))")
    limit, exact = bounds(problem, 1, Scheme(4)), exact_in_time(problem, 1, Scheme(4), tol=1e-12)
    for steps in (4, 8):
        error = norm(evolve(problem, 1, Scheme(4, steps, formula)).amplitudes - exact)
        assert error <= limit.operator(formula, steps)
        assert limit.vector(formula, steps) == pytest.approx(error, rel=0.3)
    steps = limit.steps(formula, 1e-3, "operator")
    assert limit.operator(formula, steps) <= 1e-3 < limit.operator(formula, steps - 1)


def test_a_driven_flow_has_no_operator_bound_above_strang():
    problem = Transport({"x": "t * y", "y": "x"}, (-4, 4), "exp(-x^2 - y^2)")
    with pytest.raises(InputError, match="vector estimate, or 'strang'"):
        bounds(problem, 1, Scheme(4)).operator("order4", 4)


def test_noise_is_refused_by_name():
    problem = Transport({"x": "y", "y": "-x"}, (-4, 4), "exp(-x^2 - y^2)", noise={"y": 1})
    for call in (analyze, bounds, exact_in_time):
        with pytest.raises(InputError, match="has noise"):
            call(problem, 1)
    with pytest.raises(InputError, match="has noise"):
        analyze("kramers", 1)
