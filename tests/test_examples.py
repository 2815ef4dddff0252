import os
import subprocess
import sys
from pathlib import Path

import pytest

from liouville import System, solve

ROOT = Path(__file__).parent.parent
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))
MODELS = sorted((ROOT / "examples").glob("*.toml"))


def test_examples_are_found():
    assert SCRIPTS and MODELS


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_script_runs_as_it_is(script, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    arguments = ["small"] if script.name == "six_axes.py" else []
    run = subprocess.run(
        [sys.executable, script, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.strip()
    assert "Warning" not in run.stderr
    if arguments:
        assert float(run.stdout.split()[-1]) < 1e-2  # the error against RK4
    if script.name == "controls.py":
        frame, legs, point = (float(line.split()[-1]) for line in run.stdout.splitlines()[1:4])
        assert point < legs < 1e-4 and frame > 1  # as the method page says


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.name)
def test_model_file_meets_the_tolerance(model):
    solution = solve(System.from_file(model))
    assert solution.compare().max_error <= solution.tol
