"""The paper's figures in quick mode, against values computed apart from the product."""

import functools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from examples.paper import lotka_volterra, product_formula
from examples.paper.__main__ import FIGURES, aligned, main
from tests.reference import CONVECTION, DISCRETIZATION, LOTKA_VOLTERRA, PRODUCT_FORMULA, WALSH

ROOT = Path(__file__).parent.parent
FORMULAS = ["standard", "generalized"]


@functools.cache
def measured(name):
    return FIGURES[name].measure(quick=True)


@pytest.mark.parametrize("order", DISCRETIZATION["error_by_stencil"])
def test_discretization_errors(order):
    numbers = measured("discretization")
    assert numbers.qubits == DISCRETIZATION["qubits"]
    assert numbers.errors[order] == pytest.approx(DISCRETIZATION["error_by_stencil"][order], rel=1e-3)


def test_product_formula_errors():
    curves = product_formula.sweep([PRODUCT_FORMULA["qubits"]], PRODUCT_FORMULA["steps"])
    for formula in FORMULAS:
        assert curves[formula, "measured"] == pytest.approx(PRODUCT_FORMULA[formula], rel=1e-3)


@pytest.mark.parametrize("formula", FORMULAS)
def test_error_is_flat_in_the_qubits_while_the_operator_bound_grows_fourfold(formula):
    numbers = measured("product-formula")
    assert numbers.qubits == [5, 6, 7, 8, 9, 10]
    curves = numbers.by_qubits
    expected = PRODUCT_FORMULA[formula][PRODUCT_FORMULA["steps"].index(128)]
    np.testing.assert_allclose(curves[formula, "measured"], expected, rtol=2e-3)
    bound = np.array(curves[formula, "operator bound"])
    np.testing.assert_allclose(bound[1:] / bound[:-1], 4, rtol=0.03)


@pytest.mark.parametrize("formula", FORMULAS)
def test_bounds_lie_above_the_error(formula):
    numbers = measured("product-formula")
    for curves in numbers.by_qubits, numbers.by_steps:
        assert np.less(curves[formula, "measured"], curves[formula, "vector estimate"]).all()
        assert np.less(curves[formula, "vector estimate"], curves[formula, "operator bound"]).all()


@pytest.mark.parametrize("formula", FORMULAS)
def test_walsh_series(formula):
    numbers = measured("walsh")
    terms, floor = WALSH["nonzero_terms_of_1024"], pytest.approx(WALSH["error_with_all_terms"], rel=2e-3)
    sparse, leading = numbers.errors["sparse", formula], numbers.errors["m-term", formula]
    assert numbers.nonzero_terms == terms
    assert numbers.untruncated == floor
    assert sparse[terms] == floor
    assert leading[1024] == floor
    assert sparse[64] > 10 * numbers.untruncated
    assert all(sparse[m] < leading[m] for m in leading if m < 1024)


def test_convection():
    numbers = measured("convection")
    assert numbers.errors == pytest.approx([0, *CONVECTION["error"]], abs=1e-8)
    assert numbers.z_ideal == pytest.approx(CONVECTION["z_at_0.5_lowest_qubit_first"], abs=1e-6)
    assert numbers.z_sampled == pytest.approx(numbers.z_ideal, abs=0.2)
    assert [np.argmax(found) for found in numbers.sampled] == [1, 3, 5]
    assert min(numbers.fidelities) > 0.85
    printed = [(48, 30), *[(237, 154)] * 2, *[(245, 155)] * 3]
    assert np.less_equal(numbers.sizes, printed).all()


def test_densities_follow_the_ensemble():
    states = measured("densities")
    means = np.transpose([lotka_volterra.means(states[t]) for t in (0, 5, 10)])
    np.testing.assert_allclose(means[:, 0], [0.7, 0.3], atol=1e-9)
    np.testing.assert_allclose(
        means[:, 1:], np.array(LOTKA_VOLTERRA["mean_q_p_spread_0.02"])[:, :2], atol=3e-4
    )


def test_populations_follow_rk4():
    numbers = measured("populations")
    at = np.searchsorted(numbers.t, LOTKA_VOLTERRA["times"])
    np.testing.assert_allclose(-np.log(numbers.rk4[:, at]), LOTKA_VOLTERRA["trajectory_q_p"], atol=1e-5)
    np.testing.assert_allclose(
        -np.log(numbers.paper[:, at]), LOTKA_VOLTERRA["mean_q_p_spread_0.02"], atol=5e-4
    )
    assert numbers.error(numbers.paper).max() < 2e-3
    assert numbers.error(numbers.default).max() < 1e-4


def test_command_writes_every_figure_of_the_page(tmp_path, monkeypatch, capsys):
    for name, module in FIGURES.items():
        numbers = measured(name)
        monkeypatch.setattr(module, "measure", lambda quick, numbers=numbers: numbers)
    main(["--quick", "--out", str(tmp_path / "new")])
    printed, page = capsys.readouterr().out, (ROOT / "docs/paper.md").read_text("utf-8")
    for name, module in FIGURES.items():
        assert aligned(module.table(measured(name))) in printed
        assert f"images/paper-{name}.png" in page
        with Image.open(tmp_path / "new" / f"paper-{name}.png") as image:
            assert image.convert("L").getextrema() == (0, 255)


def test_command_draws_only_the_figure_named(tmp_path):
    command = [sys.executable, "-m", "examples.paper", "densities", "--quick", "--out", tmp_path]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (0, "")
    assert [path.name for path in tmp_path.iterdir()] == ["paper-densities.png"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["welsh"], "Choose from discretization"), (["--out", __file__], "Name another")],
)
def test_bad_arguments_are_refused(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert message in capsys.readouterr().err
