"""Choosing the carrier: the narrow Gaussian density (blob) whose mean stands for a single trajectory.

Its mean differs from its centre's trajectory by a series in spread^2. Richardson extrapolation from two
spreads removes the first term. The widest blob whose remainder is within the target needs the fewest qubits.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfc, erfcinv

from liouville.methods.single.norm import ErrorNorm
from liouville.methods.single.pilots import neighbours, propagate
from liouville.methods.single.runs import step_times
from liouville.methods.single.sizing import Reach, stages, tangents
from liouville.results.task import Task
from liouville.scheme.density.profile import hermite_nodes
from liouville.scheme.options import Scheme, register_sizes

# Variances of the narrow, wide and checking runs, relative to the wide one's.
VARIANCES = (0.5, 1.0, 1.5)
WIDEST = 0.1  # of the orbit's extent, so that the blob still looks like a point on its orbit
OVERSIZE = 4  # candidates wider than that, for a fixed grid that resolves nothing narrower
CANDIDATES = 26  # each of half the variance of the last, down to 1e-4 of the widest spread
COMPARED_STEPS = 24  # step ends at which a candidate's bias is measured
TANGENT_INCREMENT = 1e-5  # of each axis's size: well inside the linear range, and well above rounding
STILL = 1e-9  # an axis that moves less than this part of its magnitude has no extent of its own
LEAST_SIZE = 1e-4  # of the magnitude, so that a blob's width is not lost in rounding
RESHAPE = 1.4  # a trial widens one axis by this, and narrows another
RESHAPE_GAIN = 0.02  # the least part of the grid points that a trial must save


def tail_error(cutoff: float, sensitivity: float) -> float:
    """The error from tails beyond `cutoff` standard deviations, which wrap round the periodic grid.

    `sensitivity` is the error, in the error norm, of moving all the weight by an axis's size.
    """
    return float(3 * sensitivity * erfc(cutoff / math.sqrt(2)))


def cutoff_for(error: float, sensitivity: float) -> float:
    """The inverse of `tail_error`."""
    return math.sqrt(2) * float(erfcinv(min(error / (3 * sensitivity), 1e-3)))


def natural_sizes(task: Task, path: np.ndarray, scheme: Scheme) -> np.ndarray:
    """A length for each axis: its extent or spread, or else what couples it to the others."""
    sizes = np.maximum(np.ptp(path, axis=1), task.spread / WIDEST)
    magnitudes = np.abs(path).max(axis=1)
    still = sizes <= STILL * magnitudes
    if still.any():
        guesses = np.where(magnitudes > 0, magnitudes, sizes.max() or 1.0)
        increment = 1e-6 * np.where(still, guesses, sizes)
        offsets, _ = tangents(stages(task, neighbours(task.centre[:, None], increment), scheme), 1.0)
        with np.errstate(all="ignore"):
            coupling = np.abs(offsets[:, 0] / increment).max(axis=0)
        for axis in np.flatnonzero(still):
            moved = ~still & (coupling[:, axis] > 0) & np.isfinite(coupling[:, axis])
            sizes[axis] = (sizes[moved] / coupling[moved, axis]).min() if moved.any() else guesses[axis]
            sizes[axis] = min(sizes[axis], magnitudes[axis] or math.inf)
            still[axis] = False
    return np.where(task.carried, np.maximum(sizes, LEAST_SIZE * magnitudes), sizes)


def norm_along(task: Task, means: np.ndarray, widths: np.ndarray, sizes: np.ndarray) -> ErrorNorm:
    """The error norm along a path. The carrier gives a scale to a variable that stays at zero."""
    carriers = np.where(task.carried, WIDEST * sizes, 0.0)
    return ErrorNorm.along(task.conversion, means, np.maximum(widths, carriers[:, None]))


def _shape(
    task: Task, reach_of: Callable[[np.ndarray], Reach], sizes: np.ndarray, cutoff: float
) -> np.ndarray:
    """The proportions of the blob that need the fewest grid points, at its widest."""

    def points(spread: np.ndarray) -> float:
        reach = reach_of(spread)
        lengths = reach.extent + 2 * cutoff * reach.radius
        return float(np.log(lengths * reach.wavenumber).sum())

    carried = np.flatnonzero(task.carried)
    spread = np.where(task.carried, sizes * WIDEST / 4, task.spread)
    best = points(spread)
    for wider, narrower in list(itertools.permutations(carried, 2)) * 2:
        while spread[wider] * RESHAPE <= sizes[wider] * WIDEST:
            trial = spread.copy()
            trial[wider] *= RESHAPE
            trial[narrower] /= RESHAPE
            if not (cost := points(trial)) < best - RESHAPE_GAIN:
                break
            spread, best = trial, cost
    return spread * (WIDEST * sizes / spread)[carried].min()


def _largest_cutoff(task: Task, reach_of: Callable[[np.ndarray], Reach], spread: np.ndarray) -> float:
    """How many standard deviations of the three blobs fit the box and qubits that the user fixed."""
    narrow, _, widest = (blob(task, spread, variance) for variance in VARIANCES)
    cutoff = float(np.min(reach_of(widest).clearance))
    qubits = register_sizes(task.scheme, len(spread))
    if qubits is None:
        return cutoff
    # A cutoff of z deviations needs (extent + 2 z width) * z * wavenumber / pi points.
    reach = reach_of(narrow)
    room = np.pi * 2.0 ** np.array(qubits) / (reach.wavenumber * (1 + task.linear_encoding))
    if task.box is not None:
        return min(cutoff, float((room / np.ptp(task.box, axis=1)).min()))
    width = 2 * reach.radius
    return float((2 * room / (reach.extent + np.sqrt(reach.extent**2 + 4 * width * room))).min())


def blob(task: Task, spread: np.ndarray, variance: float) -> np.ndarray:
    """`spread` with its variance scaled on the carried axes."""
    return np.where(task.carried, spread * math.sqrt(variance), task.spread)


def choose_carrier(
    task: Task,
    scheme: Scheme,
    reach_of: Callable[[np.ndarray], Reach],
    *,
    norm: ErrorNorm,
    sizes: np.ndarray,
    target: float,
    sensitivity: float,
) -> list[tuple[np.ndarray, float]]:
    """The wide run's spread with its predicted bias, then narrower ones to fall back on."""
    with np.errstate(all="ignore"):
        shape = _shape(task, reach_of, sizes, cutoff_for(target, sensitivity))
    first = -OVERSIZE if task.scheme.qubits is not None else 0
    spreads = [blob(task, shape, 0.5**k) for k in range(first, CANDIDATES)]
    nodes, weights = _nodes(len(shape))
    blobs = np.array([*spreads, task.spread]).T
    points = task.centre[:, None, None] + blobs[:, :, None] * nodes[:, None, :]
    read = step_times(task.flow, task.times, scheme, COMPARED_STEPS)
    with np.errstate(all="ignore"):
        means = np.einsum("abmt,m->abt", propagate(task, points, scheme, read), weights)
        biases = norm.error(2 * means[:, 1:-1] - means[:, :-2], means[:, -1:]).max(axis=1)
        # The remainder falls fourfold a candidate; one that is smaller than that allows is an accident.
        biases[:-1] = np.maximum(biases[:-1], np.where(biases[1:] > target / 4, 3 * biases[1:], 0))
        errors = biases.copy()
        if task.box is not None or task.scheme.qubits is not None:
            errors += [
                tail_error(_largest_cutoff(task, reach_of, spread), sensitivity) for spread in spreads[:-1]
            ]
    errors = np.nan_to_num(errors, nan=np.inf)
    good = [k for k in range(-first, len(errors)) if errors[k] <= target]
    best = good[0] if good else int(np.argmin(errors))
    return [(spreads[k], float(biases[k])) for k in range(best, len(biases))]


def _nodes(axes: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule of degree five for the unit normal: the centre, the axes' ends and their pairs (Stroud)."""
    if axes < 4:
        return hermite_nodes(axes, 3)
    ends = math.sqrt(3) * np.vstack([np.eye(axes), -np.eye(axes)])
    pairs = [a + b for a, b in itertools.combinations(ends, 2) if a @ b == 0]
    weights = [1 + (axes**2 - 7 * axes) / 18] + [(4 - axes) / 18] * len(ends) + [1 / 36] * len(pairs)
    return np.array([np.zeros(axes), *ends, *pairs]).T, np.array(weights)
