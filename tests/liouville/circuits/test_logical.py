import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator

from liouville import InputError, Scheme, circuits, plan, solve
from liouville.circuits.logical import LogicalCost, tally_circuit


def by_matrices(circuit):
    """Arbitrary rotations and T gates of Qiskit's own lowering, told apart by what they do to Paulis."""
    paulis = np.array([Operator.from_label(name).data for name in "XYZ"])
    rotations = t = 0
    for gate in transpile(circuit, basis_gates=["cx", "h", "rz", "ry", "sdg"], optimization_level=0).data:
        if gate.name != "cx":
            matrix = gate.matrix
            turn = np.einsum("aij,jk,bkl,il->ab", paulis, matrix, paulis, matrix.conj()).real / 2
            clifford, root = (np.abs(m - m.round()).max() < 1e-12 for m in (turn, turn @ turn))
            rotations, t = rotations + (not clifford and not root), t + (root and not clifford)
    return rotations, t


@pytest.mark.parametrize(
    ("name", "steps", "options"),
    [
        ("pendulum", 2, {}),
        ("pendulum", 1, {"loader": "fourier", "smallest_rotation": math.pi / 2}),
        ("pendulum", 1, {"loader": "walsh"}),
        ("duffing", 2, {}),
        ("van-der-pol", 1, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:The cuts may move")
def test_counts_are_those_of_the_built_circuit(name, steps, options):
    setup = plan(name, 0.5, scheme=Scheme(qubits=3, steps=steps, formula="strang"))
    cost, built = circuits.resources(*setup, **options), circuits.build(*setup, **options)
    assert cost.total.gates == dict(built.count_ops())
    assert (cost.logical.rotations, cost.logical.exact_t) == by_matrices(built)
    assert cost.logical.exact and cost.logical.qubits == built.num_qubits


def test_a_long_run_is_extrapolated_exactly(monkeypatch):
    setup = plan("harmonic", 1, scheme=Scheme(qubits=3, steps=50, formula="strang"))
    whole = circuits.resources(*setup).logical
    monkeypatch.setitem(circuits.resources.__globals__, "STEADY_FACTORS", 10)
    assert circuits.resources(*setup).logical == whole


def test_an_average_leg():
    solution = solve("pendulum", 1, method="legs")
    leg, cost = solution.legs[5], circuits.resources(solution).logical
    rotations, _ = by_matrices(circuits.build(leg.problem, leg.t1 - leg.t0, leg.scheme))
    assert cost.rotations == pytest.approx(rotations, rel=0.1) and not cost.exact


@pytest.mark.parametrize(
    ("angle", "rotations", "t"), [(math.pi, 0, 0), (-math.pi / 2, 0, 3), (math.pi / 4, 3, 0)]
)
def test_a_controlled_phase(angle, rotations, t):
    circuit = QuantumCircuit(2)
    circuit.cp(angle, 0, 1)
    assert tally_circuit(circuit) == {"rotation": rotations, "t": t}


def test_the_rotations_share_the_error():
    assert LogicalCost(2, 1024, 5, 2.0**-10).t_gates == 5 + 1024 * 60
    assert LogicalCost(2, 0, 5, 1e-3).t_gates == 5


def test_an_unbuilt_loader_gives_a_bound():
    cost = circuits.resources(*plan("harmonic", 1, scheme=Scheme(qubits=24, steps=1))).logical
    assert cost.upper_bound and not cost.exact and cost.rotations > 2**24


@pytest.mark.parametrize("error", [0, 1, math.nan, "small"])
def test_a_bad_synthesis_error(error):
    with pytest.raises(InputError, match="synthesis_error"):
        circuits.resources(*plan("harmonic", 1), synthesis_error=error)
