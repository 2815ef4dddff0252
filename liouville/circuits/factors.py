"""One factor of the schedule as gates."""

import functools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister

from liouville.checks import finite
from liouville.circuits import dense
from liouville.circuits.damping import ANCILLA
from liouville.circuits.diagonal import SHAPES, append_phases, parity_walk
from liouville.circuits.fourier import append_fourier
from liouville.emulator.recording import record
from liouville.errors import InputError
from liouville.scheme.bases import eigenbasis
from liouville.scheme.flow import Damping, Term
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme
from liouville.scheme.phases import Phases, axes_of, in_position_basis
from liouville.scheme.schedule import Factor
from liouville.scheme.transport import Transport
from liouville.scheme.walsh import Series, multiply

WALKED_DAMPING = 15  # qubits: a damping that reads more is counted as if its series had every term


@dataclass(frozen=True, eq=False)
class Footprint:
    """Gates by kind, and `delays[i, j]`: the longest chain of them from input wire j to output wire i."""

    gates: Counter[str]
    delays: np.ndarray
    exact: bool = True

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> "Footprint":
        numbers = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        wires = [[numbers[qubit] for qubit in instruction.qubits] for instruction in circuit.data]
        return cls(Counter(circuit.count_ops()), _delays(circuit.num_qubits, wires))

    def between(self, before: "Footprint", after: "Footprint", register: range) -> "Footprint":
        """This with gates before and after it, which act on one register alone."""
        delays, wires = self.delays.copy(), slice(register.start, register.stop)
        delays[:, wires] = (delays[:, wires, None] + before.delays).max(axis=1)
        delays[wires] = (after.delays[:, :, None] + delays[wires]).max(axis=1)
        exact = before.exact and self.exact and after.exact
        return Footprint(before.gates + self.gates + after.gates, delays, exact)


def _delays(qubits: int, gates: list[list[int]]) -> np.ndarray:
    rows = list(np.where(np.eye(qubits), 0.0, -np.inf))
    for wires in gates:
        joined = (rows[wires[0]] if len(wires) == 1 else np.maximum(rows[wires[0]], rows[wires[1]])) + 1
        for wire in wires:
            rows[wire] = joined
    return np.array(rows)


class BasisChange:
    """The gates into a basis on one register and out of it. They are shared, so copy them to change them.

    `vectors` holds the basis as the bytes of a complex matrix, a vector a column. None is Fourier's,
    whose transform leaves out the controlled phases below `smallest_rotation`.
    """

    def __init__(self, qubits: int, vectors: bytes | None, smallest_rotation: float) -> None:
        if vectors is None:
            there = QuantumCircuit(qubits)
            append_fourier(there, there.qubits, smallest_rotation=smallest_rotation)
        else:
            there = dense.into_basis(np.frombuffer(vectors, complex).reshape(2**qubits, -1))
        self.circuits = there, there.inverse()

    @functools.cached_property
    def footprints(self) -> list[Footprint]:
        return [Footprint.of(circuit) for circuit in self.circuits]


# Every axis of every leg has the same bases, and a dense one is slow to synthesise.
_shared_change = functools.lru_cache(maxsize=32)(BasisChange)


