"""Whether a narrow feature of the field could lie between the points of a single run's grid."""

import numpy as np

from liouville.model.fields import piecewise
from liouville.results.task import Task
from liouville.scheme.density.features import features_of
from liouville.scheme.density.panels import marginals_of, starts_on
from liouville.stepping.history import History
from liouville.stepping.march import Halt, March, Tolerances, starting
from liouville.stepping.rk4 import RK4

DEVIATIONS = np.linspace(-4.0, 4.0, 9)  # the pilots on each axis, further apart than a grid's points
PROBES = 65


def may_miss(task: Task, scale: np.ndarray) -> bool:
    """Whether the bounds between pilots allow such a feature to matter at the variables' `scale`."""
    conversion = task.conversion
    if not (features := features_of(conversion)):
        return False
    lines = [np.unique(each.quantiles(DEVIATIONS)) for each in marginals_of(conversion)]
    starts = starts_on(conversion, np.meshgrid(*lines, indexing="ij"))
    field = piecewise(conversion.names, conversion.velocities)
    scale = np.pad(scale, (0, len(starts) - len(scale)), constant_values=1.0)
    for end in task.ends:
        times, span = np.linspace(min(end, 0.0), max(end, 0.0), PROBES), (0.0, end)
        first = starting(field, starts, span, Tolerances(1e-5, 0.5, abs(end) / 8))
        march = March(field, RK4(), first, span, times)
        try:
            while not march.burst(end):
                task.meter.advance(0.0)
        except Halt:
            return True
        paths = History.of(march).interpolate(times).swapaxes(1, 2).reshape(-1, PROBES, *map(len, lines))
        if features.relative(features.around(lines, paths, times), paths, scale) > task.tol / 4:
            return True
    return False
