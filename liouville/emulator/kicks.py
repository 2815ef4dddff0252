"""Many factors of a plasma's schedule in one call. On a small grid, Python would take most of their time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouville.codegen.kernels import Ints, Reals, Record, Routine, kernel, native
from liouville.emulator.fused import Shear
from liouville.scheme.flow import Field, Term
from liouville.scheme.poisson import SelfField
from liouville.scheme.schedule import Factor
from liouville.scheme.starts import aligned
from liouville.scheme.transport import SingularError

LARGEST = 2**18  # amplitudes: beyond, Python's share is small, and threads share each factor
MOST_CELLS = 256  # of space, on which Poisson's equation is a dense matrix


@dataclass(frozen=True, eq=False)
class _Tables(Record):
    """For each term: its lines, where its steady velocities start, its field's component or -1, its job.

    Attributes:
        response: For each component, the matrix from the cells' shares of the density to the acceleration.
        partner: Ones, by which a cell's density is a dot product; unless the amplitudes are `squared`.
    """

    shear: Routine
    job: Ints
    job_length: int
    jobs: Ints
    lines: Ints
    starts: Ints
    components: Ints
    velocities: Reals
    weights: Reals
    response: Reals
    cells: int
    per_cell: int
    squared: int
    partner: Reals
    density: Reals


class KickLoop:
    """Runs shears by steady velocities, and kicks by the particles' own field and any that reads x and t."""

    def __init__(
        self,
        terms: Sequence[Term],
        shears: Sequence[Shear],
        mesh: Sequence[np.ndarray],
        linear: bool,
        neglect: float,
    ) -> None:
        self._numbers, shape = {id(term): i for i, term in enumerate(terms)}, tuple(x.size for x in mesh)
        fields = [term.velocity for term in terms if isinstance(term.velocity, SelfField)]
        space, mine = shape[: len(fields[0].reads)], [shears[term.axis] for term in terms]
        self._cells = [x.ravel() for x in np.broadcast_arrays(*mesh[: len(space)])] + [0.0] * (
            len(mesh) - len(space)
        )
        self._programs: dict[tuple[Factor, ...], tuple[np.ndarray, ...]] = {}
        steady = [
            np.broadcast_to(
                0.0
                if term.velocity.clocked
                else _outside(term)(
                    [x[(slice(1),) * x.ndim] if j == term.axis else x for j, x in enumerate(mesh)]
                ),
                shear.lines,
            ).ravel()
            for term, shear in zip(terms, mine, strict=True)
        ]
        lines, cells = np.array([len(x) for x in steady], np.int64), math.prod(space)
        weights, self._scratch = np.zeros(lines.max()), aligned((max(shape), 16), float)
        self._quiet = np.array([neglect / shear.blocks(real=True) for shear in mine])
        jobs = [
            shear.job(0, True, weights.ctypes.data, self._quiet[i:].ctypes.data, self._scratch.ctypes.data, 1)
            for i, shear in enumerate(mine)
        ]
        self._jobs, job, self._shears = np.array(jobs, np.int64), np.array(jobs[0], np.int64), mine
        self._tables = _Tables(
            shear=Routine(NotImplemented, lambda: (mine[0].kernel(real=True).address, job)),
            job=job,
            job_length=len(job),
            jobs=self._jobs.reshape(-1),
            lines=lines,
            starts=np.cumsum(lines) - lines,
            components=np.array([getattr(term.velocity, "component", -1) for term in terms], np.int64),
            velocities=np.concatenate(steady).astype(float),
            weights=weights,
            response=fields[0].poisson.matrices(space).ravel(),
            cells=cells,
            per_cell=math.prod(shape) // cells,
            squared=int(not linear),
            partner=np.ones(math.prod(shape) // cells),
            density=np.zeros(cells),
        )

    @staticmethod
    def suits(terms: Sequence[Term], shape: tuple[int, ...]) -> bool:
        positions = max((len(term.velocity.reads) for term in terms), default=0)
        small = math.prod(shape) <= LARGEST and math.prod(shape[:positions]) <= MOST_CELLS
        steady = all(
            term.own is None and (not term.velocity.clocked or term.velocity.axes == term.velocity.reads)
            for term in terms
        )
        return bool(positions) and small and steady and native()

    def __call__(self, values: np.ndarray, factors: Sequence[Factor]) -> None:
        """Act in place on real amplitudes."""
        if (program := self._programs.get(key := tuple(factors))) is None:
            program = self._program(factors)
            if not program[-1].any() and len(self._programs) < 64:
                self._programs[key] = program
        self._jobs[:, 0], (terms, durations, pushes) = values.ctypes.data, program
        _run(self._tables, values.reshape(-1), terms, durations, pushes, len(factors))

    def _program(self, factors: Sequence[Factor]) -> tuple[np.ndarray, ...]:
        """Each factor's term and duration, and what a driven field moves each cell by."""
        terms = np.array([self._numbers[id(factor.term)] for factor in factors], np.int64)
        durations = np.array([sum(duration for _, duration in factor.nodes) for factor in factors], float)
        pushes = np.zeros((len(factors), self._tables.cells))
        with np.errstate(all="ignore"):
            for row, factor in zip(pushes, factors, strict=True):
                for time, duration in factor.nodes if factor.term.velocity.clocked else ():
                    row += duration * _outside(factor.term)(self._cells, np.float64(time))
        if not np.isfinite(pushes).all():
            raise SingularError("An outside field is not finite on the box. Use another box or time span.")
        return terms, durations, pushes.ravel()


def _outside(term: Term) -> Field:
    return term.velocity.outside if isinstance(term.velocity, SelfField) else term.velocity


@kernel
def _dot(x: Reals, y: Reals, count: int) -> float:
    """Of a multiple of eight numbers. So many sums keep the adder busy."""
    a, b, c, d, e, f, g, h = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for block in range(count // 8):
        u, v = x[8 * block :], y[8 * block :]
        a, b, c, d = a + u[0] * v[0], b + u[1] * v[1], c + u[2] * v[2], d + u[3] * v[3]
        e, f, g, h = e + u[4] * v[4], f + u[5] * v[5], g + u[6] * v[6], h + u[7] * v[7]
    return a + b + c + d + e + f + g + h


@kernel
def _run(tables: _Tables, state: Reals, terms: Ints, durations: Reals, pushes: Reals, count: int) -> None:
    cells = tables.cells
    for factor in range(count):
        term, duration = terms[factor], durations[factor]
        velocities, lines = tables.velocities[tables.starts[term] :], tables.lines[term]
        for line in range(lines):
            tables.weights[line] = duration * velocities[line]
        if tables.components[term] >= 0:
            total = 0.0
            for cell in range(cells):
                values = state[cell * tables.per_cell :]
                if tables.squared:
                    tables.density[cell] = _dot(values, values, tables.per_cell)
                else:
                    tables.density[cell] = _dot(values, tables.partner, tables.per_cell)
                total += tables.density[cell]
            for cell in range(cells):
                row = tables.response[(tables.components[term] * cells + cell) * cells :]
                kick = pushes[factor * cells + cell] + duration * _dot(row, tables.density, cells) / total
                for line in range(cell * lines // cells, (cell + 1) * lines // cells):
                    tables.weights[line] += kick
        for word in range(tables.job_length):
            tables.job[word] = tables.jobs[term * tables.job_length + word]
        tables.shear()
