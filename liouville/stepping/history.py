"""The step history of a march: checkpoints, from which the steps in between are taken again on request."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from liouville.limits import Meter
from liouville.model.switches import PiecewiseField
from liouville.stepping.march import March
from liouville.stepping.steps import END, MEMBER, SIZE, Stepper, Steps

BATCH = 2**12  # steps that are held at a time


@dataclass(frozen=True, eq=False)
class History:
    """The steps that a march over `span` `kept`: each member's first and last, and some in between."""

    field: PiecewiseField
    stepper: Stepper
    span: tuple[float, float]
    kept: Steps

    @classmethod
    def of(cls, march: March) -> "History":
        return cls(march.field, march.stepper, march.span, march.kept())

    @functools.cached_property
    def sign(self) -> float:
        return -1.0 if self.span[1] < self.span[0] else 1.0

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """The number of each member's steps."""
        return self.kept.number[np.diff(self.kept.member, append=-1) != 0] + 1

    def __len__(self) -> int:
        return int(self.counts.sum())

    @functools.cached_property
    def first(self) -> Steps:
        """The first member's kept steps."""
        return Steps(self.kept.table[: self._rows_of(0)[1]], self.kept.sides)

    def sized(self, steps: Steps) -> Steps:
        """The steps with the widths of their blobs."""
        return steps if steps.widths.any() else steps.taken(self.field, self.stepper, SIZE)

    @functools.cached_property
    def widths(self) -> np.ndarray:
        """About the largest width on each axis."""
        return self.sized(self.kept[:: 1 + len(self.kept) // 256]).widths.max(axis=1)

    def step(self, number: int) -> Steps:
        """One step, counted through the members in turn."""
        member = int(np.searchsorted(np.cumsum(self.counts), number, "right"))
        number, (low, high) = number - self.counts[:member].sum(), self._rows_of(member)
        row = low + int(np.searchsorted(self.kept.number[low:high], number, "right")) - 1
        if not (skipped := number - self.kept.number[row]):
            return self.kept[row]
        steps = self._following(row)  # another processor's rounding may change their number
        return steps[min(skipped, len(steps)) - 1]

    def _rows_of(self, member: int) -> np.ndarray:
        return np.searchsorted(self.kept.table[:, MEMBER], [member, member + 1])

    @functools.cached_property
    def _following(self) -> Callable[[int], Steps]:
        @functools.lru_cache(maxsize=1)  # legs are mostly read in order
        def following(row: int) -> Steps:
            return self._resumed(np.array([row]), self.kept.t0[[row + 1]], (), None).drain()

        return following

    def batches(self) -> Iterator[Steps]:
        """Every step of the first member, in order."""
        first = self.first
        gaps = np.diff(first.number, append=first.number[-1] + 1) - 1
        edges = np.flatnonzero(np.diff(first.number // BATCH)) + 1
        for rows in np.split(np.arange(len(first)), edges):
            steps, resumed = first[rows], rows[gaps[rows] > 0]
            if len(resumed):
                between = self._resumed(resumed, first.t0[resumed + 1], (), None).drain()
                between.table[:, MEMBER] = 0
                table = np.concatenate([steps.table, between.table])
                steps = Steps(table, between.sides)
            yield steps[np.argsort(self.sign * steps.t0, kind="stable")]

    def holding(self, times: np.ndarray, meter: Meter | None = None) -> Steps:
        """For each member in turn, the step that holds each time. One that ends there holds it."""
        members = np.repeat(np.arange(len(self.counts)), len(times))
        wanted = np.tile(times, len(self.counts))
        rows = _located(self.kept, members, wanted, self.sign)
        steps, numbers = self.kept[rows], self.kept.number
        missed = (self.sign * (wanted - steps.t0) <= 0) & (numbers[rows] > numbers[rows - 1] + 1)
        if not (missed := missed & (numbers[rows] > 0)).any():
            return steps
        resumed, places = np.unique(rows[missed] - 1, return_inverse=True)
        until = np.full(len(resumed), -np.inf)
        np.maximum.at(until, places, self.sign * wanted[missed])
        found = self._resumed(resumed, self.sign * until, times, 0, meter).kept()
        steps.table[missed] = found.table[_located(found, places, wanted[missed], self.sign)]
        return Steps(steps.table, found.sides)

    def _resumed(
        self,
        rows: np.ndarray,
        until: np.ndarray,
        times: object,
        checkpoints: int | None,
        meter: Meter | None = None,
    ) -> March:
        """A march in which each of some kept steps is a member, and has gone on to its own time."""
        last = self.kept[rows]
        last.table[:, MEMBER] = range(len(rows))
        march = March(self.field, self.stepper, last, self.span, times, checkpoints)
        while not march.burst(until):
            if meter is not None:
                meter.advance()
        return march

    def positions(self, times: np.ndarray, meter: Meter | None = None) -> np.ndarray:
        """Coordinates (axes, members, times), each from the step that holds it, taken as far as that time."""
        return self._read(
            times, meter, lambda steps, until: steps.until(until).taken(self.field, self.stepper, END).y1
        )

    def interpolate(self, times: np.ndarray, meter: Meter | None = None) -> np.ndarray:
        """The same from the steps' ends alone, which is good enough to compare marches by."""
        return self._read(times, meter, Steps.interpolate)

    def _read(
        self, times: np.ndarray, meter: Meter | None, read: Callable[[Steps, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        count = len(self.counts)
        found, order = np.empty((self.kept.axes, count, len(times))), np.argsort(times)
        for part in np.array_split(order, min(1 + count * len(times) // BATCH, max(len(times), 1))):
            if meter is not None:
                meter.advance()
            with np.errstate(all="ignore"):
                values = read(self.holding(times[part], meter), np.tile(times[part], count))
            found[..., part] = values.reshape(len(found), count, len(part))
        return found


def _located(steps: Steps, members: np.ndarray, times: np.ndarray, sign: float) -> np.ndarray:
    """For each member and time, the first of its rows that ends no earlier, or else its last."""
    # Complex numbers sort by their real parts first.
    rows = np.searchsorted(steps.table[:, MEMBER] + 1j * (sign * steps.t1), members + 1j * (sign * times))
    return np.minimum(rows, np.searchsorted(steps.table[:, MEMBER], members, "right") - 1)
