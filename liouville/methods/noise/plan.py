"""The box, the grid and the steps of a noisy run: a first guess, the grid that checks it, and better ones."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from liouville.errors import InputError
from liouville.methods.noise.pilots import MOST_FORCED_STEPS, Pilots, fly, forcing_error
from liouville.methods.single.runs import CHECKPOINTS, Resolution, Run, narrowest_widths, run_of
from liouville.methods.single.start import for_one_run
from liouville.results.task import INTERVALS, Task
from liouville.results.times import even_intervals
from liouville.scheme.flow import Damping, Flow
from liouville.scheme.grid import Box, Grid, as_box
from liouville.scheme.options import register_sizes
from liouville.scheme.transport import SingularError

FIRST_QUBITS = {1: 7, 2: 6, 3: 5}  # an axis, by the number of axes
MARGIN = 0.11  # of the paths' range, on each side
BAND = 3.5  # Nyquist's wavenumber times the cloud's width
UNREACHED = 1e-5  # of the box: a narrower cloud has no noise along that axis
START_WIDTHS = 6.5  # between a narrow start and the edge
STEP_ANGLE = 0.075  # a step of the finest run, times the flow's typical rate
DENSE_QUBITS = 10  # the most that are planned for an axis with a dense basis
BEYOND = (0.23, 0.27)  # of a box that the user gave, that its check adds below and above
TRIM = (0.037, 0.043)  # of the box, that its check lacks below and above


def plan_noise(task: Task) -> tuple[Task, Pilots, Resolution]:
    """The task with its output times filled in, and a first guess at its run."""
    if task.times.min() < 0:
        raise InputError(
            f"Diffusion cannot run backwards. With noise, ask only for times from t={task.system.t0:g} on."
        )
    if task.emulator == "gaussian":
        raise InputError("A Gaussian stands only for the state of a leg. With noise, use emulator='array'.")
    pilots = fly(task)
    hundreds = min(max(math.ceil(pilots.turning / INTERVALS), 1), 10)
    task = for_one_run(task, outputs=lambda task: task.filled(hundreds * INTERVALS))
    # The coarsest run has a quarter of the steps, and they too should end on the outputs.
    unit = 4 * even_intervals(task.times)
    unit = unit if len(np.unique(task.times)) > CHECKPOINTS else 4 * CHECKPOINTS
    wanted = max(pilots.turning / STEP_ANGLE * (1e-4 / task.tol) ** 0.25, 4 * CHECKPOINTS)
    steps = first = unit * max(round(wanted / unit), 1)
    while steps < MOST_FORCED_STEPS and (
        forcing_error(task, pilots, steps) > task.tol / 4 or forcing_error(task, pilots, steps // 2) > 0.01
    ):
        steps *= 2
    if steps > first:
        pilots = fly(task, min(steps, 4000))
    return task, pilots, Resolution(*_first_grid(task, pilots), task.scheme.steps or steps)


def _first_grid(task: Task, pilots: Pilots) -> tuple[Box, tuple[int, ...]]:
    depth, margin = -float(ndtri(task.tol / 100)), MARGIN * (pilots.high - pilots.low)
    start = task.centre + np.outer([-depth, depth], task.spread)
    start = task.profile.bounds(depth) if task.profile else start
    low, high = np.minimum(pilots.low, start[0]) - margin, np.maximum(pilots.high, start[1]) + margin
    still = high - low <= 1e-9 * np.abs(high)
    low, high = low - still * (np.abs(low) / 2 + 1e-3), high + still * (np.abs(high) / 2 + 1e-3)
    for axis, period in task.conversion.periodic.items():
        low[axis], high[axis] = period
    low, high = np.transpose(task.box) if task.box else (low, high)
    noisy = np.isin(np.arange(len(low)), list(task.conversion.noise))
    widths = np.where(noisy | (pilots.widths > UNREACHED * (high - low)), pilots.widths, np.inf)
    points = np.clip(BAND * (high - low) / (np.pi * np.maximum(widths, 1e-300)), 1, 2.0**40)
    planned = np.maximum(np.ceil(np.log2(points)), FIRST_QUBITS.get(len(low), 4)).astype(int)
    qubits = register_sizes(task.scheme, len(low)) or tuple(planned.tolist())
    if task.profile is None:
        room = START_WIDTHS * narrowest_widths(
            task.flow, Grid(as_box(np.transpose([low, high]), len(low)), qubits)
        )
        room, free = np.minimum(room + max(TRIM) * (high - low), (high - low) / 2), free_axes(task)
        low = np.where(free, np.minimum(low, task.centre - room), low)
        high = np.where(free, np.maximum(high, task.centre + room), high)
    return as_box(np.transpose([low, high]), len(low)), qubits


def dense_qubits(flow: Flow, qubits: tuple[int, ...]) -> int:
    """The largest register that needs a dense basis."""
    return max((qubits[term.axis] for term in flow.terms if term.own is not None or term.mixed), default=0)


def free_axes(task: Task) -> np.ndarray:
    """Whether each axis's box is ours to choose."""
    return np.array([task.box is None and j not in task.conversion.periodic for j in range(len(task.centre))])


def widened(resolution: Resolution, shares: np.ndarray) -> Resolution:
    """With these shares (axes, 2) of each axis's length added below and above."""
    box = np.array(resolution.box)
    box = box + np.ptp(box, axis=1)[:, None] * shares * [-1, 1]
    return resolution._replace(box=tuple((low, high) for low, high in box.tolist()))


def refined(resolution: Resolution, axes: np.ndarray) -> Resolution:
    return resolution._replace(qubits=tuple((np.array(resolution.qubits) + axes).tolist()))


def check_of(task: Task, resolution: Resolution) -> Resolution:
    """A grid with other points and other edges.

    As many points on a smaller box are a finer grid, which shows the grid's error and overstates the edges'.
    A box that the user gave may be far too small, so its check is wider. The check has twice the points
    where it is no finer, and where a kink or a rough start may make the error fall slowly.
    """
    bounded = np.array([j not in task.conversion.periodic for j in range(len(task.centre))])
    kinked = [t.axis for t in task.flow.terms if isinstance(t, Damping) and t.velocity.expression is None]
    slow = np.isin(np.arange(len(bounded)), [*kinked, *task.conversion.uniform])
    if task.box is not None and task.conversion.system.box is None:
        wider = widened(resolution, np.outer(bounded, BEYOND))
        with contextlib.suppress(SingularError):
            task.transport(wider.box, "1")
            return refined(wider, np.ones_like(bounded))
    smaller = widened(resolution, -np.outer(bounded, TRIM))
    rough = task.scheme.qubits is not None or (task.system.density is not None and len(bounded) < 3)
    return refined(smaller, ~bounded | slow | rough)


def run_at(task: Task, resolution: Resolution, checking: bool = False) -> Run:
    run = run_of(task, resolution, checking)
    return replace(run, delocalised=run.wrapping)
