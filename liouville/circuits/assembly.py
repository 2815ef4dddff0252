"""Whole circuits, from the schedule that the emulator reads."""

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate

from liouville.checks import finite
from liouville.circuits import damping
from liouville.circuits.cost import check_size
from liouville.circuits.export import describe, describe_loader
from liouville.circuits.factors import Synthesiser
from liouville.circuits.loaders import Loader
from liouville.circuits.replay import label
from liouville.circuits.resources import as_loader, as_run, evolution_costs
from liouville.circuits.truncation import cuts_for
from liouville.errors import InputError
from liouville.scheme.options import Scheme, complete
from liouville.scheme.phases import axes_of, in_position_basis
from liouville.scheme.schedule import Schedule
from liouville.scheme.transport import Transport


def evolution(
    problem: Transport,
    t: float,
    scheme: Scheme | None = None,
    *,
    until: float | None = None,
    max_gates: float | None = None,
    smallest_rotation: float = 0.0,
    max_error: float | None = None,
) -> QuantumCircuit:
    """The evolution from time 0 to `t`, with no loader, and no measurement of the axes.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: The qubits and steps, and a formula and stencil if not order4 and spectral.
        until: Stop at this earlier time, on the same steps.
        max_gates: Refuse a larger circuit. Default: two million.
        smallest_rotation: Leave out the controlled phases of the evolution's Fourier transforms that turn by
            less than this, in radians. The circuit then only approximates the emulator.
        max_error: Choose the cuts that keep the state within this 2-norm, as `resources` does.

    Returns:
        A circuit of one- and two-qubit gates. The first axis has the lowest qubits, and each register is
        little-endian.
    """
    scheme, grid = complete(problem, scheme)
    scheme = as_run(problem, scheme)
    schedule = Schedule(problem.flow, finite(t, "t"), scheme)
    end = schedule.span if until is None else finite(until, "until")
    if not min(schedule.span, 0) <= end <= max(schedule.span, 0):
        raise InputError(f"until is {end:g}; it must lie between 0 and t = {schedule.span:g}.")
    problem.check_time(end)
    cuts = cuts_for(problem, schedule.span, grid, scheme, smallest_rotation, max_error)
    synthesiser = Synthesiser(problem, grid, scheme, cuts.smallest_rotation, cuts.floors)
    size = evolution_costs(synthesiser, problem, schedule.span, scheme)[2].size
    check_size(size * end / schedule.span if end else 0, max_gates, f"The evolution with {scheme}")
    circuit = synthesiser.blank()
    circuit.name = "evolution"
    label(circuit, problem)
    describe(circuit, problem, end)
    factors = synthesiser.weighted(schedule.until(end))
    parts = [(synthesiser.circuit(factor), synthesiser.measures(factor)) for factor in factors]
    if dampings := sum(measures for _, measures in parts):
        circuit.add_register(ClassicalRegister(dampings, damping.RECORD))
        circuit.metadata = {**circuit.metadata, "post_selection": damping.NOTE}
    bits = iter(circuit.clbits)
    for gates, measures in parts:
        circuit.compose(gates, inplace=True, copy=False)
        if measures:
            circuit.measure(synthesiser.ancilla, next(bits))
    return circuit


def build(
    problem: Transport,
    t: float,
    scheme: Scheme | None = None,
    *,
    until: float | None = None,
    loader: str | Loader = "exact",
    max_gates: float | None = None,
    smallest_rotation: float = 0.0,
    max_error: float | None = None,
) -> QuantumCircuit:
    """The loader and the evolution, with no measurement of the axes.

    With noise, one more qubit follows the axes'. Each damping measures it into a bit of the register
    `failed`, and a shot counts only if all those read 0. `post_select` gives the state that is then left.

    If particles feel their own field, the circuit replays the one that the emulator records, and its name
    and metadata say so.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: The qubits and steps, and a formula and stencil if not order4 and spectral.
        until: Stop at this earlier time, on the same steps.
        loader: "exact", "fourier", "polynomial", "walsh", or a `Loader`.
        max_gates: Refuse a larger circuit. Default: two million.
        smallest_rotation: Leave out the controlled phases of the evolution's Fourier transforms that turn by
            less than this, in radians. The circuit then only approximates the emulator.
        max_error: Choose the cuts that keep the state within this 2-norm, as `resources` does.

    Returns:
        The circuit, with any ancilla of the loader last. With the exact loader,
        `Statevector(circuit).data.reshape(shape, order="F")` equals the amplitudes that `evolve` gives.

    Example:
        >>> from liouville import plan
        >>> run = plan("pendulum", 1)
        >>> build(run.problem, 1, Scheme(qubits=3, steps=2)).num_qubits
        6
    """
    scheme, grid = complete(problem, scheme)
    start = as_loader(problem, grid.qubits, loader)
    check_size(start.cost.size, max_gates, f"The {start.method} loader on {sum(grid.qubits)} qubits")
    steps = evolution(
        problem,
        t,
        scheme,
        until=until,
        max_gates=max_gates,
        smallest_rotation=smallest_rotation,
        max_error=max_error,
    )
    check_size(start.cost.size + len(steps), max_gates, f"The circuit with {scheme}")
    circuit = QuantumCircuit(*steps.qregs, *steps.cregs, name="liouville", metadata=steps.metadata)
    label(circuit, problem)
    if start.ancillas:
        circuit.add_register(QuantumRegister(start.ancillas, damping.LOADER_ANCILLA))
        describe_loader(circuit)
    loaded = [*range(sum(grid.qubits)), *range(steps.num_qubits, circuit.num_qubits)]
    circuit.compose(start.circuit, loaded, inplace=True)
    circuit.compose(steps, range(steps.num_qubits), inplace=True, copy=False)
    return circuit


def outline(
    problem: Transport, t: float, scheme: Scheme | None = None, *, max_error: float | None = None
) -> QuantumCircuit:
    """The first step, for drawing and not for running.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: The qubits and steps, and a formula and stencil if not order4 and spectral.
        max_error: Show the terms that this leaves, as in `build`.

    Returns:
        A circuit of labelled boxes, on one wire a register.
    """
    scheme, grid = complete(problem, scheme)
    cuts = cuts_for(problem, finite(t, "t"), grid, as_run(problem, scheme), 0.0, max_error)
    synthesiser = Synthesiser(problem, grid, scheme, floors=cuts.floors)
    labels = [f"{name} [{n}]" for name, n in zip(problem.names, grid.qubits, strict=True)]
    labels += [f"{damping.ANCILLA} [1]"] * problem.flow.damped
    circuit = QuantumCircuit(*(QuantumRegister(1, text) for text in labels))
    for factor in synthesiser.weighted(Schedule(problem.flow, finite(t, "t"), scheme).step()):
        ancilla = [len(labels) - 1] * synthesiser.measures(factor)
        boxes = [(f"{synthesiser.terms(factor)} Walsh", axes_of(factor.term) + ancilla)]
        if not in_position_basis(factor.term):
            basis = "QFT" if factor.term.own is None else "Basis"
            boxes = [(f"{basis}†", [factor.axis]), *boxes, (basis, [factor.axis])]
        elif not ancilla:
            continue
        for name, wires in [*boxes, ("Keep 0", ancilla)]:
            if wires:
                circuit.append(Gate(name, len(wires), []), wires)
    return circuit
