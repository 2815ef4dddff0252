"""Direct sampling, the Hadamard test and the SWAP test, on plain circuits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from liouville.checks import between, finite_array, one_of, whole
from liouville.circuits.control import controlled
from liouville.circuits.damping import refuse_damped
from liouville.circuits.diagonal import append_phases
from liouville.circuits.intervals import Estimate, mean_interval
from liouville.circuits.sampling import as_sampler, lowered, run_counts
from liouville.errors import InputError, LimitError
from liouville.limits import MAX_SHOTS
from liouville.scheme.walsh import walsh_series

SHOTS = 4096
PILOT_SHOTS = 256
PARTS = ("real", "imaginary")


def as_unitary(circuit: Any, what: str) -> QuantumCircuit:
    """`circuit` in plain gates, if it can be inverted and controlled."""
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"{what} is {circuit!r:.60}; give a QuantumCircuit.")
    refuse_damped(circuit)
    if circuit.clbits or circuit.parameters or {"reset", "initialize"} & set(circuit.count_ops()):
        raise InputError(f"{what} has classical bits, resets or unbound parameters; give a unitary circuit.")
    return lowered(circuit)


def as_qubits(qubits: Sequence[int] | None, circuit: QuantumCircuit) -> list[int]:
    """Distinct qubits of the circuit; by default all."""
    if qubits is None:
        return list(range(circuit.num_qubits))
    picked = [whole(qubit, "qubit", 0, circuit.num_qubits - 1) for qubit in qubits]
    if not picked or len(set(picked)) < len(picked):
        raise InputError(f"qubits is {qubits!r}; give at least one, and each only once.")
    return picked


def measured(circuit: QuantumCircuit, qubits: Sequence[int]) -> QuantumCircuit:
    """A copy that measures `qubits[b]` into bit b."""
    result = QuantumCircuit(circuit.num_qubits)
    result.add_register(ClassicalRegister(len(qubits), "outcome"))
    result.compose(circuit, inplace=True, copy=False)
    result.measure(list(qubits), range(len(qubits)))
    return result


def sample_mean(
    state: QuantumCircuit,
    values: Any,
    *,
    qubits: Sequence[int] | None = None,
    shots: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    sampler: Any = None,
    seed: int | None = None,
) -> Estimate:
    """Measure the mean of a diagonal observable.

    Args:
        state: The circuit that prepares the state.
        values: The observable's value for each outcome of measuring `qubits`.
        qubits: The qubits measured, lowest bit first. Default: all.
        shots: In all. Default: 4096.
        precision: In place of `shots`: sample until the interval's half-width is within this.
        confidence: The chance that the interval holds the true value.
        sampler: Any Qiskit V2 sampler. Default: Aer.
        seed: Makes the default sampler repeatable.

    Returns:
        The mean of `values[i]` over the outcomes i.
    """
    state = as_unitary(state, "state")
    picked, values = as_qubits(qubits, state), finite_array(values, "values")
    if values.shape != (2 ** len(picked),):
        raise InputError(
            f"values has shape {values.shape}; {len(picked)} qubits need {2 ** len(picked)} values."
        )
    return _sample(
        measured(state, picked),
        values,
        shots=shots,
        precision=precision,
        confidence=confidence,
        sampler=sampler,
        seed=seed,
    )


def sample_zeros(state: QuantumCircuit, qubits: Sequence[int], **options: Any) -> Estimate:
    """The probability that `qubits` are all 0. The options are `sample_mean`'s."""
    return _sample(measured(state, qubits), np.array([1.0, 0.0]), **options)


