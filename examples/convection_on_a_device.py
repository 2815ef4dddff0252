"""The paper's three-qubit convection experiment, on a noise model of its device family."""

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import hellinger_fidelity

from liouville import Scheme, Transport, circuits, evolve, hardware

SHOTS = 8192

problem = Transport({"x": "1"}, box=[(0, 1)], initial=[0.5, 0.5**0.5, 0.5, 0, 0, 0, 0, 0])
scheme = Scheme(stencil=20)
times = [0, 0.25, 0.5]

states = [circuits.build(problem, t, scheme) for t in times]
tests = []
for qubit in range(3):
    z = QuantumCircuit(3)
    z.z(qubit)
    tests.append(circuits.hadamard_circuit(states[-1], z))
ready = [hardware.prepare(circuit, "fake_sherbrooke") for circuit in (*states, *tests)]
counts = hardware.simulate(ready, "fake_sherbrooke", shots=SHOTS, seed=1)

figure = Figure(figsize=(9, 6), layout="constrained")
*panels, last = figure.subplots(2, 2).flat
for ax, t, circuit, found in zip(panels, times, ready, counts, strict=False):
    state = evolve(problem, t, scheme)
    ideal = np.abs(state.amplitudes) ** 2
    fidelity = hellinger_fidelity(found, dict(enumerate(ideal)))
    title = f"t = {t}: {circuit.size()} gates, depth {circuit.depth()}, fidelity {fidelity:.2f}"
    print(title)
    ax.bar(state.axes[0], [found.get(i, 0) / SHOTS for i in range(8)], width=0.09, label="fake_sherbrooke")
    ax.plot(state.axes[0], ideal, "ko", label="noiseless")
    ax.set(title=title, xlabel="x", ylabel="probability", ylim=(0, 0.55))
panels[0].legend()

# The ancilla reads 0 with probability (1 + <Z>) / 2.
measured = np.array([2 * found.get(0, 0) / SHOTS - 1 for found in counts[3:]])
exact = [ideal @ (1 - 2 * (np.arange(8) >> qubit & 1)) for qubit in range(3)]
print("Z, measured:", measured.round(3), "noiseless:", np.round(exact, 3))
labels = ["$Z_0$", "$Z_1$", "$Z_2$"]
last.bar(labels, measured, yerr=2 * np.sqrt((1 - measured**2) / SHOTS), width=0.5)
last.plot(labels, exact, "ko")
last.axhline(0, color="grey", linewidth=0.5)
last.set(title="Hadamard tests at t = 0.5", ylabel="mean, with two standard errors")
figure.savefig("convection-on-a-device.png", dpi=110)
