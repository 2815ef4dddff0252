"""A statistic of a solution's density at every output time, with an estimate of its own error.

The error has five parts: the change when the lattice is last refined, a bound on what lies between its
points, the tails at its rim, the difference from a second evolution, and what the trajectory's own error
could do. If their sum is too large, and the scheme was ours to choose, the statistic is taken again from a
finer cloud of legs.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from liouville.errors import LimitError
from liouville.limits import Limits, Meter
from liouville.model.conversion import Conversion
from liouville.results.distribution import Distribution
from liouville.results.integrands import Reading, Statistic
from liouville.results.replay import Replay
from liouville.stepping.march import Halt
from liouville.stepping.refinement import TooSlow

# In times `tol`: what the lattice may add, what is aimed at in all, and above what there is a warning.
LATTICE_SHARE, AIM, PROMISE = 2.0, 5.0, 10.0
CHEAP_LATTICE = 2**11  # points: fewer cost no less
RARE_ERROR, RAREST = 0.02, 1e-10  # the lattice's relative error in a rare chance, down to so small a one
SIGMAS = 3  # standard errors of the shots
REFINING_WORK = 2e10  # for all the finer clouds of one statistic
TIGHTER, TIGHTEST = 30.0, 1e-11  # the legs' tolerance, where it is their error that counts


class Series(NamedTuple):
    """Values (rows, times) and their errors.

    Attributes:
        propagated: The largest part of an error that is due to position errors.
        unresolved: The largest part that is due to features between a lattice's points.
    """

    values: np.ndarray
    errors: np.ndarray
    size: float
    propagated: float
    unresolved: float

    @property
    def error(self) -> float:
        """The largest error, relative to the largest size."""
        return float(np.nan_to_num(self.errors.max() / (self.size or 1.0), nan=np.inf))


def integrate(
    statistic: Statistic,
    distributions: Iterable[Distribution],
    times: np.ndarray,
    tol: float,
    bare: bool = False,
) -> Series:
    """Integrate over each distribution, refining the lattice to `tol`. `bare` omits position errors."""
    found, level, size, propagated, unresolved = {}, 0, 0.0, 0.0, 0.0
    with np.errstate(all="ignore"):
        for distribution in distributions:
            distribution = distribution.with_tails() if statistic.far else distribution
            suited = _suited(statistic, distribution)
            reading, change, level = _refined(suited, distribution, level, LATTICE_SHARE * tol, size)
            unresolved, change = max(unresolved, reading.unresolved), change + reading.unresolved
            shift = 0.0 if bare else _propagated_error(suited, distribution, max(level - 1, 0))
            noise = SIGMAS * math.sqrt(reading.variance / distribution.shots) if distribution.shots else 0.0
            found[distribution.time] = reading.values, change + reading.tail + shift + noise
            size, propagated = max(size, reading.size), max(propagated, float(np.max(shift)))
    values, errors = np.moveaxis(np.array([found[time] for time in times.tolist()]), 0, -1)
    return Series(values, errors, size, propagated, unresolved)


def _suited(statistic: Statistic, distribution: Distribution) -> Statistic:
    """A smooth statistic counts as rough where it needs points between a distribution's own."""
    if statistic.simplified is None or distribution.evenly_spaced:
        return statistic
    lattice = distribution.lattice(statistic.axes, 0, False)
    return (lattice and statistic.simplified(lattice, distribution.time)) or statistic._replace(rough=True)


def _refined(
    statistic: Statistic, distribution: Distribution, level: int, target: float, size: float
) -> tuple[Reading, np.ndarray, int]:
    """The finest lattice's reading, its error, and the level that the next time should start from."""
    axes, time = statistic.axes, distribution.time
    while (lattice := distribution.lattice(axes, level, statistic.rough)) is None:
        level -= 1
    reading = statistic.read(lattice, time)
    change = np.zeros(reading.values.shape)
    while not statistic.resolved and (finer := distribution.lattice(axes, level + 1, statistic.rough)):
        coarse, reading, level = reading, statistic.read(finer, time), level + 1
        # An error of second order is a third of the change. A half leaves some room.
        change, allowed = np.abs(reading.values - coarse.values) / 2, target * max(size, reading.size)
        if statistic.far:
            allowed = min(allowed, RARE_ERROR * max(np.abs(reading.values).max(), RAREST))
        if not change.max() > max(allowed, reading.unresolved) and finer.masses.size >= CHEAP_LATTICE:
            return reading, change, max(level - (2 if 5 * change.max() < allowed else 1), 0)
    return reading, change, max(level - 1, 0)


def _propagated_error(statistic: Statistic, distribution: Distribution, level: int) -> np.ndarray | float:
    """The change from shifting each coordinate by its error, summed. A point is shifted both ways."""
    if distribution.position_error is None or not (
        lattice := distribution.lattice(statistic.axes, level, statistic.rough)
    ):
        return 0.0
    values = statistic.read(lattice, distribution.time).values
    total = np.zeros(values.shape)
    for axis in statistic.axes:
        changes = []
        for sign in (1, -1) if lattice.masses.size == 1 else (1,):
            moved = list(lattice.coordinates)
            moved[axis] = moved[axis] + sign * distribution.position_error[axis]
            changes.append(
                statistic.read(lattice._replace(coordinates=moved), distribution.time).values - values
            )
        total += np.nan_to_num(np.abs(changes)).max(axis=0)
    return total


def with_reference_error(statistic: Statistic, replay: Replay, tol: float, meter: Meter) -> Series:
    """The statistic of a replay's density, with its difference from the reference added to the errors."""

    def combined(each: Replay) -> Series:
        weights, parts = zip(*each.parts, strict=True)
        found = [
            integrate(statistic, part.distributions(part.times, meter), part.times, tol, each is not replay)
            for part in parts
        ]
        values = np.tensordot(weights, [series.values for series in found], 1)
        return found[0]._replace(
            values=values, errors=np.tensordot(np.abs(weights), [s.errors for s in found], 1)
        )

    series = combined(replay)
    if replay.reference is None:
        return series
    # The flow map converges half as fast as the smooth means, which set the safety factor.
    safety_factor = max(replay.safety_factor, 0.3)
    gaps = np.nan_to_num(np.abs(series.values - combined(replay.reference).values), nan=np.inf)
    return series._replace(errors=series.errors + safety_factor * gaps)


def refinements(
    statistic: Statistic, conversion: Conversion, replay: Replay, series: Series, tol: float, meter: Meter
) -> Iterator[tuple[Replay, Series]]:
    """The statistic from ever finer evolutions, for as long as the work allows."""
    certain = not conversion.uncertain_axes
    legs_tol, spent = tol / (TIGHTER if certain else 1), 0.0
    with contextlib.suppress(Halt, TooSlow, LimitError):
        while spent <= REFINING_WORK / 2:
            if certain or series.propagated > tol * series.size:
                legs_tol /= TIGHTER
            limits = Limits(work=REFINING_WORK - spent)
            if legs_tol < TIGHTEST or not (finer := replay.finer(conversion, legs_tol, limits, meter)):
                return
            replay, spent = finer, spent + finer.work
            if certain or replay.reference:
                series = with_reference_error(statistic, replay, tol, meter)
                yield replay, series
