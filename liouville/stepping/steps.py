"""Steps as rows of numbers. A row is also all that the controller needs in order to go on from its end."""

import abc
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouville.codegen.kernels import Reals, Record, Routine, copy, kernel
from liouville.model.branch import Branch
from liouville.model.switches import PiecewiseField, Sides

# A row starts with its member, its number among that member's steps, its branch and why it is kept.
MEMBER, NUMBER, BRANCH, PINNED = range(4)
ASKED_FOR, RECORD = 1, 2  # it holds a time that was asked for; it sets a record in size or in error
# Then, for the next step: its branch, the length to try, the way to a switch ahead, and the tolerances.
NEXT_BRANCH, LENGTH, TO_SWITCH, ERROR, TURN, LONGEST = range(4, 10)
# Then how much the sizes have grown since a row was last pinned for that, and the largest error pinned.
SIZE_GROWTH, PEAK_ERROR = 10, 11
HEAD = 12
# Then blocks, as `Row` names them. Each has an entry for every axis, and a last one for the time.
Y0, V0, Y1, V1, SIZES, WIDTHS, ERRORS = range(7)
ERROR_VECTORS = 3
BLOCKS = ERRORS + ERROR_VECTORS

# What a stepper is asked for: the end alone, with any widths as given; everything; or the widths alone.
END, WHOLE, SIZE = range(3)


@dataclass(frozen=True, eq=False)
class Row(Record):
    """One row, as kernels see it.

    Attributes:
        values: The whole row, of `length` numbers.
        y0, v0, y1, v1: The point and its rates at the start and at the end.
        sizes: Each coordinate's largest magnitude so far.
        widths: Those of the blob that carries a leg. Zero until something needs them.
        errors: The sum of the steps' defects so far, each carried on by the linearised flow; then two such
            sums with random signs.
        turning: One number: the field's fastest rate of rotation or growth, in this step.
    """

    values: Reals
    y0: Reals
    v0: Reals
    y1: Reals
    v1: Reals
    sizes: Reals
    widths: Reals
    errors: Reals
    turning: Reals
    axes: int
    length: int

    @classmethod
    def blank(cls, axes: int) -> "Row":
        values = np.zeros(HEAD + BLOCKS * (axes + 1))
        y0, v0, y1, v1, sizes, widths, errors = (values[HEAD + b * (axes + 1) :] for b in range(ERRORS + 1))
        return cls(values, y0, v0, y1, v1, sizes, widths, errors, np.zeros(1), axes, len(values))


class Stepper(abc.ABC):
    """A one-step method."""

    @abc.abstractmethod
    def routine(self, branch: Branch) -> Routine:
        """`step(row, what)`, which goes from the row's start to the time in `y1`. It is for one thread."""

    @abc.abstractmethod
    def work(self, branch: Branch) -> float:
        """The cost of a step, in amplitude updates."""

    def take(self, branch: Branch, steps: "Steps", what: int) -> None:
        """Fill in `what` for steps that are all on one branch."""
        _take(self.routine(branch), Row.blank(steps.axes), steps.table.reshape(-1), len(steps), what)
        self.took(branch, len(steps))

    def took(self, branch: Branch, steps: int) -> None:
        """Hear that so many more steps were taken."""
        branch.used(steps)


def _column(number: int, kind: type = float) -> Any:
    return property(lambda self: self.table[:, number].astype(kind, copy=False))


def _block(number: int, doc: str) -> Any:
    return property(lambda self: self.block(number)[:-1], doc=doc)


@dataclass(frozen=True, eq=False)
class Steps:
    """A `table` of rows. `sides` are those of the field's switches, for each number in `branch`."""

    table: np.ndarray
    sides: tuple[Sides, ...]

    member, number, branch = _column(MEMBER, int), _column(NUMBER, int), _column(BRANCH, int)
    t0 = property(lambda self: self.block(Y0)[-1])
    t1 = property(lambda self: self.block(Y1)[-1])
    y0, v0 = _block(Y0, "The coordinates (axes, steps) at `t0`."), _block(V0, "The rates there.")
    y1, v1 = _block(Y1, "The coordinates at `t1`."), _block(V1, "The rates there.")
    widths = _block(WIDTHS, "The widths of the blobs.")

    @classmethod
    def of(cls, sides: tuple[Sides, ...], branch: Any, t0: Any, t1: Any, **blocks: np.ndarray) -> "Steps":
        """Steps of one member from their parts, which must include `y0`."""
        axes, count = blocks["y0"].shape
        steps = cls(np.zeros((count, HEAD + BLOCKS * (axes + 1))), sides)
        steps.table[:, NUMBER], steps.table[:, BRANCH], steps.table[:, NEXT_BRANCH] = (
            range(count),
            branch,
            branch,
        )
        steps.t0[:], steps.t1[:], steps.block(V0)[-1], steps.block(V1)[-1] = t0, t1, 1.0, 1.0
        for name, values in blocks.items():
            getattr(steps, name)[:] = values
        return steps

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, chosen: Any) -> "Steps":
        """A copy of some rows."""
        rows = np.atleast_2d(self.table[chosen])
        return Steps(rows if rows.base is None else rows.copy(), self.sides)

    @functools.cached_property
    def axes(self) -> int:
        return (self.table.shape[1] - HEAD) // BLOCKS - 1

    def block(self, number: int) -> np.ndarray:
        return self.table[:, HEAD + number * (self.axes + 1) : HEAD + (number + 1) * (self.axes + 1)].T

    @property
    def grown_errors(self) -> np.ndarray:
        """The global error (axes, steps) that the defects amount to, if their signs were as is or random.

        Two marches can agree by chance, when the errors of the rougher one happen to cancel. These cannot.
        """
        bias, first, second = (self.block(ERRORS + vector)[:-1] for vector in range(ERROR_VECTORS))
        with np.errstate(all="ignore"):
            return np.fmin(np.sqrt(bias**2 + (first**2 + second**2) / 2), 1e100)

    def interpolate(self, times: np.ndarray) -> np.ndarray:
        """Each step's Hermite cubic at its own time. It compares marches, and gives no reported value."""
        length, chord = self.t1 - self.t0, self.y1 - self.y0
        s = (times - self.t0) / length
        bend = (1 - s) * (length * self.v0 - chord) - s * (length * self.v1 - chord)
        return self.y0 + s * (chord + (1 - s) * bend)

    def until(self, times: Any) -> "Steps":
        """The same steps, to be taken only as far as these times."""
        steps = self[:]
        steps.t1[:] = times
        return steps

    def by_branch(self, field: PiecewiseField) -> Iterator[tuple[Branch, np.ndarray]]:
        """Each branch, and which of the steps are on it."""
        numbers = self.branch
        return ((field.branch(self.sides[number]), numbers == number) for number in np.unique(numbers))

    def taken(self, field: PiecewiseField, stepper: Stepper, what: int) -> "Steps":
        """A copy in which the stepper has filled in `what`."""
        steps = self[:]
        for branch, mine in self.by_branch(field):
            if mine.all():
                stepper.take(branch, steps, what)
            else:
                stepper.take(branch, part := self[mine], what)
                steps.table[mine] = part.table
        return steps


@kernel
def _take(step: Routine, row: Row, table: Reals, count: int, what: int) -> None:
    for index in range(count):
        copy(row.values, table[index * row.length :], row.length)
        step(row, what)
        copy(table[index * row.length :], row.values, row.length)
