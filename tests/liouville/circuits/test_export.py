import re

import numpy as np
import pytest
from qiskit import qasm3, qpy, transpile
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

from liouville import Scheme, Transport, circuits, plan, solve
from liouville.scheme.flow import Field

SMALL = Scheme(qubits=2, steps=1, formula="strang")


def read(circuit):
    """The end time and the variables at the state's mean, by nothing but the file's comments."""
    text, chances, first, means = circuits.to_qasm(circuit), Statevector(circuit), 0, {}
    for axis, n, lo, hi in re.findall(r"holds (\w+) on (\d+) qubits, with the box \[(.+), (.+)\)", text):
        n, lo, hi = int(n), float(lo), float(hi)
        points = lo + (hi - lo) * np.arange(2**n) / 2**n
        means[axis], first = chances.probabilities(range(first, first + n)) @ points, first + n
    ways = re.findall(r"variable \w+ is (.+)\.\n", text)
    end = float(re.search(r"to t = (.+)\.\n", text)[1])
    return end, [Field(way, list(means))(list(means.values())) for way in ways]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["single", "legs"])
def test_a_file_is_enough_to_read_the_variables(method):
    if method == "single":
        setup = plan("lotka-volterra", 2.5, t0=2, tol=1e-2, scheme=Scheme(steps=4, formula="strang"))
    else:
        leg = solve("lotka-volterra", 2.5, t0=2, method="legs").legs[-1]
        setup = leg.problem, leg.t1 - leg.t0, leg.scheme
    end, values = read(circuits.build(*setup))
    assert end == pytest.approx(2.5)
    right = solve("lotka-volterra", 2.5, t0=2, tol=1e-7).y[:, -1]
    assert values == pytest.approx(right, rel=5e-3 if method == "single" else 1e-4)


def test_qpy_and_a_loaded_solution_keep_the_reading(tmp_path):
    solution = solve("lotka-volterra", 0.2, method="single", tol=1e-2)
    solution.save(tmp_path / "run.npz")
    problem = type(solution).load(tmp_path / "run.npz").problem
    circuits.save(circuits.evolution(problem, 0.2, SMALL, until=0.1), tmp_path / "run.qpy")
    with open(tmp_path / "run.qpy", "rb") as file:
        reading = qpy.load(file)[0].metadata["reading"]
    assert reading["times"] == [0, 0.1] and reading["encoding"] == "sqrt"
    assert [tuple(each["box"]) for each in reading["registers"]] == list(problem.box)
    assert list(reading["variables"]) == list(solution.system.names)


def test_what_changes_the_reading_is_said():
    problem = Transport({"θ": "1"}, (-4, 4), "exp(-θ^2)", noise={"θ": 1})
    text = circuits.to_qasm(circuits.build(problem, 1, SMALL, loader="walsh"))
    assert "q0 holds θ" in text and "density itself" in text and "`ancilla` reads 1" in text
    circuit = circuits.build(Transport({"x": "1"}, (-4, 4), "exp(-x^2)"), 1, SMALL)
    assert "rearranged" not in circuits.to_qasm(circuit)
    assert "rearranged" in circuits.to_qasm(transpile(circuit, coupling_map=CouplingMap.from_line(3)))


def test_a_name_cannot_leave_its_comment():
    circuit = circuits.build(Transport({"x": "1"}, (-4, 4), "exp(-x^2)"), 1, SMALL)
    circuit.metadata["reading"]["registers"][0]["axis"] = "x\nreset q_x;\rreset q_x; //"
    assert "reset" not in qasm3.loads(circuits.to_qasm(circuit)).count_ops()
