"""From a transport problem and an observable to a measured number."""

from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from liouville.checks import between, one_of
from liouville.circuits.amplitude import canonical_estimation, iterative_estimation
from liouville.circuits.assembly import build
from liouville.circuits.damping import NOT_MEASURED
from liouville.circuits.intervals import Estimate, rescaled
from liouville.circuits.observables import Diagonal, Observable, Overlap, mean
from liouville.circuits.protocols import (
    block_encoding,
    hadamard_circuit,
    overlap_circuit,
    sample_mean,
    sample_zeros,
    swap_test,
    unprepared,
)
from liouville.circuits.sampling import as_sampler, check_run
from liouville.errors import InputError
from liouville.scheme.options import Scheme, complete
from liouville.scheme.transport import Transport

METHODS = ("sampling", "hadamard", "swap", "canonical", "iterative")
AMPLIFIED = {"canonical": canonical_estimation, "iterative": iterative_estimation}


def _method(method: str | None, form: Diagonal | Overlap, observable: Observable) -> str:
    """The method asked for, if it can measure the observable; by default the one with the fewest gates."""
    if isinstance(form, Diagonal):
        usable, cause = ["sampling", "hadamard"], "the SWAP test gives a squared overlap, with no sign"
    elif form.part == "squared":
        usable, cause = ["sampling", "swap"], "the Hadamard test gives a real or an imaginary part"
    else:
        usable, cause = ["hadamard"], "it loses the sign, and measures only part='squared'"
    usable += AMPLIFIED
    if method is not None and one_of(method, "method", METHODS) not in usable:
        raise InputError(
            f"method {method!r} cannot measure {observable}: {cause}. Use {' or '.join(usable)}."
        )
    return method or usable[0]


def _as_probability(
    state: QuantumCircuit, form: Diagonal | Overlap
) -> tuple[QuantumCircuit, list[int], float, float]:
    """A circuit, qubits, a scale and an offset: the value is offset + scale * P(those qubits are all 0)."""
    if isinstance(form, Diagonal):
        # Centring the values makes the scale, and so the noise, as small as it can be.
        offset = float(form.values.min())
        scale = float(form.values.max()) - offset
        encoding = block_encoding(2 * (form.values - offset) / (scale or 1) - 1)
        circuit = hadamard_circuit(state, encoding, qubits=form.qubits, measure=False)
        return circuit, [circuit.num_qubits - 1], scale, offset
    if form.part == "squared":
        return unprepared(state, form.reference), list(range(state.num_qubits)), form.scale**2, 0.0
    circuit = overlap_circuit(state, form.reference, part=form.part)
    return circuit, [circuit.num_qubits - 1], 2 * form.scale, -form.scale


def estimate(
    problem: Transport,
    t: float,
    scheme: Scheme | None,
    observable: Observable | str,
    *,
    method: str | None = None,
    shots: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    sampler: Any = None,
    seed: int | None = None,
    loader: str = "exact",
    max_gates: float | None = None,
) -> Estimate:
    """Build the circuit to time `t`, run it with shots, and estimate `observable`.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: The qubits and steps, and a formula and stencil if not order4 and spectral.
        observable: One from `observables`, or an expression of the axes for its mean under |f|^2.
        method: "sampling", "hadamard", "swap", or amplitude estimation, "canonical" or "iterative". Default:
            sampling, or the Hadamard test for a value of f with its sign.
        shots: In all (4096 by default); for amplitude estimation, of each circuit.
        precision: The largest half-width of the interval, in the observable's units. Amplitude estimation
            defaults to 0.5% (iterative) or 2.5% (canonical) of the observable's range. The other methods
            take it in place of `shots`.
        confidence: The chance that the interval holds the true value.
        sampler: Any Qiskit V2 sampler. Default: Aer.
        seed: Makes the default sampler repeatable.
        loader: "exact", "fourier" or "polynomial".
        max_gates: Refuse a larger circuit. Default: two million.

    Returns:
        The observable's value, with an interval for the shot noise.

    Example:
        >>> from liouville import plan
        >>> run = plan("pendulum", 1)
        >>> found = estimate(run.problem, 1, Scheme(qubits=3, steps=2), "q", shots=1000, seed=1)
        >>> found.method, found.shots
        ('sampling', 1000)
    """
    scheme, grid = complete(problem, scheme)
    if problem.flow.damped:
        raise InputError(NOT_MEASURED)
    observable = observable if isinstance(observable, Observable) else mean(observable)
    confidence, sampler = between(confidence, "confidence", 0, 1), as_sampler(sampler, seed)
    precision = None if precision is None else between(precision, "precision", 0)
    count = sum(grid.qubits)
    check_run(sampler, count, 0)
    form = observable.on(problem.names, grid)
    method = _method(method, form, observable)
    state = build(problem, t, scheme, loader=loader, max_gates=max_gates)
    if state.num_qubits != count:
        raise InputError(
            f"loader {loader!r} succeeds only on some shots; use 'exact', 'fourier' or 'polynomial'."
        )

    def options(scale: float) -> dict[str, Any]:
        goal = None if precision is None else precision / (scale or precision)
        return {"shots": shots, "precision": goal, "confidence": confidence, "sampler": sampler, "seed": seed}

    if isinstance(form, Diagonal) and method == "sampling":
        return sample_mean(state, form.values, qubits=form.qubits, **options(1))
    if isinstance(form, Overlap) and method == "swap":
        return rescaled(swap_test(state, form.reference, **options(form.scale**2)), form.scale**2)
    circuit, qubits, scale, offset = _as_probability(state, form)
    if method in AMPLIFIED:
        found = AMPLIFIED[method](circuit, qubits=qubits, max_gates=max_gates, **options(scale))
    else:
        found = replace(sample_zeros(circuit, qubits, **options(scale)), method=method)
    return rescaled(found, scale, offset)
