"""That step on 9+9 qubits, against Aer's statevector with native diagonal gates."""

import statistics
from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import DiagonalGate
from qiskit.synthesis import synth_qft_full
from qiskit_aer import AerSimulator

from benchmarks.problems import LOTKA_VOLTERRA, Problem
from benchmarks.results import Ratio
from benchmarks.timing import agree, race

QUBITS, STEPS = 9, 10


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
    simulator = AerSimulator(method="statevector", fusion_enable=fusion)
    results = [simulator.run(qc, shots=1).result() for _ in range(3)]
    seconds = statistics.median(result.results[0].time_taken for result in results)
    return seconds, np.asarray(results[0].get_statevector())


def run() -> Iterator[Ratio]:
    for stencil in (20, "spectral"):
        problem = Problem(LOTKA_VOLTERRA, QUBITS, stencil)
        start, phases = problem.noise(), problem.phases()
        ours = problem.emulator(start)
        # Aer gets the better of its two settings, and is not charged for loading and saving the state.
        qc = circuit(start, phases, STEPS)
        theirs, expected = min((simulate(qc, fusion) for fusion in (False, True)), key=lambda pair: pair[0])
        theirs -= simulate(circuit(start, phases, 0), False)[0]
        difference = agree("Aer", ours(STEPS).ravel(order="F"), expected, tol=1e-10)
        ((seconds, _),) = race(lambda ours=ours: ours(100))
        yield Ratio(str(problem), seconds / 100, theirs / STEPS, difference, target=40, aim=100)
