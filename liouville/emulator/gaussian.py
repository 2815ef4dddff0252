"""Running a schedule of affine velocities on a Gaussian, at a cost that grows with the couplings alone.

Each factor of such a schedule is an affine map of the coordinates, so it takes a Gaussian state to a Gaussian
state. That is held as x = mean + A z, for a unit normal z, and a factor acts on the mean and on A's columns.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouville.codegen.kernels import Ints, Reals, Record, kernel
from liouville.scheme.schedule import Schedule

COLUMNS = 4  # vectors that go through the factors together, in about the time of one


@dataclass(frozen=True, eq=False)
class Factors(Record):
    """A schedule as updates x[target] += weight * x[source], where x ends in an entry for the constant.

    A weight is a sum over two nodes of a duration times a coefficient, and a factor with more nodes counts as
    several. A stretch is an update whose source is its target, by expm1 of that sum. The coefficients come
    in a table with a row for each of the schedule's times: every axis's constant, and then the slopes.

    Attributes:
        targets, ends: For each factor, its axis and the end of its updates.
        sources: For each update.
        places, durations: For each of its nodes.
    """

    count: int
    targets: Ints
    ends: Ints
    sources: Ints
    places: Ints
    durations: Reals

    @classmethod
    def of(cls, schedule: Schedule, axes: int, slopes: Sequence[tuple[int, int]]) -> "Factors":
        """`slopes` gives the row and the column of the matrix for each slope in the table."""
        columns = {pair: place for place, pair in enumerate([*((j, axes) for j in range(axes)), *slopes])}
        starts = {time: row * len(columns) for row, time in enumerate(schedule_times(schedule).tolist())}
        targets, ends, updates = [], [], []
        for factor in schedule:
            sources = (axes, *factor.term.velocity.axes) if factor.term.own is None else (factor.axis,)
            nodes = [*factor.nodes, (factor.nodes[0][0], 0.0)]
            for (first, duration), (second, more) in zip(nodes[::2], nodes[1::2], strict=False):
                for source in sources:
                    column = columns[factor.axis, source]
                    updates.append((source, starts[first] + column, starts[second] + column, duration, more))
                targets.append(factor.axis)
                ends.append(len(updates))
        table = np.array(updates, float).reshape(-1, 5)
        whole = functools.partial(np.array, dtype=np.int64)
        reads, places = whole(table[:, 0]), whole(table[:, 1:3]).ravel()
        return cls(len(targets), whole(targets), whole(ends), reads, places, table[:, 3:].ravel())

    def gaussian(self, table: np.ndarray, axes: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the matrix A into which a unit Gaussian is taken."""
        vectors = np.eye(axes + 1, COLUMNS * (axes // COLUMNS + 1))
        for first in range(0, axes + 1, COLUMNS):
            part = vectors[:, first : first + COLUMNS].ravel()
            apply(self, table.ravel(), part)
            vectors[:, first : first + COLUMNS] = part.reshape(-1, COLUMNS)
        return vectors[:axes, axes], vectors[:axes, :axes]


def schedule_times(schedule: Schedule) -> np.ndarray:
    """The distinct times at which a schedule needs the velocities, rising."""
    return np.unique([time for factor in schedule for time, _ in factor.nodes])


@kernel
def apply(factors: Factors, table: Reals, vectors: Reals) -> None:
    """Take `vectors` (axes + 1, COLUMNS) through the factors. A mean ends in 1, and a column of A in 0."""
    update = 0
    for factor in range(factors.count):
        target = vectors[COLUMNS * factors.targets[factor] :]
        a, b, c, d = target[0], target[1], target[2], target[3]
        while update < factors.ends[factor]:
            places, durations = factors.places[2 * update :], factors.durations[2 * update :]
            weight = durations[0] * table[places[0]] + durations[1] * table[places[1]]
            if factors.sources[update] == factors.targets[factor]:
                weight = np.exp(weight) - 1
            source = vectors[COLUMNS * factors.sources[update] :]
            a, b, c, d = (
                a + weight * source[0],
                b + weight * source[1],
                c + weight * source[2],
                d + weight * source[3],
            )
            update += 1
        target[0], target[1], target[2], target[3] = a, b, c, d
