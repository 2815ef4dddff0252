"""A picture of a density that lies on no grid, or in other coordinates than its grid's."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from liouville.results.distribution import Distribution
from liouville.scheme.flow import Field

POINTS = 2**16  # of the lattice that is binned, if there is one so fine
BINS = {1: 128, 2: 96, 3: 32, 4: 16}  # an axis, by the number of axes
FEWEST_BINS = 8
FAINT = 1e-5  # of the heaviest point: lighter ones do not widen the picture


def binned(
    distribution: Distribution, fields: Sequence[Field], periods: Sequence[Sequence[float] | None]
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The probabilities of `fields` on a grid that just holds them, and its lines. Angles are folded."""
    axes = tuple(sorted({axis for field in fields for axis in field.axes}))
    lattice = distribution.lattice(axes, 0, rough=True)
    assert lattice is not None
    dimensions = max(lattice.masses.ndim, 1)
    for level in range(max(int(math.log2(POINTS / lattice.masses.size)) // dimensions, 1), 0, -1):
        if finer := distribution.lattice(axes, level, rough=True):
            lattice = finer
            break
    masses, bins = lattice.masses.ravel(), BINS.get(len(fields), FEWEST_BINS)
    lines, places = [], []
    for field, period in zip(fields, periods, strict=True):
        with np.errstate(all="ignore"):
            values = np.nan_to_num(
                np.broadcast_to(field(lattice.coordinates, distribution.time), lattice.masses.shape)
            ).ravel()
        bulk = values[masses >= FAINT * masses.max()]
        low, high = bulk.min(), bulk.max()
        if period is not None and not period[0] <= low <= high <= period[1]:
            lines.append(np.linspace(period[0], period[1], bins, endpoint=False))
            places.append((values - period[0]) / (period[1] - period[0]) * bins % bins)
        else:
            margin = 0.02 * (high - low) + 1e-9 * (abs(low) or 1.0)
            lines.append(np.linspace(low - margin, high + margin, bins))
            places.append(np.clip((values - lines[-1][0]) / (lines[-1][1] - lines[-1][0]), 0, bins - 1))
    return _deposited(masses, places, bins), tuple(lines)


def _deposited(masses: np.ndarray, places: Sequence[np.ndarray], bins: int) -> np.ndarray:
    """Share each mass between the bins on either side of its place, which keeps the means."""
    total, cells = np.zeros(bins ** len(places)), [place.astype(int) for place in places]
    for corner in itertools.product((0, 1), repeat=len(places)):
        index, shares = 0, masses
        for place, cell, upper in zip(places, cells, corner, strict=True):
            index, shares = (
                index * bins + (cell + upper) % bins,
                shares * (place - cell if upper else 1 - place + cell),
            )
        total += np.bincount(index, shares, len(total))
    return np.maximum(total, 0.0).reshape([bins] * len(places))
