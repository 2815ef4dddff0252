import json

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit.quantum_info import Statevector

from liouville import evolve, solve
from liouville.circuits import Cost, post_select
from tui.cli import main

SMALL = ["circuit", "pendulum", "-t", "1", "--qubits", "3", "--steps", "2", "--formula", "strang"]
LEGS = ["circuit", "van-der-pol", "-t", "1"]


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


def test_the_chosen_leg_of_what_solve_runs_is_exported(tmp_path, capsys):
    assert run([*LEGS, "--json", "--leg", "3", "--qpy", str(tmp_path / "c.qpy")]) == 0
    data, legs = json.loads(capsys.readouterr().out), solve("van-der-pol", 1).legs
    assert (data["method"], data["legs"], data["qubits"], data["t"]) == ("legs", len(legs), 8, 1)
    assert {"axes", "box", "scheme", "loader", "success"} < data.keys()
    assert data["stages"]["total"]["size"] == pytest.approx(
        len(legs) * data["stages"]["leg"]["size"], rel=0.01
    )
    with open(tmp_path / "c.qpy", "rb") as file:
        (circuit,) = qpy.load(file)
    assert (data["leg"]["t0"], data["leg"]["stages"]["total"]["size"]) == (legs[3].t0, circuit.size())
    expected = evolve(legs[3].problem, legs[3].t1 - legs[3].t0, legs[3].scheme).amplitudes
    assert np.linalg.norm(Statevector(circuit).data - expected.ravel(order="F")) < 1e-9


def test_legs_in_words(capsys):
    assert run(LEGS) == 0
    printed = capsys.readouterr().out
    assert (
        all(text in printed for text in ("coherence", "One leg", "Total", "Leg 0")) and "Box" not in printed
    )


@pytest.mark.parametrize(
    "arguments", [[*LEGS, "--leg", "9999"], [*LEGS, "--leg", "x"], [*SMALL, "--leg", "0"]]
)
def test_a_leg_that_does_not_exist(arguments, capsys):
    assert run(arguments) == 2 and "--leg" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [SMALL, [*LEGS, "--method", "single"], [*SMALL, "--spread", "0.1"]])
def test_a_single_run_is_counted_without_solving(arguments, capsys, monkeypatch):
    monkeypatch.setattr("tui.options.ProblemOptions.solve", lambda self: pytest.fail("solved"))
    assert run([*arguments, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] == "single"


def test_what_cannot_be_emulated_is_counted_as_a_single_run(capsys):
    assert run(["circuit", "harmonic", "--emulator", "array", "--max-memory", "1K", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["method"] == "single" and "max_memory" in printed.err


def test_a_plasma_circuit_is_reported_as_a_replay(run):
    problem = ("landau", "-t", "1", "--steps", "2", "--formula", "strang")
    text = run("circuit", *problem).out
    assert "A replay of the field" in text and "Measuring the field would add" in text
    replay = json.loads(run("circuit", *problem, "--json").out)["replay"]
    assert replay["gates"] > replay["kicks"] * replay["shots"] > 0


def test_what_cannot_replay_a_field_says_why(run):
    for arguments in (("analyze", "landau"), ("submit", "landau", "--backend", "fake_fez")):
        result = run(*arguments)
        assert result.status == 2 and "field" in result.err


def test_the_fault_tolerant_cost_of_both_methods(run):
    data = json.loads(run(*SMALL, "--json", "--synthesis-error", "1e-3").out)["fault_tolerant"]
    text = run(*SMALL, "--synthesis-error", "1e-3").out
    single, legs = data["single"], data["legs"]
    assert (data["synthesis_error"], single["circuit"]["qubits"], legs["circuit"]["qubits"]) == (1e-3, 6, 8)
    row = next(line for line in text.splitlines() if "T gates a circuit" in line)
    assert row.split()[-2:] == [f"~{each['circuit']['t_gates']:,}" for each in (single, legs)]
    assert "may miss tol" in text and "error correction" in text


def test_an_approximate_circuit_is_counted_as_it_is_exported(run):
    options = ("--json", "--loader", "polynomial", "--qpy", "c.qpy")
    whole, cut = (
        json.loads(run(*SMALL, *options, "--smallest-rotation", angle).out)["stages"]["total"]["gates"]
        for angle in ("0", "pi/2")
    )
    with open("c.qpy", "rb") as file:
        assert Cost.of(qpy.load(file)[0]).gates == cut and cut["cp"] < whole["cp"]


@pytest.mark.parametrize("option", ["--synthesis-error", "--smallest-rotation"])
@pytest.mark.parametrize("value", ["-1", "x"])
def test_a_bad_number_names_its_option(run, option, value):
    result = run(*SMALL, option, value)
    assert result.status == 2 and option in result.err


@pytest.mark.slow
def test_a_dense_basis_on_five_qubits_is_synthesised_despite_rounding(capsys):
    assert run(["circuit", "van-der-pol", "-t", "2", "--method", "single"]) == 0
    assert "5+5 qubits" in capsys.readouterr().out


def test_a_noisy_circuit_is_exported_with_its_chance_of_success(tmp_path, capsys):
    noisy = ["circuit", "noisy-double-well", "-t", "0.2", "--qubits", "3", "--steps", "2"]
    assert run([*noisy, "--json", "--qasm", str(tmp_path / "c.qasm")]) == 0
    data, circuit = json.loads(capsys.readouterr().out), qasm3.load(tmp_path / "c.qasm")
    assert (data["method"], data["qubits"], data["dampings"]) == ("noise", 4, circuit.num_clbits)
    assert data["log10_success"] == pytest.approx(post_select(circuit).log10_success, abs=1e-9)
    assert run(noisy) == 0 and "Chance of success" in capsys.readouterr().out


def test_max_error_cuts_the_counted_and_the_exported_circuit_alike(tmp_path, capsys):
    assert run([*SMALL, "--max-error", "0.3", "--json", "--qasm", str(tmp_path / "c.qasm")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert 0 < found["truncation_error"] <= 0.3
    assert Cost.of(qasm3.load(tmp_path / "c.qasm")).cnots == found["stages"]["total"]["cnots"]


def test_a_large_truncation_error_is_printed_with_a_warning(capsys):
    assert run([*SMALL, "--walsh-terms", "1"]) == 0
    printed = capsys.readouterr()
    assert "Truncation error" in printed.out
    assert "--max-error" in printed.out + printed.err
