import csv
import json

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from liouville import solve

UNCERTAIN = ("harmonic", "--y0", "1,0", "-t", "0,1.5,2", "--uncertainty", "q=0.1", "--uncertainty", "p=0.1")
ASKED = ("--probability", "-q <\n0", "--quantiles", "0.05,0.95")
MEAN = np.cos([0, 1.5, 2])


@pytest.mark.parametrize("method", ["single", "cloud"])
def test_json_and_csv_hold_the_gaussian(run, tmp_path, method):
    result = run("solve", *UNCERTAIN, *ASKED, "--method", method, "--json", "--csv", "a.csv")
    data = json.loads(result.out)
    assert data["method"] == method
    chance, quantiles = data["probability"]["-q < 0"], data["quantiles"]["q"]
    np.testing.assert_allclose(chance["values"], ndtr(MEAN / 0.1), atol=1e-3)
    np.testing.assert_allclose(quantiles["values"], MEAN + 0.1 * ndtri([[0.05], [0.95]]), atol=1e-3)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["error(P(-q < 0))"]) for row in rows] == chance["errors"]
    assert [float(row["quantile(q, 0.95)"]) for row in rows] == quantiles["values"][1]
    assert "std(q)" in rows[0] and all(title[0].isalpha() for title in rows[0])


def test_table_and_summary(run):
    out = run("solve", *UNCERTAIN, *ASKED, "--method", "cloud").out
    for text in ("std", "P(-q < 0)", "quantile(p, 0.95)", "cloud:", "q ± 0.1, p ± 0.1"):
        assert text in out


@pytest.mark.parametrize(
    ("option", "text", "hint"),
    [
        ("--probability", "q", "not a condition"),
        ("--probability", "q = 0", "=="),
        ("--probability", "[red]z > 0", "[red]z"),
        ("--quantiles", "5,95", "between 0 and 1"),
    ],
)
def test_bad_requests_are_refused_before_the_solve(run, monkeypatch, option, text, hint):
    monkeypatch.setattr("tui.options.ProblemOptions.solve", lambda *_, **__: pytest.fail("solved"))
    result = run("solve", *UNCERTAIN, option, text)
    assert result.status == 2 and hint in result.err


def test_show_prints_the_uncertainty(run):
    assert "q ± 0.1, omega ± 0.05" in run("show", "pendulum", "--uncertainty", "q=0.1,omega=0.05").out


def test_circuit_counts_the_legs_of_a_cloud(run):
    problem = ("pendulum", "-t", "0.5", "--uncertainty", "omega=0.05", "--method", "cloud")
    legs = len(solve("pendulum", 0.5, uncertainty={"omega": 0.05}, method="cloud").legs)
    assert f"{legs:,} short runs" in run("circuit", *problem).out


def test_a_uniform_range_is_read_from_the_command_line():
    from tui import values

    typed = values.named(["k=-1:1,y=0.1"], "--uncertainty", values.uncertainty)
    assert typed == {"k": (-1, 1), "y": 0.1}
