"""The paper's loader: one ancilla turns the phases exp(+-i theta) into the amplitudes sin(theta)."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from liouville.checks import between, finite, whole
from liouville.circuits.cost import Cost
from liouville.circuits.diagonal import append_phases
from liouville.circuits.loading import Loader, blocks, sampled, total_gates
from liouville.circuits.reflections import reflect_zero
from liouville.errors import InputError, LimitError
from liouville.scheme.starts import Product
from liouville.scheme.transport import Transport
from liouville.scheme.walsh import Series, series_values, truncated, walsh_series

LEADING_QUBITS = 20  # a larger Product start takes its series on this many, shared between the registers
LEAST_WEIGHT = 0.5  # of the start, that those qubits must hold


def walsh_loader(
    problem: Transport,
    qubits: tuple[int, ...],
    *,
    alpha: float = 1.0,
    tol: float | None = None,
    terms: int | None = None,
    amplify: int | bool = 0,
) -> Loader:
    """Load sin(theta), with theta = arcsin(f / (alpha max|f|)) as a Walsh series."""
    if finite(alpha, "alpha") < 1:
        raise InputError(f"alpha is {alpha!r}; it must be at least 1, for the arcsine to exist.")
    tol = None if tol is None else between(tol, "tol", 0, 1)
    terms = None if terms is None else whole(terms, "terms")
    rounds = 0 if isinstance(amplify, bool) else whole(amplify, "amplify", 0, 10**9)
    target, wires, unresolved = _leading_amplitudes(problem, qubits)

    def expand(angles: np.ndarray) -> Series:
        return truncated(walsh_series(angles), peak=float(np.abs(angles).max()), tol=tol, terms=terms)

    heights = np.abs(target) if np.iscomplexobj(target) else target
    theta = expand(np.arcsin(heights / np.abs(heights).max() / alpha))
    phases = expand(np.angle(target)) if np.iscomplexobj(target) else {}
    loaded = np.sin(series_values(theta, len(wires)))
    norm = float(np.linalg.norm(loaded))
    if norm == 0:
        raise InputError(f"With tol={tol} and alpha={alpha} nothing is left to load; use smaller values.")
    if phases:
        loaded = loaded * np.exp(1j * series_values(phases, len(wires)))
    error = math.hypot(float(np.linalg.norm(loaded / norm - target)), unresolved)
    angle = math.asin(min(norm / math.sqrt(len(loaded)), 1.0))
    if amplify is True:
        rounds = max(math.ceil(math.pi / (4 * angle) - 1 - 1e-9), 0)
    amplitude = math.sin((2 * rounds + 1) * angle)
    ancilla = sum(qubits)

    def build() -> QuantumCircuit:
        once = QuantumCircuit(ancilla + 1)
        once.h(once.qubits)
        # The two controlled diagonals together are exp(i theta Z), with Z on the ancilla.
        append_phases(once, {mask | 1 << len(wires): c for mask, c in theta.items()}, [*wires, ancilla])
        once.h(ancilla)
        once.sdg(ancilla)
        circuit = once.copy()
        if rounds:
            grover = QuantumCircuit(ancilla + 1, global_phase=math.pi)
            grover.z(ancilla)
            grover.compose(once.inverse(), inplace=True)
            reflect_zero(grover, [*wires, ancilla])
            grover.compose(once, inplace=True)
            for _ in range(rounds):
                circuit.compose(grover, inplace=True)
        append_phases(circuit, phases, wires)
        circuit.global_phase += math.pi * (amplitude < 0)
        return circuit

    estimate = _estimate(theta, phases, ancilla + 1, len(wires) + 1, rounds)
    return Loader("walsh", 1, amplitude**2, error, estimate, build)


def _leading_amplitudes(problem: Transport, qubits: tuple[int, ...]) -> tuple[np.ndarray, list[int], float]:
    """The start's part that depends on the leading qubits alone, those qubits, and the norm of the rest."""
    if sum(qubits) <= LEADING_QUBITS or not isinstance(problem.initial, Product):
        return sampled(problem, qubits).ravel(order="F"), list(range(sum(qubits))), 0.0
    kept = list(qubits)
    while sum(kept) > LEADING_QUBITS:
        kept[kept.index(max(kept))] -= 1
    cells = [vector.reshape(2**m, -1) for vector, m in zip(blocks(problem, qubits), kept, strict=True)]
    coarse = [cell.sum(axis=1) / math.sqrt(cell.shape[1]) for cell in cells]
    target = functools.reduce(np.kron, coarse[::-1])
    if (weight := target @ target) < LEAST_WEIGHT:
        raise LimitError(
            f"The walsh loader takes its series on {LEADING_QUBITS} of the {sum(qubits)} qubits, which hold "
            f"only {weight:.2g} of this start's weight. Use the exact, fourier or polynomial loader."
        )
    ends = np.cumsum(qubits).tolist()
    wires = [qubit for end, m in zip(ends, kept, strict=True) for qubit in range(end - m, end)]
    return target, wires, math.sqrt(max(1 - weight, 0.0))


def _gray_cnots(masks: Sequence[int]) -> int:
    """The CNOTs that visit these parities in Gray order."""
    values = np.array(masks, dtype=int)
    ranks = values.copy()
    for shift in (1, 2, 4, 8, 16):
        ranks ^= ranks >> shift
    return int(np.bitwise_count(values[np.argsort(ranks)] ^ np.roll(values[np.argsort(ranks)], 1)).sum())


def _estimate(theta: Series, phases: Series, qubits: int, reflected: int, rounds: int) -> Cost:
    once = {"h": qubits + 1, "rz": len(theta), "cx": _gray_cnots(list(theta))}
    parts = [{name: count * (2 * rounds + 1) for name, count in once.items()}]
    parts.append({"sdg": rounds + 1, "s": rounds, "z": rounds})
    parts.append({"rz": len(phases), "cx": _gray_cnots(list(phases))})
    if rounds:
        reflection = QuantumCircuit(reflected)
        reflect_zero(reflection, reflection.qubits)
        parts.append({name: count * rounds for name, count in reflection.count_ops().items()})
    gates = total_gates(*parts)
    # Nearly every gate acts on the ancilla, so they run one after another.
    return Cost(qubits, gates, sum(gates.values()) - (qubits - 1) * (2 * rounds + 1), exact=False)
