"""A few of a device's qubits, and keeping every leg of a chain on them."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target, generate_preset_pass_manager

from liouville.hardware.errors import HardwareError
from liouville.hardware.routing import on_a_line
from liouville.hardware.transpiling import active_qubits, expected_fidelity, trimmed

SEEDS = 4


class Patch(BackendV2):
    """Some of a device's qubits, renumbered: a noise model of them all takes far longer than the run."""

    def __init__(self, device: Any, qubits: list[int]) -> None:
        super().__init__(name=device.name)
        whole, number = device.target, {qubit: i for i, qubit in enumerate(qubits)}
        self._target = Target(
            num_qubits=len(qubits),
            dt=whole.dt,
            granularity=whole.granularity,
            min_length=whole.min_length,
            pulse_alignment=whole.pulse_alignment,
            acquire_alignment=whole.acquire_alignment,
            qubit_properties=whole.qubit_properties and [whole.qubit_properties[q] for q in qubits],
        )
        for name in whole.operation_names:
            records = {
                tuple(number[q] for q in where): record
                for where, record in whole[name].items()
                if where and set(where) <= set(number)
            }
            if records:
                self._target.add_instruction(whole.operation_from_name(name), records, name=name)

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise HardwareError("A patch only describes a device; run it through AerSimulator.from_backend.")


def best_line(circuit: QuantumCircuit, backend: Any) -> list[int]:
    """The physical qubits, in their order along a line, on which a circuit of this size errs least."""
    probe = QuantumCircuit(circuit.num_qubits)
    for _ in range(1 + 2 * circuit.num_nonlocal_gates() // circuit.num_qubits):
        for qubit in range(circuit.num_qubits - 1):
            probe.cx(qubit, qubit + 1)
        probe.barrier()
    probe.measure_all()
    trials = (generate_preset_pass_manager(3, backend, seed_transpiler=s).run(probe) for s in range(SEEDS))
    best = max(trials, key=lambda trial: expected_fidelity(trial, backend))
    return list(
        dict.fromkeys([*best.layout.initial_index_layout(filter_ancillas=True), *active_qubits(best)])
    )


def prepare_on(circuits: Sequence[QuantumCircuit], backend: Any, line: list[int]) -> list[QuantumCircuit]:
    """Measured circuits in the device's gates, on these qubits alone. Like circuits are routed alike."""
    patch, prepared = Patch(backend, line), []
    for circuit in circuits:
        layout = list(range(circuit.num_qubits))
        manager = generate_preset_pass_manager(3, patch, initial_layout=layout, seed_transpiler=0)
        small = manager.run(next(iter(on_a_line(circuit, 1)), circuit))
        wide = QuantumCircuit(backend.num_qubits, name=circuit.name)
        wide.add_register(*small.cregs)
        prepared.append(trimmed(wide.compose(small, line)))
    return prepared


def renumbered(circuit: QuantumCircuit, qubits: list[int]) -> QuantumCircuit:
    """The circuit on the patch of these qubits."""
    small = QuantumCircuit(len(qubits))
    small.add_register(*circuit.cregs)
    for op in circuit.data:
        where = [qubits.index(i) for q in op.qubits if (i := circuit.find_bit(q).index) in qubits]
        if op.name == "barrier":
            small.barrier(where)
        else:
            small.append(op.operation, where, op.clbits)
    return small
