"""How far a leg's blob has moved in its frame, from noisy counts, with no calibration and no noiseless run.

Noise flattens the counts, which pulls a plain mean towards the frame. It does not turn the first Fourier
coefficient of a marginal, so the drift is read from that phase. Each leg is also run in a mirror, with its
widths negated, and the two tables are pooled: what pushes the bits one way then cancels.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from liouville.methods.sampled.replay import CHANCE_RESULTANT
from liouville.scheme.grid import Grid


class Drift(NamedTuple):
    """For each axis, in widths of the blob. Where the counts are `flat`, the blob stays with its frame."""

    mean: np.ndarray
    stderr: np.ndarray
    flat: np.ndarray


def pooled(grid: Grid, direct: Mapping[int, int], mirrored: Mapping[int, int]) -> dict[int, int]:
    """Both tables on the direct leg's grid. It is symmetric about zero, so the mirror flips every bit."""
    return dict(Counter(direct) + Counter({grid.size - 1 - index: n for index, n in mirrored.items()}))


def read_drift(grid: Grid, table: Mapping[int, int]) -> Drift:
    counts, wavenumber = np.array([*table.values()]), 2 * np.pi / grid.length(0)
    shots = counts.sum()
    xi = grid.points(0)[np.array(np.unravel_index(list(table), grid.shape, order="F"))]
    resultants = np.exp(1j * wavenumber * xi) @ counts / shots
    flat = np.abs(resultants) < CHANCE_RESULTANT / math.sqrt(shots)
    phases = np.where(flat, 0.0, np.angle(resultants))
    scatter = np.sqrt(np.sin(wavenumber * xi - phases[:, None]) ** 2 @ counts) / shots
    stderr = np.where(flat, 1.0, scatter / np.where(flat, 1.0, np.abs(resultants)) / wavenumber)
    return Drift(phases / wavenumber, stderr, flat)
