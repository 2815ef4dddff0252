"""The classical Runge-Kutta step, for the reference and for pilots. No reported value comes from it."""

from dataclasses import dataclass

import numpy as np

from liouville.codegen.kernels import Reals, Record, Routine, kernel
from liouville.model.branch import Branch
from liouville.stepping.steps import ERROR_VECTORS, SIZE, WHOLE, Row, Stepper

WILD = 0.1  # of its result: how far one whole step may be from two halves


class RK4(Stepper):
    """Two half steps. One whole step is Simpson's rule in time, so the controller's test would pass it."""

    def routine(self, branch: Branch) -> Routine:
        return Routine.bound(_step, _Stages(branch.rates, *np.ones((5, len(branch.axes) + 1))))

    def work(self, branch: Branch) -> float:
        return 10 * (branch.rates.work + 3 * len(branch.axes))


@dataclass(frozen=True, eq=False)
class _Stages(Record):
    rates: Routine
    point: Reals
    slope: Reals
    total: Reals
    middle: Reals
    slope_there: Reals


@kernel
def _classical(stages: _Stages, y: Reals, k1: Reals, h: float, n: int, end: Reals) -> None:
    for j in range(n):
        stages.slope[j], stages.total[j] = k1[j], k1[j]
    for stage in range(3):
        for j in range(n):
            stages.point[j] = y[j] + (h if stage == 2 else h / 2) * stages.slope[j]
        stages.rates(stages.point, stages.slope)
        for j in range(n):
            if stages.slope[j] != stages.slope[j]:  # beyond the field's domain, where a switch is to be found
                stages.slope[j] = k1[j]
            stages.total[j] += (1.0 if stage == 2 else 2.0) * stages.slope[j]
    for j in range(n):
        end[j] = y[j] + h / 6 * stages.total[j]


@kernel
def _step(stages: _Stages, row: Row, what: int) -> None:
    if what == SIZE:
        return
    axes, time = row.axes, row.y1[row.axes]
    h = time - row.y0[axes]
    _classical(stages, row.y0, row.v0, h / 2, axes + 1, stages.middle)
    stages.rates(stages.middle, stages.slope_there)
    for j in range(axes):
        if stages.slope_there[j] != stages.slope_there[j]:
            stages.slope_there[j] = row.v0[j]
    _classical(stages, stages.middle, stages.slope_there, h / 2, axes + 1, row.y1)
    row.y1[axes] = time
    if what == WHOLE:
        # A wild step can keep Simpson's rule too, when its later stages land where the field is flat.
        _classical(stages, row.y0, row.v0, h, axes + 1, stages.middle)
        gap, size, start = 0.0, 0.0, 0.0
        for j in range(axes):
            gap = np.fmax(gap, abs(stages.middle[j] - row.y1[j]))
            size, start = np.fmax(size, abs(row.y1[j])), np.fmax(start, abs(row.y0[j]))
        if gap > WILD * size and start > 0:
            row.y1[0] = np.nan
        for j in range(ERROR_VECTORS * (axes + 1)):  # there is no linearised flow to carry them on
            row.errors[j] = 0.0
