"""A leg on the array emulator: tabulate its velocities on the grid, evolve the state, and take its mean."""

from dataclasses import dataclass

from liouville.codegen.kernels import Ints, Reals, Record, Routine, copy, kernel
from liouville.methods.legs.velocities import Velocities, gaussian_leg, linearise, size_blob
from liouville.stepping.steps import END, SIZE, WHOLE, Row

NEGLIGIBLE_MEAN = 1e-14  # a mean of xi this small is zero, so that a point at rest stays exactly there


@dataclass(frozen=True, eq=False)
class Amplitudes(Record):
    """A leg's grid, and room for its state.

    Attributes:
        run: Applies the schedule to the state, given `velocities` (terms, times, lines) and their `lines`.
        axes, stretches: Of each term.
        slopes: For each pair of registers, the number of their coupling, or -1.
    """

    leg: Velocities
    run: Routine
    terms: int
    axes: Ints
    stretches: Ints
    slopes: Ints
    xi: Reals
    points: int
    size: int
    lines: int
    start: Reals
    state: Reals
    velocities: Reals


@kernel
def evolve_leg(grid: Amplitudes, row: Row, what: int) -> None:
    """Leave the amplitudes at the leg's end in `state`. The row's errors go through the same factors."""

    if what == WHOLE:
        gaussian_leg(grid.leg, row, what)
    else:
        linearise(grid.leg, row)
    if what != END:
        size_blob(grid.leg, row)
    if what == SIZE:
        return
    for term in range(grid.terms):
        for time in range(grid.leg.times):
            entries = grid.leg.table[time * (row.axes + grid.leg.couplings) :]
            _tabulate(
                grid, row, term, entries, grid.velocities[(term * grid.leg.times + time) * grid.lines :]
            )
    copy(grid.state, grid.start, grid.size)
    grid.run(grid.state, grid.velocities, grid.lines)


@kernel
def _tabulate(grid: Amplitudes, row: Row, term: int, entries: Reals, lines: Reals) -> None:
    """A term's velocity on every line along its axis, built up by one of the other axes at a time."""
    axis, registers, count = grid.axes[term], grid.leg.registers, 1
    slopes, stretches = grid.slopes[axis * registers :], grid.stretches[term]
    lines[0] = entries[row.axes + slopes[axis]] if stretches else entries[axis] / row.widths[axis]
    for turn in range(registers):
        other, slope = registers - 1 - turn, 0.0
        if other == axis:
            continue
        if slopes[other] >= 0 and not stretches:
            slope = entries[row.axes + slopes[other]] * row.widths[other] / row.widths[axis]
        for back in range(grid.points):
            point = grid.points - 1 - back
            for line in range(count):
                lines[point * count + line] = lines[line] + slope * grid.xi[point]
        count *= grid.points


@kernel
def array_leg(grid: Amplitudes, row: Row, what: int) -> None:
    evolve_leg(grid, row, what)
    if what == SIZE:
        return
    state, count, h = grid.state, grid.size, row.y1[row.axes] - row.y0[row.axes]
    for j in range(row.axes):
        row.y1[j] = row.y0[j] + row.v0[j] * h
    for turn in range(grid.leg.registers):  # each axis is summed away once it is read
        axis, mean, count = grid.leg.registers - 1 - turn, 0.0, count // grid.points
        for line in range(count):
            total, moment, values = 0.0, 0.0, state[line * grid.points :]
            for point in range(grid.points):
                weight = values[point] * (values[point] if turn == 0 else 1.0)
                total, moment = total + weight, moment + weight * grid.xi[point]
            state[line], mean = total, mean + moment
        drift = row.widths[axis] * (0.0 if abs(mean) <= NEGLIGIBLE_MEAN else mean)
        row.y1[axis] = row.y0[axis] + (row.v0[axis] * h + drift)
