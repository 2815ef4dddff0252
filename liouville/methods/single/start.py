"""What a single run needs of its start, and the output times that fill its span."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liouville.errors import ConstraintError, InputError, LiouvilleError
from liouville.methods.single.pilots import Unfinished, trace
from liouville.results.task import INTERVALS, Task


def for_one_run(task: Task, outputs: Callable[[Task], np.ndarray] | None = None) -> Task:
    """The task, if one grid can hold its start, with any span filled by `outputs`."""
    _check_start(task)
    if task.linear_encoding and not task.flow.damped and _compressible(task):
        raise ConstraintError(
            "encoding='linear' needs a flow that keeps volumes, and this one has a divergence. "
            "Use encoding='sqrt', whose evolution is unitary for any flow."
        )
    if not task.fills:
        return task
    return replace(task, times=outputs(task) if outputs else task.filled(_intervals(task)), fills=False)


def _check_start(task: Task) -> None:
    for axis, name in enumerate(task.flow.names):
        centre, spread = task.centre[axis], task.spread[axis]
        if 0 < spread < max(1e-10 * abs(centre), 1e-100):
            raise InputError(
                f"A spread of {spread:g} about {name} = {centre:g} is lost in rounding. "
                "Use spread=0 for a single trajectory."
            )
        if task.box is not None and axis not in task.conversion.periodic:
            low, high = task.box[axis]
            if not low <= centre <= high:
                raise InputError(
                    f"The start, {name} = {centre:g}, is outside the box ({low:g}, {high:g}). "
                    "Move the box over it, or leave the box out."
                )


def _compressible(task: Task) -> bool:
    """Whether the divergence is more than rounding at points about the start."""
    if task.flow.separable:
        return False
    random, count = np.random.default_rng(0), len(task.centre)
    sizes = np.maximum(np.abs(task.centre), task.spread)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    points = task.centre[:, None] + sizes[:, None] * random.uniform(-0.5, 0.5, (count, 32))
    times = task.span * random.uniform(size=32)
    slopes = np.einsum("iip->ip", task.conversion.jacobian(points, times))
    return bool((np.abs(slopes.sum(axis=0)) > 1e-6 * np.nanmax(np.abs(slopes))).any())


def _intervals(task: Task) -> int:
    """Enough output intervals to plot: 100, and more for a run of many oscillations."""
    try:
        steps = trace(replace(task, tol=1e-2), task.centre[:, None], max_steps=400).steps
    except (Unfinished, LiouvilleError):  # whichever method runs will say what stopped it
        steps = 400
    return INTERVALS * min(max(math.ceil(steps / 30), 1), 10)