def _sample(
    circuit: QuantumCircuit,
    values: np.ndarray,
    *,
    shots: int | None,
    precision: float | None,
    confidence: float,
    sampler: Any,
    seed: int | None,
) -> Estimate:
    """The mean of `values` over a measured circuit's outcomes; the last stands for all beyond it."""
    confidence = between(confidence, "confidence", 0, 1)
    if shots is not None and precision is not None:
        raise InputError(f"shots is {shots!r} and precision {precision!r}; one sets the other, so give one.")
    goal = math.inf if precision is None else between(precision, "precision", 0)
    batch = shots if shots is not None else SHOTS if precision is None else PILOT_SHOTS
    sampler = as_sampler(sampler, seed)
    counts = np.zeros(len(values), dtype=np.int64)
    while True:
        for outcome, count in run_counts([circuit], batch, sampler, seed)[0].items():
            counts[min(outcome, len(values) - 1)] += count
        total = int(counts.sum())
        mean, (low, high) = mean_interval(values, counts, 1 - confidence)
        excess = (high - low) / 2 / goal
        if excess <= 1:
            return Estimate(mean, (low, high), confidence, total, total, "sampling")
        # The width falls as 1/sqrt(shots), or as 1/shots while a rare outcome has not been seen.
        needed = 1.1 * total * excess * excess
        if total * excess > MAX_SHOTS or (total > PILOT_SHOTS and needed > MAX_SHOTS):
            raise LimitError(
                f"That precision needs about {needed:.2g} shots, and the limit is {MAX_SHOTS:,}. "
                "Ask for less, or use iterative amplitude estimation."
            )
        batch = math.ceil(min(needed, 50 * total)) - total


def block_encoding(values: Any) -> QuantumCircuit:
    """Embed a diagonal matrix in a unitary.

    Args:
        values: The 2^n diagonal entries. They may be complex, of modulus at most 1.

    Returns:
        A circuit that acts as diag(values) where its last qubit, an ancilla, starts and ends in 0. If every
        modulus is 1, there is no ancilla.
    """
    values = np.asarray(values)
    if (
        values.dtype.kind not in "iufc"
        or values.ndim != 1
        or values.size < 2
        or values.size & (values.size - 1)
        or not (np.abs(values) <= 1 + 1e-12).all()
    ):
        raise InputError(f"values is {values!r:.60}; give 2^n numbers of modulus at most 1.")
    count = values.size.bit_length() - 1
    unitary = np.allclose(np.abs(values), 1, rtol=0, atol=1e-12)
    circuit = QuantumCircuit(count + (not unitary))
    if unitary or np.iscomplexobj(values):
        append_phases(circuit, walsh_series(np.angle(values)), range(count))
        values = np.abs(values)
    if not unitary:
        # <+| exp(i angle Z) |+> = cos(angle)
        angles = walsh_series(np.arccos(np.clip(values, -1, 1)))
        circuit.h(count)
        append_phases(circuit, {mask | 1 << count: angle for mask, angle in angles.items()}, range(count + 1))
        circuit.h(count)
    return circuit


def hadamard_circuit(
    state: QuantumCircuit,
    unitary: QuantumCircuit,
    *,
    qubits: Sequence[int] | None = None,
    part: str = "real",
    measure: bool = True,
) -> QuantumCircuit:
    """The circuit of the Hadamard test.

    Args:
        state: The circuit that prepares the state. It takes no control.
        unitary: Acts on `qubits`; any more that it has are ancillas in 0.
        qubits: Some of the state's qubits. Default: all.
        part: "real" or "imaginary".
        measure: Whether to measure the last qubit.

    Returns:
        A circuit on whose last qubit P(0) - P(1) is that part of <state|unitary|state>.
    """
    state, unitary = as_unitary(state, "state"), as_unitary(unitary, "unitary")
    picked = as_qubits(qubits, state)
    if unitary.num_qubits < len(picked):
        raise InputError(
            f"The unitary has {unitary.num_qubits} qubits, the state {len(picked)}; say which with qubits=."
        )
    probe = state.num_qubits + unitary.num_qubits - len(picked)
    circuit = QuantumCircuit(probe + 1)
    circuit.compose(state, range(state.num_qubits), inplace=True)
    circuit.h(probe)
    if one_of(part, "part", PARTS) == "imaginary":
        circuit.sdg(probe)  # S in its place would give minus the imaginary part
    circuit.compose(controlled(unitary), [*picked, *range(state.num_qubits, probe + 1)], inplace=True)
    circuit.h(probe)
    return measured(circuit, [probe]) if measure else circuit


