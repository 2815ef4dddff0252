"""The shot noise of a weighted sum of runs: its variance is sum_k w_k^2 var_k, for one shot of each."""

from collections.abc import Sequence

import numpy as np

from liouville.methods.single.pilots import trace
from liouville.methods.single.runs import Run
from liouville.results.task import Task
from liouville.scheme.density.profile import gaussian_members
from liouville.scheme.flow import Field

EMULATED_WORK = 2e8  # a run of more work has its widths from pilots: classical trajectories
PILOT_NODES = 4  # of Gauss-Hermite quadrature, on each axis


def single_deviations(task: Task, runs: Sequence[Run], weights: Sequence[float]) -> np.ndarray:
    """Each variable's deviation at the end, in the weighted sum of one shot of each run."""
    variances = [_variances(task, run) for run in runs]
    return np.sqrt(np.square(weights) @ np.array(variances))


def _variances(task: Task, run: Run) -> np.ndarray:
    end, conversion = np.array([max(run.times, key=abs)]), task.conversion
    if run.work <= EMULATED_WORK:
        snapshot = next(each for each in run.snapshots(end) if each.time == end[0])
        plain = run.variances(snapshot, [Field(x, run.problem.names) for x in conversion.inverses])[0]
        return np.maximum(run.with_circular(plain, run.places(snapshot)), 0.0)
    points, weights = (
        task.members(PILOT_NODES)
        if task.profile
        else gaussian_members(np.array(run.centre), np.array(run.spread), PILOT_NODES)
    )
    values = conversion.inverse(trace(task, points)(end)[..., 0])
    return (values - (values @ weights)[:, None]) ** 2 @ weights
