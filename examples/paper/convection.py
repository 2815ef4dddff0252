"""The three-qubit convection experiment, on a noise model of the paper's device family."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import hellinger_fidelity

from liouville import Scheme, Transport, circuits, evolve, hardware

DEVICE = "fake_sherbrooke"
SHOTS = 8192
TIMES = [0, 0.25, 0.5]
START = np.array([0.5, 0.5**0.5, 0.5, 0, 0, 0, 0, 0])


@dataclass(frozen=True)
class Numbers:
    """Each list has the three times; `sizes` then goes on with the three Hadamard tests."""

    sizes: list[tuple[int, int]]  # gates and depth
    ideal: list[np.ndarray]
    sampled: list[np.ndarray]
    errors: list[float]
    fidelities: list[float]
    z_ideal: np.ndarray
    z_sampled: np.ndarray


def measure(quick: bool) -> Numbers:
    """The experiment is small, so `quick` changes nothing."""
    problem = Transport({"x": "1"}, box=[(0, 1)], initial=START)
    scheme = Scheme(stencil=20)
    built = [circuits.build(problem, t, scheme) for t in TIMES]
    tests = []
    for qubit in range(3):
        z = QuantumCircuit(3)
        z.z(qubit)
        tests.append(circuits.hadamard_circuit(built[-1], z))
    ready = [hardware.prepare(circuit, DEVICE) for circuit in (*built, *tests)]
    counts = hardware.simulate(ready, DEVICE, shots=SHOTS, seed=1)

    states = [evolve(problem, t, scheme).amplitudes for t in TIMES]
    ideal = [np.abs(state) ** 2 for state in states]
    exact = [np.roll(START, round(8 * t)) for t in TIMES]
    return Numbers(
        sizes=[(circuit.size(), circuit.depth()) for circuit in ready],
        ideal=ideal,
        sampled=[np.array([found.get(i, 0) / SHOTS for i in range(8)]) for found in counts[:3]],
        errors=[float(np.linalg.norm(a - b)) for a, b in zip(states, exact, strict=True)],
        fidelities=[
            hellinger_fidelity(found, dict(enumerate(p))) for found, p in zip(counts[:3], ideal, strict=True)
        ],
        z_ideal=np.array([ideal[-1] @ (1 - 2 * (np.arange(8) >> qubit & 1)) for qubit in range(3)]),
        # The ancilla reads 0 with probability (1 + <Z>) / 2.
        z_sampled=np.array([2 * found.get(0, 0) / SHOTS - 1 for found in counts[3:]]),
    )


def table(numbers: Numbers) -> list[list[object]]:
    rows: list[list[object]] = [["circuit", "gates", "depth", "grid error", "fidelity", "noiseless", "noisy"]]
    for i, t in enumerate(TIMES):
        rows.append([f"t = {t}", *numbers.sizes[i], numbers.errors[i], numbers.fidelities[i], "", ""])
    for i in range(3):
        rows.append([f"Z{i}", *numbers.sizes[3 + i], "", "", numbers.z_ideal[i], numbers.z_sampled[i]])
    return rows


def draw(numbers: Numbers) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    *panels, last = figure.subplots(2, 2).flat
    x = np.arange(8) / 8
    for i, ax in enumerate(panels):
        ax.bar(x, numbers.sampled[i], width=0.09, label=DEVICE)
        ax.plot(x, numbers.ideal[i], "ko", label="noiseless")
        title = f"t = {TIMES[i]}: {numbers.sizes[i][0]} gates, fidelity {numbers.fidelities[i]:.2f}"
        ax.set(title=title, xlabel="x", ylabel="probability", ylim=(0, 0.55))
    panels[0].legend()

    labels = ["$Z_0$", "$Z_1$", "$Z_2$"]
    last.bar(labels, numbers.z_sampled, yerr=2 * np.sqrt((1 - numbers.z_sampled**2) / SHOTS), width=0.5)
    last.plot(labels, numbers.z_ideal, "ko")
    last.axhline(0, color="grey", linewidth=0.5)
    last.set(title=f"Hadamard tests at t = {TIMES[-1]}", ylabel="mean ± 2 standard errors")
    return figure
