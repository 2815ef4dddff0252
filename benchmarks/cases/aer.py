"""That step on 9+9 qubits, against Aer's statevector with native diagonal gates."""

from collections.abc import Iterator
from statistics import median

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import DiagonalGate
from qiskit.synthesis import synth_qft_full
from qiskit_aer import AerSimulator

from benchmarks.problems import LOTKA_VOLTERRA, Problem
from benchmarks.results import Ratio
from benchmarks.timing import agree, race

QUBITS, STEPS, OUR_STEPS, ROUNDS = 9, 10, 400, 7


def circuit(start: np.ndarray, phases: list[np.ndarray], steps: int) -> QuantumCircuit:
    """Swap-free QFTs round one diagonal an axis. The first axis has the lowest qubits."""
    qc = QuantumCircuit(start.ndim * QUBITS)
    qc.set_statevector(start.ravel(order="F"))
    # Qiskit's QFT has the sign of NumPy's inverse, and without swaps it leaves the bits reversed.
    qft = transpile(synth_qft_full(QUBITS, do_swaps=False), basis_gates=["h", "cp"], optimization_level=0)
    modes = np.array([-int(f"{k:0{QUBITS}b}"[::-1], 2) for k in range(2**QUBITS)])
    diagonals = [DiagonalGate(table.take(modes, j).ravel(order="F")) for j, table in enumerate(phases)]
    for _ in range(steps):
        for axis, diagonal in enumerate(diagonals):
            register = range(axis * QUBITS, (axis + 1) * QUBITS)
            qc.compose(qft, register, inplace=True)
            qc.append(diagonal, qc.qubits, copy=False)
            qc.compose(qft.inverse(), register, inplace=True)
    qc.save_statevector()
    return qc


def simulate(qc: QuantumCircuit, fusion: bool) -> tuple[float, np.ndarray]:
    """The seconds that Aer reports for simulation alone, and the state."""
    result = AerSimulator(method="statevector", fusion_enable=fusion).run(qc, shots=1).result()
    return result.results[0].time_taken, np.asarray(result.get_statevector())


def compare(problem: Problem) -> Ratio:
    start, phases = problem.noise(), problem.phases()
    emulate = problem.emulator(start)
    qc, empty = circuit(start, phases, STEPS), circuit(start, phases, 0)
    # Aer gets the better of its two settings, and is not charged for loading and saving the state.
    trials = {fusion: simulate(qc, fusion) for fusion in (False, True)}
    fusion = min(trials, key=lambda setting: trials[setting][0])
    difference = agree("Aer", emulate(STEPS).ravel(order="F"), trials[fusion][1], tol=1e-10)
    ours, theirs = [], []
    for _ in range(ROUNDS):
        theirs.append((simulate(qc, fusion)[0] - simulate(empty, fusion)[0]) / STEPS)
        ours.append(race(lambda: emulate(OUR_STEPS), repeats=1)[0][0] / OUR_STEPS)
    return Ratio(str(problem), median(ours), median(theirs), difference)


def run() -> Iterator[Ratio]:
    for stencil in (20, "spectral"):
        yield compare(Problem(LOTKA_VOLTERRA, QUBITS, stencil))
