"""A leg's velocities: the field to first order about the frame's line, less the frame's own velocity.

The blob strays from that line by O(h^2), so what is left out errs by O(h^5) in a leg, as the formula does.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouville.codegen.kernels import Ints, Reals, Record, Routine, kernel
from liouville.emulator.gaussian import COLUMNS, Factors, apply, schedule_times
from liouville.methods.legs.frames import Frames
from liouville.model.branch import Branch
from liouville.scheme.affine import affine_flow
from liouville.scheme.flow import Flow
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import Schedule
from liouville.stepping.steps import END, ERROR_VECTORS, SIZE, WHOLE, Row

# By qubits an axis: the most standard deviations that the blob may move in the frame, and its width over
# what the other axes' widths shear into it in a leg.
DRIFT, SHEAR = {3: 0.8, 4: 1.7}, {3: 3.0, 4: 2.0}
LEAST_DRIFT = 0.5
RESOLVED = 1e-10  # of a coordinate: the least width at which rounding leaves the field smooth
TINY = 1e-280
CUSP = 2.0  # a turn this large belongs to a cusp that was passed in a leg of no length to speak of

Reads = tuple[tuple[int, ...] | None, ...]


def reads_of(branch: Branch, registers: int) -> Reads:
    """The registers that each one's rate reads. Any further axes are constants, which need none."""
    return tuple(used and tuple(j for j in used if j < registers) for used in branch.axes[:registers])


def leg_flow(names: tuple[str, ...], branch: Branch, frame: Frames) -> Flow:
    """The velocities of xi in one leg, with time counted from its start."""
    return affine_flow(
        names, reads_of(branch, len(names)), functools.partial(_coefficients, branch, frame, len(names))
    )


def _coefficients(branch: Branch, frame: Frames, count: int, elapsed: float) -> tuple[np.ndarray, np.ndarray]:
    centre, time, widths = frame.origin + frame.velocity * elapsed, frame.time + elapsed, frame.widths
    with np.errstate(all="ignore"):
        rates, slopes = branch(centre, time) - frame.velocity, branch.jacobian(centre, time)
    rates, slopes = (np.nan_to_num(part, posinf=0.0, neginf=0.0) for part in (rates, slopes))
    return (rates / widths)[:count], (slopes * widths / widths[:, None])[:count, :count]


@functools.lru_cache(maxsize=256)
def unit_schedule(reads: Reads, scheme: Scheme) -> tuple[Flow, Schedule]:
    """The terms and the factors that all legs with these couplings share, over a span of 1."""
    flow = affine_flow([f"x{j}" for j in range(len(reads))], reads, NotImplemented)
    return flow, Schedule(flow, 1.0, scheme)


@functools.lru_cache(maxsize=256)
def _pattern(
    axes: int, couplings: tuple[tuple[int, int], ...], reads: Reads, scheme: Scheme
) -> dict[str, Any]:
    """The fields of `Velocities` that depend only on which rates read which axes."""
    schedule, places = unit_schedule(reads, scheme)[1], {pair: i for i, pair in enumerate(couplings)}
    rows, columns = np.array(couplings, np.int64).reshape(-1, 2).T.copy()
    fractions = schedule_times(schedule) if any(used is not None for used in reads) else np.array([0.5])
    return {
        "factors": Factors.of(schedule, axes, couplings),
        "fractions": fractions,
        "times": len(fractions),
        "rows": rows,
        "columns": columns,
        "mirrors": np.array([places.get((k, j), -1) for j, k in couplings], np.int64),
        "couplings": len(couplings),
    }


@dataclass(frozen=True, eq=False)
class Velocities(Record):
    """What makes the velocities of one branch's legs, and room for one leg's.

    Attributes:
        fractions: The schedule's times, as parts of the leg.
        rows, columns, mirrors: Of each coupling, and the number of its transpose or else -1.
        table: For each time, the rates less the frame's and then the slopes, all times the leg's length.
        vectors: The mean and the errors, as the Gaussian emulator takes them.
    """

    linearised: Routine
    factors: Factors
    fractions: Reals
    times: int
    rows: Ints
    columns: Ints
    mirrors: Ints
    couplings: int
    registers: int
    drift: float
    shear: float
    table: Reals
    vectors: Reals
    point: Reals
    sums: Reals

    @classmethod
    def of(cls, branch: Branch, registers: int, qubits: int, scheme: Scheme) -> "Velocities":
        axes = len(branch.axes)
        pattern = _pattern(axes, branch.couplings, reads_of(branch, registers), scheme)
        return cls(
            linearised=branch.linearised,
            registers=registers,
            drift=DRIFT[qubits],
            shear=SHEAR[qubits],
            table=np.zeros(pattern["times"] * (axes + len(branch.couplings))),
            vectors=np.zeros(COLUMNS * (axes + 1)),
            point=np.zeros(axes + 1),
            sums=np.zeros(axes),
            **pattern,
        )


