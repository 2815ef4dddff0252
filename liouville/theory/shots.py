"""The shots that a tolerance needs, from the widths of the blobs that are measured."""

import math
from collections.abc import Sequence

import numpy as np

from liouville.methods.experiment import SIGMAS
from liouville.model.conversion import Conversion
from liouville.planning.pilots import trace
from liouville.planning.profile import gaussian_members
from liouville.planning.request import Request
from liouville.planning.runs import Run
from liouville.replays.chain import Chain
from liouville.scheme.flow import Field
from liouville.stepping.history import History
from liouville.stepping.steps import Steps

EMULATED_WORK = 2e8  # a run of more work has its widths from pilots
PILOT_NODES = 4  # of Gauss-Hermite quadrature, on each axis
SLOPE_STEP, NUDGE = 1e-4, 1e-7  # of a width and of a coordinate, for the slopes of the user's variables


def shots_for(deviations: np.ndarray, scale: np.ndarray, tol: float) -> int | None:
    """The shots at which `SIGMAS` standard errors of each variable are within `tol`. None if unbounded."""
    with np.errstate(all="ignore"):
        shots = (SIGMAS * (deviations[: len(scale)] / scale).max() / tol) ** 2
    return max(math.ceil(shots), 1) if shots < 1e100 else None


def single_deviations(request: Request, runs: Sequence[Run], weights: Sequence[float]) -> np.ndarray:
    """Each variable's deviation at the end, in the weighted sum of one shot of each run."""
    variances = [_variances(request, run) for run in runs]
    return np.sqrt(np.square(weights) @ np.array(variances))


def _variances(request: Request, run: Run) -> np.ndarray:
    end, conversion = np.array([max(run.times, key=abs)]), request.conversion
    if run.work <= EMULATED_WORK:
        snapshot = next(each for each in run.snapshots(end) if each.time == end[0])
        plain = run.variances(snapshot, [Field(x, run.problem.names) for x in conversion.inverses])[0]
        return np.maximum(run.with_circular(plain, run.places(snapshot)), 0.0)
    points, weights = (
        request.members(PILOT_NODES)
        if request.profile
        else gaussian_members(np.array(run.centre), np.array(run.spread), PILOT_NODES)
    )
    values = conversion.inverse(trace(request, points)(end)[..., 0])
    return (values - (values @ weights)[:, None]) ** 2 @ weights


def legs_deviations(chain: Chain) -> np.ndarray:
    """Each variable's deviation at the end, if every leg took one shot and the flow were linear."""
    with np.errstate(all="ignore"):
        return np.max([_at_end(chain.conversion, history) for history in chain.histories], axis=0)


def _at_end(conversion: Conversion, history: History) -> np.ndarray:
    # A leg's blob flows just as an error in its start does, so a shot adds the blob's starting covariance.
    covariance = np.zeros((history.kept.axes,) * 2)
    for legs in map(history.sized, history.batches()):
        flow, added = _composed(_flows(history, legs), legs.widths.T)
        covariance = flow @ covariance @ flow.T + added
    end = legs.y1[:, -1:]
    steps = SLOPE_STEP * legs.widths[:, -1] + NUDGE * np.abs(end[:, 0])
    slopes = (conversion.inverse(end + np.diag(steps)) - conversion.inverse(end)) / steps
    return np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes))


def _flows(history: History, legs: Steps) -> np.ndarray:
    """The linearised flow over each leg (legs, axes, axes), by Pade's exponential at its middle."""
    middle, unit = (legs.t0 + legs.t1) / 2, np.eye(legs.axes)
    points, slopes = legs.interpolate(middle), np.empty((len(legs), legs.axes, legs.axes))
    for branch, mine in legs.by_branch(history.field):
        slopes[mine] = np.moveaxis(branch.jacobian(points[:, mine], middle[mine]), -1, 0)
    slopes = np.nan_to_num(slopes * (legs.t1 - legs.t0)[:, None, None], posinf=0.0, neginf=0.0)
    square = slopes @ slopes / 12
    return np.linalg.solve(unit - slopes / 2 + square, unit + slopes / 2 + square)


def _composed(flows: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flow over all the legs and the covariance that they add, by joining neighbours in pairs."""
    added = (flows * widths[:, None] ** 2) @ flows.mT
    while (even := len(flows) // 2 * 2) > 0:
        earlier, later = flows[:even:2], flows[1:even:2]
        added = np.concatenate([later @ added[:even:2] @ later.mT + added[1:even:2], added[even:]])
        flows = np.concatenate([later @ earlier, flows[even:]])
    return flows[0], added[0]
