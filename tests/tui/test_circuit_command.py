import json

import pytest
from qiskit import qasm3, qpy

from liouville.circuits import Cost
from tui.cli import main

SMALL = ["circuit", "pendulum", "-t", "1", "--qubits", "3", "--steps", "2", "--formula", "strang"]


def run(arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code


def test_printed_counts_are_the_exported_circuits(tmp_path, capsys):
    assert run([*SMALL, "--json", "--qasm", str(tmp_path / "c.txt"), "--qpy", str(tmp_path / "c.qpy")]) == 0
    total = json.loads(capsys.readouterr().out)["stages"]["total"]
    with open(tmp_path / "c.qpy", "rb") as file:
        cost = Cost.of(qpy.load(file)[0])
    assert (cost.gates, cost.depth) == (total["gates"], total["depth"])
    assert Cost.of(qasm3.load(tmp_path / "c.txt")).cnots == total["cnots"]


def test_drawings(capsys):
    assert run(SMALL) == 0 and "QFT†" in capsys.readouterr().out
    assert run([*SMALL, "--draw"]) == 0 and "Rz(" in capsys.readouterr().out


def test_a_huge_circuit_is_counted_and_not_exported(tmp_path, capsys):
    huge = ["circuit", "harmonic", "--qubits", "20", "--steps", "100000", "--qasm", str(tmp_path / "c.qasm")]
    assert run(huge) == 1
    printed = capsys.readouterr()
    assert "Total" in printed.out and "max_gates" in printed.err and not list(tmp_path.iterdir())
