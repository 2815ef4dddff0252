"""A march: one integration over a span at one set of tolerances, for any number of members."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouville.codegen.kernels import PLAIN_SLOWDOWN, native
from liouville.model.switches import PiecewiseField, Sides
from liouville.stepping import controller
from liouville.stepping.controller import ATTEMPTS, DODGED, KEPT, ROOM, STRIDE, SWITCHED, TURNED
from liouville.stepping.events import Events
from liouville.stepping.steps import (
    ASKED_FOR,
    BRANCH,
    ERROR,
    ERROR_VECTORS,
    LENGTH,
    LONGEST,
    MEMBER,
    NEXT_BRANCH,
    NUMBER,
    PINNED,
    SIZES,
    TO_SWITCH,
    TURN,
    Row,
    Stepper,
    Steps,
)

FINEST = 1e-9  # of the span: shorter steps are held only to their error
CUSP = 1e-6  # the same for the turn alone, in an extended field, so that a root's base can get to zero
TIME_RESOLUTION = 1e-13  # of the time: a step this short makes no headway
# The least that a step's error is relative to: of the coordinate's own largest size, and of any other's.
SIZE_FLOOR, NEGLIGIBLE = 1e-3, 1e-5
BURST = 2e7  # work between looks at the meter and the limits
FIRST_ROOM = 2048  # rows
UNBOUNDED = 1e4  # times the start's size: a solution that halts beyond it has blown up
CHATTER = 50  # switches in a row with no step between them
# A member keeps evenly numbered steps, from half so many up to so many; and fewer in a large cloud.
CHECKPOINTS, ALL_CHECKPOINTS, FEWEST_CHECKPOINTS = 4096, 2**18, 32
# Work, in amplitude updates: the Python of a call of the controller, of a change of branch, and of a new one.
CALL_WORK, SWITCH_WORK, BRANCH_WORK = 5e4, 1e5, 3e5
STEP_WORK, AXIS_WORK = 200, 20  # and the controller's own arithmetic, for a step and for each of its axes


@dataclass(frozen=True)
class Tolerances:
    """How short the steps are kept.

    Attributes:
        error: A step's own error, relative to each coordinate's size.
        turn: The radians, or e-foldings, that the flow about the path may go through in a step.
        longest: The most that a step may last.
    """

    error: float
    turn: float
    longest: float

    def tighter(self) -> "Tolerances":
        """Those at which a fourth-order method takes twice the steps, or 1.6 times if error is no bound."""
        return Tolerances(self.error / 32, self.turn / 1.6, self.longest / 1.6)


class Halt(Exception):
    """A member can go no further. `cause` is "blow-up", "singularity", "domain" or "chatter"."""

    def __init__(self, cause: str, time: float) -> None:
        self.cause, self.time = cause, float(time)


def starting(
    field: PiecewiseField,
    starts: np.ndarray,
    span: tuple[float, float],
    tolerances: Tolerances,
    sizes: np.ndarray | None = None,
) -> Steps:
    """Rows that end at `starts` (axes, members). `sizes` are the largest magnitudes, if they are known."""
    sign, numbers = -1.0 if span[1] < span[0] else 1.0, dict[Sides, int]()
    with np.errstate(all="ignore"):
        found = [field.sides_at(np.append(y, span[0]), sign) for y in starts.T] if field.switches else [()]
    branches = [numbers.setdefault(sides, len(numbers)) for sides in found]
    steps = Steps.of(tuple(numbers), branches, span[0], span[0], y0=starts, y1=starts)
    # A coordinate that sets out from zero has no size of its own yet, so it borrows from the others.
    largest = (np.abs(starts) if sizes is None else sizes).max()
    borrowed = NEGLIGIBLE * (largest if largest > 1e-200 else 1.0)
    floor = 0.0 if sizes is None else SIZE_FLOOR * sizes[:, None]
    steps.block(SIZES)[:-1] = np.maximum(np.where(starts == 0, borrowed, np.abs(starts)), floor)
    steps.table[:, MEMBER], steps.table[:, [NUMBER, BRANCH]] = range(len(steps)), -1
    steps.table[:, [LENGTH, TO_SWITCH]] = tolerances.longest, np.inf
    steps.table[:, [ERROR, TURN, LONGEST]] = tolerances.error, tolerances.turn, tolerances.longest
    return steps


class March:
    """Members on their way over `span`, each from the end of its row in `last`.

    Args:
        times: The steps that hold these are kept.
        checkpoints: About how many others a member keeps. None keeps every step.
        norm: SciPy's rtol and atol, in place of errors relative to each coordinate's largest size so far.

    Attributes:
        last: Each member's last step.
        work: What it has cost so far, in amplitude updates.
    """

    def __init__(
        self,
        field: PiecewiseField,
        stepper: Stepper,
        last: Steps,
        span: tuple[float, float],
        times: Any = (),
        checkpoints: int | None = CHECKPOINTS,
        norm: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.field, self.stepper, self.span, self.last, self.work = field, stepper, span, last[:], 0.0
        self.length, self.sign = abs(span[1] - span[0]), -1.0 if span[1] < span[0] else 1.0
        count, axes, times = len(last), last.axes, np.append(np.unique(self.sign * np.asarray(times)), np.inf)
        self._checkpoints = checkpoints and min(
            checkpoints, max(ALL_CHECKPOINTS // count, FEWEST_CHECKPOINTS)
        )
        self._numbers = {sides: number for number, sides in enumerate(last.sides)}
        self._sides, self._first_size = list(last.sides), max(np.abs(last.y1).max(), 1.0)
        self._kept = np.empty((FIRST_ROOM + count, last.table.shape[1]))
        self._tallies = np.zeros(STRIDE + 1, np.int64)
        self._tallies[[ROOM, STRIDE]] = FIRST_ROOM, 1 if checkpoints != 0 else 2**62
        self._stalls = dict[int, tuple[float, int]]()  # a member's last number at a switch, and how often
        unit = self.length if self.length < np.inf else 1.0
        self._control = controller.Control(
            span[1],
            self.sign,
            FINEST * unit,
            (CUSP if field.extended else FINEST) * unit,
            TIME_RESOLUTION if norm is None else 2 * controller.TIME_SPACING,
            norm[0] if norm else np.ones(axes),
            norm[1] if norm else np.full(axes, 1e-300),
            int(norm is None),
            times,
            self._tallies,
            Row.blank(axes),
            Row.blank(axes),
            np.zeros(axes + 1),
            np.zeros(axes + 1),
        )
        upcoming = np.searchsorted(times, self.sign * last.t1).astype(np.int64)
        self._members = controller.Members(
            self.last.table.reshape(-1), np.zeros(count), upcoming, np.zeros(count, np.int64)
        )
        self._on = functools.lru_cache(maxsize=256)(functools.partial(_prepared, field, stepper))

    attempts = property(lambda self: int(self._tallies[ATTEMPTS]))
    switched = property(lambda self: int(self._tallies[SWITCHED]), doc="Attempts that met a switch.")
    dodged = property(lambda self: int(self._tallies[DODGED]), doc="Attempts that may have hidden a pulse.")
    turned = property(lambda self: int(self._tallies[TURNED]), doc="Attempts that the turn bounded.")

    @property
    def time(self) -> float:
        """The time that every member has reached."""
        return self.sign * float((self.sign * self.last.t1).min())

    @property
    def memory(self) -> int:
        return 2 * int(self._tallies[KEPT]) * self._kept[0].nbytes

    @property
    def step_work(self) -> float:
        """The work of one attempt, on the branch that the first member is on."""
        return self._on(self._sides[int(self.last.table[0, NEXT_BRANCH])])[-1]

    def kept(self) -> Steps:
        """The steps that were kept and each member's last, in order of member and then of time."""
        count, last = int(self._tallies[KEPT]), self.last.table[self.last.number >= 0]
        self._kept[count : count + len(last)] = last  # there is room for them beyond the kernel's
        steps = Steps(self._kept[: count + len(last)], tuple(self._numbers))
        keys = steps.member * (steps.number.max(initial=0) + 1) + steps.number
        return steps[len(steps) - 1 - np.unique(keys[::-1], return_index=True)[1]]  # a row's latest copy

    def drain(self) -> Steps:
        """The steps that were kept, which the march then forgets."""
        count, self._tallies[KEPT] = self._tallies[KEPT], 0
        return Steps(self._kept[:count].copy(), tuple(self._numbers))

    def retolerate(self, tolerances: Tolerances) -> None:
        """Go on at other tolerances. The rows that say so are kept, as a replay must pass through them."""
        table, count = self.last.table, self._tallies[KEPT]
        table[:, [ERROR, TURN, LONGEST, PINNED]] = (
            tolerances.error,
            tolerances.turn,
            tolerances.longest,
            ASKED_FOR,
        )
        self._store(np.concatenate([self._kept[:count], table[self.last.number >= 0]]))

    def advance(self, until: Any, attempts: int) -> bool:
        """Make up to so many attempts for each member short of `until`. Gives whether all are there."""
        members, table = self._members, self.last.table
        members.until[:], members.outcomes[:] = until, controller.ACCEPTED
        branches = np.where(self.sign * (self.last.t1 - until) < 0, table[:, NEXT_BRANCH], -1)
        for number in sorted(set(branches.tolist()) - {-1}):
            chosen, (branch, step, events, work) = (
                np.flatnonzero(branches == number),
                self._on(self._sides[int(number)]),
            )
            before = self.attempts
            controller.advance(
                self._control, step, branch.rates, events, members, chosen, len(chosen), attempts, self._flat
            )
            self.stepper.took(branch, self.attempts - before)
            self.work += CALL_WORK + work * (self.attempts - before)
            self._make_room()
        for member in np.flatnonzero(members.outcomes == controller.SINGULAR).tolist():
            grown = np.abs(self.last.y1[:, member]).max() > UNBOUNDED * self._first_size
            raise Halt("blow-up" if grown else "singularity", self.last.t1[member])
        for member in np.flatnonzero(members.outcomes >= 0).tolist():
            self._switch(member, int(members.outcomes[member]))
        return bool((self.sign * (self.last.t1 - until) >= 0).all())

    def burst(self, until: Any, work: float = BURST) -> bool:
        """Advance by about so much work."""
        return self.advance(until, max(int(work / self.step_work / len(self.last)), 1))

    def _switch(self, member: int, fired: int) -> None:
        row, time = self.last.table[member], self.last.t1[member]
        sides, point = self._sides[int(row[NEXT_BRANCH])], np.append(self.last.y1[:, member], time)
        with np.errstate(all="ignore"):
            after = self.field.sides_after(sides, fired, point, self.sign)
            errors = row[-ERROR_VECTORS * len(point) :].reshape(ERROR_VECTORS, -1).T
            errors += self.field.saltation(sides, after, fired, point, errors)
        row[NEXT_BRANCH], self.work = (
            self._numbers.setdefault(after, len(self._numbers)),
            self.work + SWITCH_WORK,
        )
        if len(self._numbers) > len(self._sides):
            self._sides.append(after)
            self.work += BRANCH_WORK
        number, stalls = self._stalls.get(member, (-2, 0))
        self._stalls[member] = row[NUMBER], stalls + 1 if number == row[NUMBER] else 1
        if self._stalls[member][1] > CHATTER + len(sides):
            raise Halt("chatter", time)

    @property
    def _flat(self) -> np.ndarray:
        return self._kept.reshape(-1)

    def _make_room(self) -> None:
        """Drop every other checkpoint once there are too many, and grow the table if it is full."""
        stride, rows = int(self._tallies[STRIDE]), self._kept[: self._tallies[KEPT]]
        while self._checkpoints and self.last.table[:, NUMBER].max() >= stride * self._checkpoints:
            stride *= 2
        if stride > self._tallies[STRIDE]:
            self._tallies[STRIDE] = stride
            self._store(rows[(rows[:, PINNED] > 0) | (rows[:, NUMBER] % stride == 0)])
        elif len(rows) == self._tallies[ROOM]:
            self._store(rows)

    def _store(self, rows: np.ndarray) -> None:
        """Keep just these rows, with room for at least as many again."""
        if 2 * len(rows) > self._tallies[ROOM]:
            self._tallies[ROOM] = 3 * len(rows)
            self._kept = np.empty((3 * len(rows) + len(self.last), rows.shape[1]))
        self._kept[: len(rows)], self._tallies[KEPT] = rows, len(rows)


def _prepared(field: PiecewiseField, stepper: Stepper, sides: Sides) -> tuple[Any, ...]:
    """A branch, the stepper's routine and the events on it, and the work of an attempt."""
    branch = field.branch(sides)
    work = stepper.work(branch) + branch.control_work + STEP_WORK + AXIS_WORK * len(branch.axes)
    return branch, stepper.routine(branch), Events.of(branch), work * (1 if native() else PLAIN_SLOWDOWN)
