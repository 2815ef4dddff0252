import json

import pytest

from liouville import LimitError, Solution


def test_solve_reports_the_field_and_the_wave(run):
    result = run("solve", "landau")
    assert (result.status, result.err) == (0, "")
    for text in ("field energy", "total energy", "Independent check", "dispersion relation: -0.1533"):
        assert text in result.out
    assert "No position" not in result.out


def test_json_names_the_check(run):
    found = json.loads(run("solve", "landau", "--json").out)
    assert found["rk4"] is None and found["check"]["method"] != "RK4"
    assert found["field_energy"] == pytest.approx(found["check"]["field_energy"], abs=1e-7)
    assert found["wave"]["rate"] == pytest.approx(found["wave"]["theory_rate"], rel=0.01)


def test_a_plasma_too_large_to_check_is_still_reported(run, monkeypatch):
    def refuse(*_, **__):
        raise LimitError("It is too large.")

    monkeypatch.setattr(Solution, "compare", refuse)
    result = run("solve", "landau", "-t", "1", "--probability", "v > 0")
    assert result.status == 0 and "none. It is too large." in result.out and "P(v > 0)" in result.out


def test_show_states_the_own_field_and_no_fixed_points(run):
    text = run("show", "landau").out
    assert "Poisson's equation" in text and "-nu*v + a[x]" in text and "Fixed points" not in text
    assert json.loads(run("show", "landau", "--json").out)["fixed_points"] == []


@pytest.mark.slow
def test_both_phases_of_strong_damping_and_a_span(run, tmp_path):
    saved = str(tmp_path / "strong.npz")
    strong = "solve landau -p amplitude=0.5 -t 50 --tol 1e-2 --encoding linear --qubits 5,8 --steps 50"
    text = run(*strong.split(), "--save", saved).out
    assert "Then" in text and text.count("(nonlinear)") == 2 and "dispersion relation" not in text
    wave = json.loads(run("solve", saved, "--wave-span", "20,40", "--json").out)["wave"]
    assert wave["rate"] == pytest.approx(0.081, abs=1e-3)
    assert "needs a plasma" in run("solve", "pendulum", "--wave-span", "1,2").err