class Synthesiser:
    """Turns factors into gates, or only counts them. A factor that comes again is worked out once.

    The Fourier transforms leave out controlled phases of less than `smallest_rotation` radians, and a
    term's weights leave out the Walsh coefficients below its entry in `floors`.

    A damping is H exp(i angle Z) H on an ancilla, which follows the axes' qubits. That leaves cos(angle)
    times the state where the ancilla is then measured as 0, and the ancilla ready for the next.
    """

    def __init__(
        self,
        problem: Transport,
        grid: Grid,
        scheme: Scheme,
        smallest_rotation: float = 0.0,
        floors: Mapping[Term, float] | None = None,
    ) -> None:
        self.floors = floors or {}
        self.smallest_rotation = finite(smallest_rotation, "smallest_rotation")
        if self.smallest_rotation < 0:
            raise InputError(
                f"smallest_rotation is {smallest_rotation!r}; give radians, or 0 to keep every gate."
            )
        self.problem, self.names, self.grid = problem, problem.names, grid
        # The prefix keeps a variable called x or p from clashing with the gate of that name in OpenQASM.
        labels = [f"q_{name}" if name.isascii() else f"q{j}" for j, name in enumerate(self.names)]
        self._registers = list(map(QuantumRegister, grid.qubits, labels))
        self.ancilla = sum(grid.qubits)
        self.qubits = self.ancilla + problem.flow.damped
        if problem.flow.damped:
            self._registers.append(QuantumRegister(1, ANCILLA))
        self._fourier_terms: dict[int, Term] = {}
        self.phases = Phases(grid, scheme)
        self.series = functools.lru_cache(maxsize=32)(self._series)
        self.circuit = functools.lru_cache(maxsize=32)(self._circuit)
        self.footprints = functools.lru_cache(maxsize=32)(self._footprints)
        self._change = functools.cache(self._basis_change)
        self._basis_prints = functools.cache(self._basis_footprints)
        self._shaped = functools.lru_cache(maxsize=SHAPES)(self._shape_footprints)

    def weighted(self, factors: Iterable[Factor]) -> Iterable[Factor]:
        """Factors that run from time 0, with the emulator's record of any field that they read.

        Each recorded kick is a new factor, so no cache can answer with another kick's angles.
        """
        if not self.problem.flow.reads:
            return factors
        return (factor for factor, _ in record(self.problem, self.grid, self.phases.scheme, factors))

    def _series(self, factor: Factor) -> Series:
        if floor := self.floors.get(factor.term):
            weight, modes, _ = self.phases.parts(factor)
            return multiply({mask: c for mask, c in weight.items() if abs(c) >= floor}, modes)
        if not isinstance(factor.term, Damping):
            return self.phases.series(factor)
        return {mask | 1 << self.ancilla: angle for mask, angle in self.phases.angles(factor).items()}

    def _read(self, term: Term) -> list[int]:
        return [qubit for j in axes_of(term) for qubit in self.phases.registers[j]]

    def bounded(self, factor: Factor) -> bool:
        """Whether it is a damping so wide that its count is an upper bound."""
        return isinstance(factor.term, Damping) and len(self._read(factor.term)) > WALKED_DAMPING

    def terms(self, factor: Factor) -> int:
        """The length of its series, or the bound on that."""
        return 2 ** len(self._read(factor.term)) if self.bounded(factor) else len(self.series(factor))

    def measures(self, factor: Factor) -> bool:
        """Whether the ancilla is to be measured after the factor's circuit. A constant damping has none."""
        return isinstance(factor.term, Damping) and self.terms(factor) > 0

    def _basis_term(self, term: Term) -> Term:
        """One term to stand for all that share its basis, since every recorded kick brings its own."""
        if term.own is not None or isinstance(term, Damping):
            return term
        return self._fourier_terms.setdefault(term.axis, term)

    def change(self, term: Term) -> BasisChange:
        return self._change(self._basis_term(term))

    def blank(self) -> QuantumCircuit:
        """An empty circuit with a register for each axis, and the ancilla if the flow is damped."""
        return QuantumCircuit(*self._registers)

    def wires(self, term: Term) -> list[int]:
        """Where each bit of a series lies in the term's basis: the QFT reverses its register."""
        flipped = term.axis if term.own is None and not in_position_basis(term) else None
        registers = [*self.phases.registers, range(self.ancilla, self.qubits)]
        return [q for j, bits in enumerate(registers) for q in (bits[::-1] if j == flipped else bits)]

    def _basis_change(self, term: Term) -> BasisChange:
        vectors = None
        if term.own is not None:
            assert self.phases.scheme.stencil is not None
            basis = eigenbasis(term, self.grid, self.phases.scheme.stencil)
            vectors = basis.vectors.astype(complex).tobytes()
        qubits = self.grid.qubits[term.axis]
        change = _shared_change if qubits <= dense.COUNTED else BasisChange
        return change(qubits, vectors, self.smallest_rotation if vectors is None else 0.0)

    def _basis_footprints(self, term: Term) -> list[Footprint]:
        qubits = self.grid.qubits[term.axis]
        if term.own is None or qubits <= dense.COUNTED:
            return self._change(term).footprints
        gates = Counter(dense.estimated_gates(qubits))
        return [Footprint(gates, np.full((qubits, qubits), 2.0 * gates["cx"]), exact=False)] * 2

    def _circuit(self, factor: Factor) -> QuantumCircuit:
        series: Series = self.series(factor)
        circuit, register = self.blank(), self.phases.registers[factor.axis]
        # Without a term beyond the constant, the two changes of basis would cancel.
        changes = any(series) and not in_position_basis(factor.term)
        there, back = self.change(factor.term).circuits if changes else [QuantumCircuit(len(register))] * 2
        circuit.compose(there, register, inplace=True, copy=False)
        if self.measures(factor):
            circuit.h(self.ancilla)
            append_phases(circuit, series, self.wires(factor.term), [self.ancilla])
            circuit.h(self.ancilla)
        else:
            append_phases(circuit, series, self.wires(factor.term), register)
        circuit.compose(back, register, inplace=True, copy=False)
        return circuit

    def _footprints(self, factor: Factor) -> tuple[Footprint, Footprint, Footprint]:
        """Of the factor's two changes of basis, of its diagonal, and of the whole."""
        if self.bounded(factor):
            return self._with_changes(factor.term, self._full_damping(factor))
        return self._shaped(self._basis_term(factor.term), tuple(self.series(factor)))

    def _full_damping(self, factor: Factor) -> Footprint:
        """Every parity in Gray order. All its gates are on the ancilla, and so run one after another."""
        gates = Counter(h=2, rz=self.terms(factor), cx=self.terms(factor), measure=1)
        delays, wires = _delays(self.qubits, []), [*self._read(factor.term), self.ancilla]
        delays[np.ix_(wires, wires)] = float(gates.total())
        return Footprint(gates, delays, exact=False)

    def _shape_footprints(self, term: Term, masks: tuple[int, ...]) -> tuple[Footprint, Footprint, Footprint]:
        wires, damps = self.wires(term), isinstance(term, Damping)
        walk = parity_walk(masks, (self.ancilla,) if damps else tuple(self.phases.registers[term.axis]))
        gates = [
            [wires[target]] if control < 0 else [wires[control], wires[target]] for control, target, _ in walk
        ]
        kinds = Counter("rz" if len(g) == 1 else "cx" for g in gates)
        if damps and walk:
            kinds.update(h=2, measure=1)
            gates = [[self.ancilla], *gates, [self.ancilla], [self.ancilla]]
        return self._with_changes(term, Footprint(kinds, _delays(self.qubits, gates)))

    def _with_changes(self, term: Term, diagonal: Footprint) -> tuple[Footprint, Footprint, Footprint]:
        idle, register = Footprint(Counter(), _delays(self.qubits, [])), self.phases.registers[term.axis]
        if not diagonal.gates or in_position_basis(term):
            return idle, diagonal, diagonal
        there, back = self._basis_prints(term)
        return idle.between(there, back, register), diagonal, diagonal.between(there, back, register)
