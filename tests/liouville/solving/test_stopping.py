"""Termination and forks, each in a process of its own."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")]


def run(code, folder):
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            return process.communicate(timeout=120)[0].split(), process.returncode
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise


def test_a_terminated_save_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "run").write_text("old")
    code = """
import signal
from liouville.files import atomic_write
with atomic_write("run") as file:
    file.write(b"new")
    signal.raise_signal(signal.SIGTERM)
"""
    assert run(code, tmp_path) == ([], -signal.SIGTERM)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"run": "old"}


def test_a_terminated_sweep_keeps_its_finished_cases(tmp_path):
    code = """
import signal, liouville
stop = lambda done: done >= 0.5 and signal.raise_signal(signal.SIGTERM)
found = liouville.sweep("harmonic", 1, y0=[[x, 0] for x in (1, 2, 3, 4)], progress=stop)
print(found.stopped, len(found.failed), signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
"""
    assert run(code, tmp_path) == (["True", "2", "True"], 0)


@pytest.mark.parametrize("workers", [[], ["--workers", "1"]])
def test_the_terminated_command_writes_them(tmp_path, workers):
    code = f"""
import contextlib, signal, tui.cli, tui.commands.sweep
stop = lambda done: signal.raise_signal(signal.SIGTERM)
tui.commands.sweep.progress_bar = lambda title: contextlib.nullcontext(stop)
tui.cli.main(["sweep", "pendulum", "-t", "1", "--vary", "omega=1:2:50", "--csv", "cases.csv", *{workers}])
"""
    assert run(code, tmp_path)[1] == 130
    rows = (tmp_path / "cases.csv").read_text().splitlines()
    assert rows[1].endswith("ok") and rows[-1].endswith("failed")
    assert [path.name for path in tmp_path.iterdir()] == ["cases.csv"]


def test_forked_workers_answer_after_qiskit_and_the_emulator_have_run(tmp_path):
    code = """
import os
os.environ.update(OMP_NUM_THREADS="2", RAYON_NUM_THREADS="2", LIOUVILLE_THREADS="2")
import concurrent.futures, multiprocessing, warnings, liouville
warnings.simplefilter("ignore")
wide = liouville.Scheme(qubits=8, steps=2)
for options in (
    dict(backend="fake_fez", shots=64, seed=1),
    dict(backend="aer", shots=64, seed=1, scheme=wide, method="single"),
    dict(scheme=wide, method="single"),
):
    here = liouville.sweep("harmonic", [0.5], **options)[0].solution
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        (case,) = liouville.sweep("harmonic", [0.5], executor=pool, **options)
    print(case.error or abs(case.solution.y - here.y).max() < 1e-9)
"""
    assert run(code, tmp_path) == (["True"] * 3, 0)
