import json

import numpy as np
import pytest

PROCESS = "dx = -x dt + 0.5 dW; x(0) = 1"


def test_show_states_the_equation_and_its_fokker_planck_form(run):
    text = run("show", "kramers", "--noise", "x=0.25").out
    assert "0.25 dW_x  (Ito)" in text and "sigma dW_v" in text and "s[x]^2/2" in text
    assert "Ito" not in run("show", PROCESS, "--noise", "x=0").out


def test_the_report_names_ito_and_the_sample_paths(run):
    text = run("solve", PROCESS, "-t", "1").out
    assert "Ito" in text and "sample paths" in text and "RK4" not in text and "trajectory" not in text


def test_the_option_gives_the_ornstein_uhlenbeck_process(run):
    data = json.loads(run("solve", "x' = -x; x(0) = 1", "--noise", "x=0.5", "-t", "1", "--json").out)
    assert data["std"][0][-1] == pytest.approx(0.5 * np.sqrt((1 - np.exp(-2)) / 2), abs=1e-3)
    check = data["check"]
    assert data["rk4"] is None and check["method"] == "sample paths"
    assert abs(check["y"][0][-1] - np.exp(-1)) < 5 * check["stderr"][0][-1]


def test_the_papers_bounds_are_refused(run):
    assert "do not cover noise" in " ".join(run("analyze", PROCESS).err.split())
