"""Controlled circuits in which only the gates that need it take the control."""

from dataclasses import dataclass, field

from qiskit import QuantumCircuit

from liouville.circuits.sampling import lowered


@dataclass
class _Run:
    """An unmatched H or controlled phase, the unmatched CNOTs since, and the parities after each of them."""

    opener: int
    inverse: tuple[object, ...]
    parities: dict[tuple[int, ...], None]
    cnots: list[int] = field(default_factory=list)


def _cancelling(circuit: QuantumCircuit) -> set[int]:
    """Positions of gates whose product is the identity once all the others are left out.

    These are the Fourier transforms and the CNOT walks round the rotations of a diagonal.
    """
    identity = tuple(1 << qubit for qubit in range(circuit.num_qubits))
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    stack, free = [_Run(-1, (), {identity: None})], set()
    for position, gate in enumerate(circuit.data):
        run, wires = stack[-1], [index[qubit] for qubit in gate.qubits]
        if gate.name == "cx":
            rows = list(next(reversed(run.parities)))
            rows[wires[1]] ^= rows[wires[0]]
            if (state := tuple(rows)) in run.parities:
                free.add(position)
                while next(reversed(run.parities)) != state:
                    run.parities.popitem()
                    free.add(run.cnots.pop())
            else:
                run.parities[state] = None
                run.cnots.append(position)
        elif gate.name in ("h", "cp"):
            if not run.cnots and run.inverse == (wires, list(gate.params)):
                free |= {position, stack.pop().opener}
            else:
                stack.append(_Run(position, (wires, [-angle for angle in gate.params]), {identity: None}))
    return free


def controlled(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit under the control of one more qubit, the last, with its global phase."""
    circuit = lowered(circuit)
    control = circuit.num_qubits
    result = QuantumCircuit(control + 1)
    if circuit.global_phase:
        result.p(circuit.global_phase, control)
    free = _cancelling(circuit)
    for position, gate in enumerate(circuit.data):
        wires = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if position in free:
            result.append(gate.operation, wires, copy=False)
        elif gate.name != "barrier":
            result.append(gate.operation.control(1, annotated=False), [control, *wires], copy=False)
    return lowered(result)
