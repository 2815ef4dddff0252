"""Diagonal unitaries from Walsh series, in CNOTs and Z rotations."""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CXGate, RZGate

from liouville.scheme.walsh import Series

FOLDED = 100  # the most terms for which shared parities are searched
GREEDY = 1500  # the most terms on one target that are ordered by a nearest-neighbour search
SHAPES = 128  # the sets of masks that are kept: more than the terms of a leg on 32 axes

Step = tuple[int, int, int]
"""(control, target, mask): a CNOT, or with control -1 the rotation of that mask's term on the target."""


@functools.lru_cache(maxsize=SHAPES)
def parity_walk(masks: tuple[int, ...], first: tuple[int, ...] = ()) -> tuple[Step, ...]:
    """The gates that visit every mask's parity and leave the qubits as they were.

    Terms gather on a target qubit, which goes from one parity to the next at the cost of only the bits that
    differ. Targets are taken from the qubits `first`, and then from the highest down.
    """
    preferred = sum(1 << qubit for qubit in first)
    walk = _plain_walk(masks, preferred)
    if len(masks) > FOLDED:
        return walk
    # A parity that several targets need is cheaper to form once, among the other qubits.
    others = _bits(functools.reduce(operator.or_, masks, 0) & ~preferred)
    folds: list[Step] = []
    images = masks
    while True:
        trials = [
            (tuple(mask ^ (mask >> target & 1) << control for mask in images), (control, target, 0))
            for control, target in itertools.permutations(others, 2)
        ]
        folded, fold = min(trials, key=lambda trial: _weight(trial[0]), default=(images, (0, 0, 0)))
        shorter = _plain_walk(folded, preferred)
        if _weight(folded) >= _weight(images) or len(shorter) + 2 > len(walk):
            break
        images, walk = folded, shorter
        folds.append(fold)
    original = dict(zip(images, masks, strict=True))
    return (*folds, *((c, t, original[mask] if c < 0 else 0) for c, t, mask in walk), *reversed(folds))


def _weight(masks: tuple[int, ...]) -> int:
    return sum(mask.bit_count() for mask in masks)


def _plain_walk(masks: tuple[int, ...], preferred: int) -> tuple[Step, ...]:
    gathered = defaultdict(list)
    for mask in masks:
        if mask:
            target = ((mask & preferred) or mask).bit_length() - 1
            gathered[target].append(mask ^ 1 << target)
    steps: list[Step] = []
    for target, rests in sorted(gathered.items()):
        held = 0
        for rest in _tour(tuple(sorted(rests))):
            # Old bits go before new ones come, so that a lone pair stays one two-qubit block.
            steps += [(bit, target, 0) for bit in (*_bits(held & ~rest), *_bits(rest & ~held))]
            steps.append((-1, target, rest | 1 << target))
            held = rest
        steps += [(bit, target, 0) for bit in _bits(held)]
    return tuple(steps)


def _bits(mask: int) -> list[int]:
    bits = []
    while mask:
        bits.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return bits


def _gray_rank(mask: int) -> int:
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask


def _tour_length(tour: Sequence[int]) -> int:
    return sum((a ^ b).bit_count() for a, b in zip([0, *tour], [*tour, 0], strict=True))


@functools.lru_cache(maxsize=256)
def _tour(masks: tuple[int, ...]) -> list[int]:
    """A short round trip from mask 0. Gray order suits a full set, and a search a sparse one."""
    gray = sorted(masks, key=_gray_rank)
    if not 2 < len(masks) <= GREEDY or _tour_length(gray) <= len(masks) + 1:
        return gray
    used = sorted({bit for mask in masks for bit in _bits(mask)})
    table = np.array([[mask >> bit & 1 for bit in used] for mask in gray], dtype=np.float32)
    counts = table.sum(axis=1)
    distances = counts[:, None] + counts - 2 * table @ table.T
    taken, row, nearest = np.zeros(len(gray)), counts, []
    for _ in gray:
        index = int(np.argmin(row + taken))
        taken[index], row = np.inf, distances[index]
        nearest.append(gray[index])
    return min(gray, nearest, key=_tour_length)


def append_phases(
    circuit: QuantumCircuit, series: Series, qubits: Sequence[Any], first: Sequence[int] = ()
) -> None:
    """Append exp(i * series), bit b of a mask being `qubits[b]`.

    The constant term becomes the global phase, which matters once the circuit is controlled.
    """
    wires = [circuit.qubits[q] if isinstance(q, (int, np.integer)) else q for q in qubits]
    circuit.global_phase += series.get(0, 0.0)
    cnot = CXGate()
    for control, target, mask in parity_walk(tuple(series), tuple(first)):
        if control < 0:
            circuit._append(CircuitInstruction(RZGate(-2 * series[mask]), (wires[target],)))
        else:
            circuit._append(CircuitInstruction(cnot, (wires[control], wires[target])))
