"""A whole period in legs on fake devices, over several seeds: python -m benchmarks.relay.

Legs differ only in the angles of their Z rotations. So each shape of circuit is fitted to the device once,
with those angles left open, and all the seeds' circuits of a job are simulated together.
"""

import argparse
import math
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit_aer import AerSimulator

from liouville import Solution
from liouville.hardware.fake_backends import fake_backend
from liouville.hardware.patch import Patch, renumbered
from liouville.hardware.transpiling import active_qubits, duration, prepare
from liouville.methods.sampled.relay import Relay
from liouville.results.task import pose

# Each is rounded up. Duffing's is its drive's, and Van der Pol's that of its limit cycle.
PERIODS = {"pendulum": 6.7, "duffing": 2 * math.pi / 1.6, "lotka-volterra": 11.4, "van-der-pol": 6.4}
DEVICES = ("fake_fez", "fake_marrakesh")
LOADING, REST = 2.0, 250e-6  # seconds a job, and between shots


class Device:
    """A fake device's noise, on the qubits in use alone."""

    def __init__(self, name: str) -> None:
        self.backend, self.two_qubit = fake_backend(name), 0
        self._shapes: dict[tuple, tuple[QuantumCircuit, ParameterVector, Any, float]] = {}

    def _fitted(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, Any, float]:
        """The circuit in the device's gates, its simulator, and the seconds that a shot takes."""
        shape = tuple(
            (op.name, *(circuit.find_bit(q).index for q in op.qubits), *(op.params * (op.name != "rz")))
            for op in circuit.data
        )
        angles = [op.params[0] for op in circuit.data if op.name == "rz"]
        if shape not in self._shapes:
            template, unknowns = circuit.copy_empty_like(), ParameterVector("angle", len(angles))
            unused = iter(unknowns)
            for op in circuit.data:
                template.rz(next(unused), op.qubits[0]) if op.name == "rz" else template.append(op)
            prepared = prepare(template, self.backend, seeds=2)
            qubits, self.two_qubit = (
                active_qubits(prepared),
                max(self.two_qubit, prepared.num_nonlocal_gates()),
            )
            simulator = AerSimulator.from_backend(
                Patch(self.backend, qubits),
                method="density_matrix",
                max_parallel_threads=1,
                fusion_enable=False,
            )
            seconds = REST + duration(prepared, self.backend)
            self._shapes[shape] = renumbered(prepared, qubits), unknowns, simulator, seconds
        small, unknowns, simulator, seconds = self._shapes[shape]
        return (
            small.assign_parameters(dict(zip(unknowns, angles, strict=True)), strict=False),
            simulator,
            seconds,
        )

    def follow(self, relay: Relay, seeds: int) -> tuple[list[Solution], float]:
        """A solution for each seed, and the QPU seconds of one."""
        counts: list[list[list[dict[int, int]]]] = [[] for _ in range(seeds)]
        random, seconds = np.random.default_rng(0), relay.jobs * LOADING
        for _ in range(relay.jobs):
            batches: dict[int, tuple[Any, list[QuantumCircuit], list[dict[int, int]]]] = {}
            for so_far in counts:
                job: list[dict[int, int]] = []
                for circuit, simulator, shot in map(self._fitted, relay.circuits(so_far)):
                    _, circuits, tables = batches.setdefault(id(simulator), (simulator, [], []))
                    job.append({})
                    circuits.append(circuit)
                    tables.append(job[-1])
                    seconds += relay.shots * shot / seeds
                so_far.append(job)
            for simulator, circuits, tables in batches.values():
                seed = int(random.integers(2**31))
                result = simulator.run(circuits, shots=relay.shots, seed_simulator=seed).result()
                for number, table in enumerate(tables):
                    table.update(result.get_counts(number).int_outcomes())
        return [relay.solution(so_far, self.backend.name) for so_far in counts], seconds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.relay", description=__doc__)
    parser.add_argument("devices", nargs="*", default=DEVICES)
    parser.add_argument("--systems", nargs="+", default=PERIODS, choices=PERIODS)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for name in options.devices:
        for system in options.systems:
            device, relay = Device(name), Relay.planned(pose(system, PERIODS[system], backend=name))
            solutions, seconds = device.follow(relay, options.seeds)
            errors = ", ".join(f"{each.compare().max_error:.4f} ({each.error:.4f})" for each in solutions)
            others = ", ".join(f"{method} {error:.4f}" for method, error in solutions[0].baselines().items())
            warned = sum(bool(each.warnings) for each in solutions)
            print(
                f"{name} {system}: {relay.jobs} jobs, {seconds:.0f} s, {device.two_qubit} two-qubit gates; "
                f"errors (and estimates) {errors}; {others}; {warned} warn",
                flush=True,
            )


if __name__ == "__main__":
    main()
