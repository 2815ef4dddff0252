"""Planning a problem without running it."""

import math
from typing import Any, NamedTuple

from liouville.errors import LimitError
from liouville.limits import Limits
from liouville.methods.noise import plan as noise
from liouville.methods.plasma.plan import first_resolution, run_at
from liouville.methods.plasma.solve import plasma_task
from liouville.methods.single.pilots import Unfinished
from liouville.methods.single.planner import TooLarge, draft
from liouville.methods.single.start import for_one_run
from liouville.results.task import Task, pose
from liouville.scheme.options import Scheme
from liouville.scheme.transport import Transport

MAX_PILOT_STEPS = 5000  # of the classical trajectories from which a run is planned


class Setup(NamedTuple("Setup", [("problem", Transport), ("t", float), ("scheme", Scheme)])):
    """The arguments of `evolve` and `circuits.build`: `problem`, `t` and `scheme`."""

    _task: Task | None = None  # what `plan` was asked, from which its shots are counted


def plan(
    system: Any,
    t: float | None = None,
    *,
    t0: float | None = None,
    parameters: Any = None,
    y0: Any = None,
    spread: Any = None,
    uncertainty: Any = None,
    tol: float | None = None,
    scheme: Scheme | None = None,
    box: Any = None,
    encoding: str = "sqrt",
    max_memory: float | None = None,
    max_work: float | None = None,
) -> Setup:
    """The transport problem and the scheme of a single coherent run, at any size and with no run.

    For a single trajectory this is the narrow one of its two runs. With noise it is the first guess, which
    `solve` may refine.

    Args:
        system, t, t0, parameters, y0, spread, uncertainty, tol, scheme, box, encoding: As for `solve`.
        max_memory, max_work: Taken so that `solve`'s arguments can be passed on. Nothing runs, so they bind
            nothing.

    Returns:
        The arguments of `evolve` and of `circuits.build`: (problem, t, scheme). Their time runs from 0.
    """
    Limits.of(max_memory, max_work)
    unlimited = Limits(math.inf, math.inf)
    task = pose(
        system,
        t,
        t0=t0,
        parameters=parameters,
        y0=y0,
        spread=spread,
        uncertainty=uncertainty,
        tol=tol,
        scheme=scheme,
        box=box,
        encoding=encoding,
        limits=unlimited,
    )
    setup = _planned(task)
    setup._task = task
    return setup


def _planned(task: Task) -> Setup:
    if task.system.plasma_frequency:
        task = plasma_task(task)
        run = run_at(task, first_resolution(task))
        return Setup(run.problem, float(max(task.times, key=abs)), run.scheme)
    if task.conversion.noise:
        task, _, resolution = noise.plan_noise(task)
        run = noise.run_at(task, resolution)
        return Setup(run.problem, float(task.times.max()), run.scheme)
    task = for_one_run(task)
    try:
        run = draft(task, MAX_PILOT_STEPS).runs[0]
    except Unfinished as unfinished:
        raise LimitError(
            f"A span of {task.span:g} is too long to plan; up to {unfinished.time / 2:.2g} is not."
        ) from None
    except TooLarge as need:
        raise LimitError(f"This needs {need}. Use a shorter span or a smaller spread.") from None
    return Setup(run.problem, float(max(task.times, key=abs)), run.scheme)
