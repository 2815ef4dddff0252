"""Laying a small circuit out on a line of qubits.

Our circuits are mostly two-qubit phases. They commute, and a swap straight after one costs one more CNOT
where a swap alone costs three. A general router knows neither fact; this beam search uses both.
"""

import functools
import itertools
import math
import random
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.circuit.library import RZZGate

MAX_QUBITS = 9
MAX_PAIRS = 250
BEAM = 120
LOOKAHEAD = 8
DIAGONAL = {"rz", "p", "z", "s", "sdg", "t", "tdg", "cp", "cz", "crz", "rzz"}


class Gate(NamedTuple):
    operation: Operation
    qubits: tuple[int, ...]


class State(NamedTuple):
    """A partial routing. `moves` links (earlier moves, gate number or -1, swapped edge or -1)."""

    cost: int
    places: tuple[int, ...]
    done: int
    moves: tuple | None
    start: tuple[int, ...]


def _gates(circuit: QuantumCircuit) -> list[Gate]:
    """The gates, with each CNOT, Z rotation, CNOT made one diagonal gate."""
    gates: list[Gate] = []
    for instruction in circuit.data:
        if instruction.name in ("barrier", "measure"):
            continue
        gate = Gate(instruction.operation, tuple(circuit.find_bit(q).index for q in instruction.qubits))
        before = [(g.operation.name, g.qubits) for g in gates[-2:]]
        if instruction.name == "cx" and before == [("cx", gate.qubits), ("rz", gate.qubits[1:])]:
            gates[-2:] = [Gate(RZZGate(gates[-1].operation.params[0]), gate.qubits)]
        else:
            gates.append(gate)
    return gates


def _prerequisites(gates: list[Gate], qubits: int) -> list[int]:
    """For each gate, the mask of all that must come first. Gates that act on a qubit in one basis commute."""
    bases, current, earlier = [""] * qubits, [0] * qubits, [0] * qubits
    masks = []
    for number, (operation, wires) in enumerate(gates):
        kinds = "z" * len(wires) if operation.name in DIAGONAL else "zx" if operation.name == "cx" else "??"
        mask = 0
        for wire, kind in zip(wires, kinds, strict=False):
            if kind == "?" or kind != bases[wire]:
                earlier[wire] |= current[wire]
                bases[wire] = kind
            mask |= earlier[wire]
        for wire in wires:
            current[wire] |= mask | 1 << number
        masks.append(mask)
    return masks


def _swapped(places: tuple[int, ...], edge: int) -> tuple[int, ...]:
    return tuple(2 * edge + 1 - p if edge <= p <= edge + 1 else p for p in places)


@functools.lru_cache(maxsize=16)  # the legs of a chain differ mostly in their angles
def _search(wires: tuple[tuple[int, ...], ...], needs: tuple[int, ...], qubits: int) -> list[State]:
    pairs = [n for n, own in enumerate(wires) if len(own) == 2]
    everything = sum(1 << n for n in pairs)
    waiting: dict[int, list[int]] = {}

    def pending(done: int) -> list[int]:
        if done not in waiting:
            waiting[done] = list(itertools.islice((n for n in pairs if not done >> n & 1), 2 * LOOKAHEAD))
        return waiting[done]

    def promise(state: State) -> float:
        gaps = (abs(state.places[wires[n][0]] - state.places[wires[n][1]]) - 1 for n in pending(state.done))
        return state.cost + sum(0.8**k * gap for k, gap in zip(range(LOOKAHEAD), gaps, strict=False))

    if math.factorial(qubits) <= 720:
        starts = list(itertools.permutations(range(qubits)))
    else:
        shuffle = random.Random(0)
        starts = [tuple(range(qubits)), *(tuple(shuffle.sample(range(qubits), qubits)) for _ in range(720))]
    beam = [State(0, places, 0, None, places) for places in starts if places[0] <= places[-1]]
    for _ in pairs:
        found: dict[tuple[tuple[int, ...], int], State] = {}
        for state in beam:
            for n in pending(state.done):
                if needs[n] & everything & ~state.done:
                    continue
                for option in _ways(state, n, wires[n]):
                    key = (option.places, option.done)
                    if key not in found or option.cost < found[key].cost:
                        found[key] = option
        beam = sorted(found.values(), key=promise)[:BEAM]
    return sorted(beam, key=lambda state: state.cost)


def _ways(state: State, number: int, wires: tuple[int, ...]) -> list[State]:
    """Run a gate on each edge between its qubits, with and without a swap on its tail. Costs are of swaps."""
    low, high = sorted(state.places[wire] for wire in wires)
    ways = []
    for edge in range(low, high):
        places, moves = state.places, state.moves
        for step in (*range(low, edge), *range(high - 1, edge, -1)):
            places, moves = _swapped(places, step), (moves, -1, step)
        cost, done = state.cost + 3 * (high - low - 1), state.done | 1 << number
        ways.append(State(cost, places, done, (moves, number, -1), state.start))
        ways.append(State(cost + 1, _swapped(places, edge), done, (moves, number, edge), state.start))
    return ways


def on_a_line(circuit: QuantumCircuit, count: int) -> list[QuantumCircuit]:
    """Up to `count` equivalents of a measured circuit whose gates join only qubits i and i + 1.

    None is found for a circuit that is large, has wider gates, or measures before its end.
    """
    gates, qubits = _gates(circuit), circuit.num_qubits
    pairs = sum(len(gate.qubits) == 2 for gate in gates)
    plain = all(
        len(g.qubits) in (1, 2) and not g.operation.num_clbits and g.operation.name != "reset" for g in gates
    )
    if not (3 <= qubits <= MAX_QUBITS and 0 < pairs <= MAX_PAIRS and plain) or _measures_early(circuit):
        return []
    needs = _prerequisites(gates, qubits)
    states = _search(tuple(gate.qubits for gate in gates), tuple(needs), qubits)
    return [_written(circuit, gates, needs, state) for state in states[:count]]


def _measures_early(circuit: QuantumCircuit) -> bool:
    return "measure" in circuit.remove_final_measurements(inplace=False).count_ops()


def _written(circuit: QuantumCircuit, gates: list[Gate], needs: list[int], state: State) -> QuantumCircuit:
    moves, link = [], state.moves
    while link is not None:
        link, *move = link
        moves.append(move)
    result, places, left = circuit.copy_empty_like(), state.start, list(range(len(gates)))

    def write(mask: int) -> None:
        for n in [n for n in left if mask >> n & 1]:
            result.append(gates[n].operation, [places[wire] for wire in gates[n].qubits])
            left.remove(n)

    for number, edge in reversed(moves):
        if number >= 0:
            write(needs[number] | 1 << number)
        if edge >= 0:
            # As CNOTs, since the transpiler would take a swap for a relabelling and undo the routing.
            for control, target in ((edge, edge + 1), (edge + 1, edge), (edge, edge + 1)):
                result.cx(control, target)
            places = _swapped(places, edge)
    write(-1)
    for instruction in circuit.data:
        if instruction.name == "measure":
            result.measure(places[circuit.find_bit(instruction.qubits[0]).index], instruction.clbits[0])
    return result