@kernel
def linearise(leg: Velocities, row: Row) -> None:
    """Fill in the table, and the turning. Outside the field's domain, the blob rides with the frame."""
    axes, width = row.axes, row.axes + leg.couplings
    h = row.y1[axes] - row.y0[axes]
    for time in range(leg.times):
        for j in range(axes + 1):
            leg.point[j] = row.y0[j] + row.v0[j] * (h * leg.fractions[time])
        entries = leg.table[time * width :]
        leg.linearised(leg.point, entries)
        for j in range(axes):
            entries[j] -= row.v0[j]
        for j in range(width):
            entries[j] = h * entries[j] if abs(entries[j]) < np.inf else 0.0
    slopes, turn, total = leg.table[leg.times // 2 * width + axes :], 0.0, 0.0
    for i in range(leg.couplings):
        if i > 0 and leg.rows[i] != leg.rows[i - 1]:
            total = 0.0
        if leg.mirrors[i] >= 0:
            total += abs(slopes[i] * slopes[leg.mirrors[i]])
            turn = np.fmax(turn, total)
    row.turning[0] = np.sqrt(turn) / np.fmax(abs(h), TINY)


@kernel
def size_blob(leg: Velocities, row: Row) -> None:
    """Set widths that are just enough for the drift and the shear of the leg in the table."""
    axes, width = row.axes, row.axes + leg.couplings
    h, least = row.y1[axes] - row.y0[axes], leg.point
    # A blob that moves far loses tail over the box's edge, by a part of the drift that does not fall with
    # the turn at all. This keeps that well below the formula's error, so that the order is four.
    allowed = np.fmin(np.fmax(2.6 + 0.5 * np.log(row.turning[0] * abs(h)), LEAST_DRIFT), leg.drift)
    for j in range(axes):
        drift = 0.0
        for time in range(leg.times):
            drift += abs(leg.table[time * width + j]) / leg.times
        least[j] = np.fmax(drift / allowed, RESOLVED * (abs(row.y0[j]) + abs(h * row.v0[j])) + TINY)
        row.widths[j] = least[j]
    slopes = leg.table[leg.times // 2 * width + axes :]
    for _ in range(leg.registers - 1):
        for j in range(axes):
            leg.sums[j] = 0.0
        for i in range(leg.couplings):
            if leg.rows[i] != leg.columns[i] and leg.columns[i] < leg.registers:
                leg.sums[leg.rows[i]] += leg.shear * abs(slopes[i]) * row.widths[leg.columns[i]]
        for j in range(axes):
            larger, smaller = np.fmax(least[j], leg.sums[j]), np.fmin(least[j], leg.sums[j])
            row.widths[j] = larger * np.sqrt(1 + smaller / larger * (smaller / larger))


@kernel
def gaussian_leg(leg: Velocities, row: Row, what: int) -> None:
    """A leg on the Gaussian emulator. The mean does not depend on the widths, so it is held in x."""
    linearise(leg, row)
    if what == SIZE:
        size_blob(leg, row)
        return
    axes, vectors = row.axes, leg.vectors
    h = row.y1[axes] - row.y0[axes]
    for j in range(axes + 1):
        vectors[COLUMNS * j] = j == axes
        for k in range(ERROR_VECTORS):
            vectors[COLUMNS * j + 1 + k] = row.errors[k * (axes + 1) + j] if what != END else 0.0
    apply(leg.factors, leg.table, vectors)
    for j in range(axes):
        row.y1[j] = row.y0[j] + (row.v0[j] * h + vectors[COLUMNS * j])
    if what == WHOLE and row.turning[0] * abs(h) < CUSP:
        for j in range(axes):
            for k in range(ERROR_VECTORS):
                error = vectors[COLUMNS * j + 1 + k]
                row.errors[k * (axes + 1) + j] = error if abs(error) > TINY or error != error else 0.0