def _pair(state: Any, reference: Any) -> tuple[QuantumCircuit, QuantumCircuit]:
    state, reference = as_unitary(state, "state"), as_unitary(reference, "reference")
    if state.num_qubits != reference.num_qubits:
        raise InputError(
            f"The state has {state.num_qubits} qubits, the reference {reference.num_qubits}; make them equal."
        )
    return state, reference


def unprepared(state: QuantumCircuit, reference: QuantumCircuit) -> QuantumCircuit:
    """The circuit whose amplitude on all zeros is <reference|state>."""
    state, reference = _pair(state, reference)
    return state.compose(reference.inverse())


def overlap_circuit(
    state: QuantumCircuit, reference: QuantumCircuit, *, part: str = "real"
) -> QuantumCircuit:
    """The unmeasured Hadamard test of that `part` of <reference|state>."""
    both = unprepared(state, reference)
    return hadamard_circuit(QuantumCircuit(both.num_qubits), both, part=part, measure=False)


def _bias(circuit: QuantumCircuit, method: str, options: dict[str, Any]) -> Estimate:
    """P(0) - P(1) on the last qubit."""
    return replace(sample_mean(circuit, [1, -1], qubits=[circuit.num_qubits - 1], **options), method=method)


def hadamard_test(
    state: QuantumCircuit,
    unitary: QuantumCircuit,
    *,
    qubits: Sequence[int] | None = None,
    part: str = "real",
    **options: Any,
) -> Estimate:
    """Measure a unitary's mean by running `hadamard_circuit`.

    Args:
        state: The circuit that prepares the state.
        unitary, qubits: As for `hadamard_circuit`.
        part: "real" or "imaginary".
        **options: `shots`, `precision`, `confidence`, `sampler` and `seed`, as for `sample_mean`.

    Returns:
        That part of <state|unitary|state>.
    """
    return _bias(
        hadamard_circuit(state, unitary, qubits=qubits, part=part, measure=False), "hadamard", options
    )


def overlap_test(
    state: QuantumCircuit, reference: QuantumCircuit, *, part: str = "real", **options: Any
) -> Estimate:
    """Measure the overlap of two states by a Hadamard test.

    Args:
        state: The circuit that prepares the state.
        reference: The circuit that prepares the other state, on as many qubits.
        part: "real" or "imaginary".
        **options: `shots`, `precision`, `confidence`, `sampler` and `seed`, as for `sample_mean`.

    Returns:
        That part of <reference|state>, with its sign.
    """
    return _bias(overlap_circuit(state, reference, part=part), "hadamard", options)


def swap_test(state: QuantumCircuit, reference: QuantumCircuit, **options: Any) -> Estimate:
    """Measure the overlap of two states by the swap test.

    Args:
        state: The circuit that prepares the state.
        reference: The circuit that prepares the other state, on as many qubits.
        **options: `shots`, `precision`, `confidence`, `sampler` and `seed`, as for `sample_mean`.

    Returns:
        |<reference|state>|^2, which has no sign or phase.
    """
    state, reference = _pair(state, reference)
    count = state.num_qubits
    circuit = QuantumCircuit(2 * count + 1)
    circuit.compose(state, range(count), inplace=True)
    circuit.compose(reference, range(count, 2 * count), inplace=True)
    circuit.h(2 * count)
    for qubit in range(count):
        circuit.cswap(2 * count, qubit, count + qubit)
    circuit.h(2 * count)
    found = _bias(circuit, "swap", options)
    low, high = found.interval
    return replace(found, value=max(found.value, 0.0), interval=(max(low, 0.0), max(high, 0.0)))
