"""Switches and pulses within a step, found by interval arithmetic on the step's Hermite cubic."""

from dataclasses import dataclass

import numpy as np

from liouville.codegen.kernels import Reals, Record, Routine, kernel
from liouville.model.branch import Branch
from liouville.stepping.steps import Row

BOX_PADDING = 1e-15  # relative to each coordinate's size
TOUCHING = 1e3  # times what rounding does to a guard: one this small is on its switch
FINEST_PIECE = 2e-15  # of a step
# A guard that rests at zero is never bounded away from it. After so many pieces its values are trusted.
BOUNDED_PIECES, SAMPLED_PIECE = 600, 1 / 64


@dataclass(frozen=True, eq=False)
class Events(Record):
    """A branch's routines, and room for their arguments.

    Attributes:
        box: The low corner, the high corner, the first point and the last point of a piece of a step.
        bounds: What `guards` and `pulse` give.
    """

    guards: Routine
    pulse: Routine
    switches: int
    watched: int
    box: Reals
    bounds: Reals

    @classmethod
    def of(cls, branch: Branch) -> "Events":
        guards, pulse = branch.guard_bounds or branch.rates, branch.pulse or branch.rates  # or never called
        box, bounds = np.zeros(4 * (len(branch.axes) + 1)), np.zeros(2 * branch.switches + 1)
        return cls(guards, pulse, branch.switches, int(branch.pulse is not None), box, bounds)


@kernel
def enclose(events: Events, row: Row, left: float, right: float) -> None:
    """Fill in the box of the piece between two fractions of a step. A cubic lies within its Bezier points."""
    n, third = row.axes + 1, (right - left) / 3
    h = row.y1[row.axes] - row.y0[row.axes]
    for j in range(n):
        start, chord, leaving = row.y0[j], row.y1[j] - row.y0[j], h * row.v0[j]
        arriving = h * row.v1[j] if abs(row.v1[j]) < np.inf else leaving
        square, cube = 3 * chord - 2 * leaving - arriving, leaving + arriving - 2 * chord
        first = start + left * (leaving + left * (square + left * cube))
        last = start + right * (leaving + right * (square + right * cube))
        second = first + third * (leaving + left * (2 * square + 3 * left * cube))
        before = last - third * (leaving + right * (2 * square + 3 * right * cube))
        events.box[j] = np.fmin(np.fmin(first, second), np.fmin(before, last))
        events.box[n + j] = np.fmax(np.fmax(first, second), np.fmax(before, last))
        events.box[2 * n + j], events.box[3 * n + j] = first, last


@kernel
def least(events: Events, row: Row, guard: int, left: float, right: float) -> float:
    """A lower bound on a guard over a piece of a step."""
    enclose(events, row, left, right)
    events.guards(events.box, events.bounds)
    return events.bounds[2 * guard]


@kernel
def first_failure(events: Events, row: Row, guard: int, sizes: Reals, accurate: int) -> float:
    """The fraction of a step at which a guard first fails, or infinity. `sizes` are those before the step.

    An `accurate` step may stray below zero by rounding. Any other may not: its branch may end there.
    """
    n = row.axes + 1
    for j in range(n):
        events.box[j] = row.y0[j] - BOX_PADDING * sizes[j]
        events.box[n + j] = row.y0[j] + BOX_PADDING * sizes[j]
    events.guards(events.box, events.bounds)
    noise = events.bounds[2 * guard + 1] - events.bounds[2 * guard]
    noise, start = noise if noise < np.inf else 0.0, least(events, row, guard, 0, 0)
    if start != start:
        return np.inf
    floor = (
        np.fmin(start, 0.0) - accurate * noise
    )  # just after a switch, the guard may be a little below zero
    found, left, width, pieces = np.inf, 0.0, 1.0, 0
    while left < 1 and found - left > FINEST_PIECE:
        right = np.fmin(np.fmin(left + width, (left + found) / 2), 1.0)
        width, pieces = right - left, pieces + 1
        safe = least(events, row, guard, left, right) >= floor
        if not safe and least(events, row, guard, right, right) < floor:
            found = right
        elif safe or width <= (FINEST_PIECE if pieces < BOUNDED_PIECES else SAMPLED_PIECE):
            left, width = right, 2 * width
        else:
            width /= 2
    if found <= 1 and np.fmax(start, least(events, row, guard, found / 2, found / 2)) <= TOUCHING * noise:
        return 0.0
    return found
