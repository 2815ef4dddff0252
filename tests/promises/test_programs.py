"""The programs in the README and docs of each release still run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
QUICK = {
    "5c84548": {"README", "api", "beyond", "circuits", "command", "kinetic", "measurement", "models"},
    "17944f3": {"clusters", "how_it_works", "method", "models", "plasma", "solving"},
}


def programs():
    for release in sorted((ROOT / "tests/promises/stored").iterdir()):
        _, *parts = re.split(r"^=== (\w+)\n", (release / "programs.txt").read_text("utf-8"), flags=re.M)
        for page, program in zip(parts[::2], parts[1::2], strict=True):
            marks = [] if page in QUICK[release.name] else [pytest.mark.slow]
            yield pytest.param(page, program, id=f"{release.name}-{page}", marks=marks)


@pytest.mark.parametrize(("page", "program"), list(programs()))
def test_program_runs(page, program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "__main__" not in program:
        exec(compile(program, page, "exec"), {})  # noqa: S102
        return
    # Its worker processes import the program, so it must be a script.
    Path("program.py").write_text(program, "utf-8")
    subprocess.run([sys.executable, "program.py"], env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
