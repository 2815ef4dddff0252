"""Velocity moments in each cell of a position grid, from an evolution and from its reference.

They are kept as sums, which add up over cells: a row for the weight, one for each velocity, and one for the
squared speed.
"""

import functools
from collections.abc import Sequence

import numpy as np

from liouville.emulator.snapshot import RIM_PARTS
from liouville.errors import InputError
from liouville.limits import Meter
from liouville.results.distribution import Distribution
from liouville.results.replay import Replay
from liouville.results.result import Result

LARGEST_INTERPOLATION = 2**24  # entries of the matrix that takes one grid's line to another's


def own_sums(
    solution: Result, keep: tuple[int, ...], velocities: range, meter: Meter
) -> tuple[np.ndarray, float]:
    """The sums on the solution's own grid, over all positions but `keep`: (rows, *grid, times).

    With them comes about the largest share of a velocity's variance that the box's rim cuts off.
    """
    rims = []

    def read(density: Distribution) -> np.ndarray:
        marginals = []
        for axis in velocities:
            if (found := density.on_grid((*keep, axis))) is None:
                raise InputError("Fluid quantities need a density on a grid. Solve with method='single'.")
            marginals.append(_powers(found[0], found[1][-1]))
            rims.append(_rim(found[0].sum(axis=tuple(range(len(keep)))), found[1][-1]))
        return _rows(marginals)

    found = {
        density.time: read(density) for density in solution.replay.distributions(solution.replay.times, meter)
    }
    return np.stack([found[time] for time in solution.replay.times.tolist()], axis=-1), max(rims)


def reference_sums(
    solution: Result,
    reference: Replay | None,
    keep: tuple[int, ...],
    lines: Sequence[np.ndarray],
    velocities: range,
    meter: Meter,
) -> np.ndarray | None:
    """As `own_sums`, from a `reference`, interpolated to the grid's `lines`. None if that is costly."""
    if reference is None:
        return None
    rings, found = solution.conversion.periodic, {}
    # A root's square has twice its band, so that density is interpolated from twice the points.
    level = int(reference.encoding == "sqrt")

    @functools.lru_cache(maxsize=len(keep))  # a line moves only where an angle is unwrapped
    def matrix(place: int, source: bytes) -> np.ndarray:
        ring = rings.get(keep[place])
        return _interpolation(np.frombuffer(source), lines[place], ring[1] - ring[0] if ring else None)

    for density in reference.distributions(solution.replay.times, meter):
        marginals = []
        for axis in velocities:
            if (lattice := density.lattice((*keep, axis), level, False)) is None:
                return None
            sums = _powers(lattice.masses, np.ravel(lattice.coordinates[axis]))
            for place, (j, line) in enumerate(zip(keep, lines, strict=True)):
                source = np.ravel(lattice.coordinates[j])
                if len(source) * len(line) > LARGEST_INTERPOLATION:
                    return None
                sums = (sums.swapaxes(place + 1, -1) @ matrix(place, source.tobytes()).T).swapaxes(
                    place + 1, -1
                )
            marginals.append(sums)
        found[density.time] = _rows(marginals)
    return np.stack([found[time] for time in solution.replay.times.tolist()], axis=-1)


def with_totals_of(sums: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Shift `sums` evenly to the totals of `other`: sampling aliases short waves to the mean."""
    return sums + (other - sums).mean(axis=tuple(range(1, sums.ndim - 1)), keepdims=True)


def _rim(weights: np.ndarray, speeds: np.ndarray) -> float:
    squares = np.abs(weights) * (speeds - weights @ speeds) ** 2
    return float((squares[0] + squares[-1]) * max(1, len(speeds) / RIM_PARTS) / (squares.sum() or 1.0))


def _powers(weights: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    sums = np.vander(speeds, 3, increasing=True).T @ weights.reshape(-1, len(speeds)).T
    return sums.reshape(3, *weights.shape[:-1])


def _rows(marginals: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([marginals[0][0], *(each[1] for each in marginals), sum(each[2] for each in marginals)])


def _interpolation(source: np.ndarray, target: np.ndarray, period: float | None) -> np.ndarray:
    """The matrix that takes band-limited masses at `source` to masses at `target`, with none beyond it."""
    cell, count = source[1] - source[0], len(source)
    offsets = target - source[0] + cell / 2
    if period is not None:  # an angle may have been unwrapped on to another turn
        outside = (offsets < 0) | (offsets > cell * count)
        offsets = np.where(outside, offsets % period, offsets)
    inside = (offsets >= 0) & (offsets <= cell * count * (1 + 1e-12))
    phases = np.exp(-2j * np.pi / count * np.outer(offsets / cell - 0.5, np.arange(count // 2 + 1)))
    return np.fft.irfft(phases, count) * inside[:, None] * (target[1] - target[0]) / cell
