import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from liouville.errors import Cancelled


def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run([sys.executable, *arguments], **options)


def test_no_arguments_prints_help(run):
    result = run()
    assert result.status == 0
    assert all(word in result.out for word in ("Usage", "systems", "show", "solve"))


def test_version(run):
    assert run("--version").out == f"liouville {version('liouville')}\n"


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_loads_no_numerics(arguments):
    result = python("-X", "importtime", "-m", "tui", *arguments)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"liouville", "numpy", "sympy", "matplotlib"}


def test_users_own_systems_module_hides_nothing(tmp_path):
    (tmp_path / "systems.py").write_text("raise SystemExit('the wrong module')")
    result = python("-m", "tui", "show", "pendulum", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "sin(" in result.stdout


@pytest.mark.parametrize("arguments", [["systems"], ["systems", "--json"]])
def test_broken_pipe_is_quiet(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    result = python("-m", "tui", *arguments, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (1, "")


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [(KeyboardInterrupt, 130, "Interrupted"), (Cancelled, 130, "Interrupted"), (MemoryError, 1, "memory")],
)
def test_stopped_run_writes_nothing(run, monkeypatch, tmp_path, failure, status, message):
    def stop(*arguments, **keywords):
        raise failure

    monkeypatch.setattr("liouville.solve", stop)
    result = run("solve", "harmonic", "--csv", "a.csv")
    assert (result.status, result.out) == (status, "")
    assert message in result.err
    assert not list(tmp_path.iterdir())
