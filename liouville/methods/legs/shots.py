"""The shot noise of a chain of legs: C <- F (C + W^2) F^T, for each linearised flow F and widths W."""

import numpy as np

from liouville.model.conversion import Conversion
from liouville.stepping.history import History
from liouville.stepping.steps import Steps


def deviations(conversion: Conversion, history: History) -> np.ndarray:
    """Each variable's deviation at the end, if every leg took one shot and the flow were linear."""
    # A leg's blob flows just as an error in its start does, so a shot adds the blob's starting covariance.
    covariance = np.zeros((history.kept.axes,) * 2)
    for legs in map(history.sized, history.batches()):
        flow, added = _composed(_flows(history, legs), legs.widths.T)
        covariance = flow @ covariance @ flow.T + added
    slopes = conversion.slopes(legs.y1[:, -1])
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
