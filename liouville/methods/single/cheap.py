"""When `method="auto"` takes the paper's single run: where it is cheap, and meets the tolerance."""

from dataclasses import replace

from liouville.errors import InputError, LimitError
from liouville.limits import Limits
from liouville.methods.single.features import may_miss
from liouville.methods.single.pilots import TooLarge, Unfinished, event_mesh
from liouville.methods.single.planner import draft
from liouville.methods.single.solve import meet_tolerance
from liouville.methods.single.start import for_one_run
from liouville.model.fields import piecewise
from liouville.results.task import Task
from liouville.solution import Solution

CHEAP_WORK = 1e9  # about a second's
DENSITY_WORK = 4e9  # a cloud takes seconds itself, and has no one grid to show
DENSE_WORK = 3e8  # beyond the paper's constraint an update is slower, and each statistic repeats them all
CHEAP_AXES = 3  # on more, planning alone takes as long as legs do
CHEAP_PILOT_STEPS = 60  # a handful of oscillations


def solve_if_cheap(task: Task) -> Solution | None:
    """A single run, unless legs or a cloud would serve better."""
    if task.trajectory:
        return _single_within(task, CHEAP_WORK) if may_be_cheap(task) else None
    # An axis with no uncertainty would need a carrier blob, and three runs.
    if (task.system.uncertainty and not all(task.conversion.system.spread)) or _switches(task):
        return None
    if task.conversion.uniform:
        return None
    solution = _single_within(task, DENSE_WORK if task.conversion.own_terms else DENSITY_WORK)
    return solution if solution and not may_miss(task, solution.scale) else None


def may_be_cheap(task: Task) -> bool:
    """Whether the field is smooth and meets the paper's constraint, on few axes."""
    return len(task.conversion.names) <= CHEAP_AXES and not task.conversion.own_terms and not _switches(task)


def _switches(task: Task) -> bool:
    return bool(piecewise(task.conversion.names, task.conversion.velocities).switches)


def _single_within(task: Task, work: float) -> Solution | None:
    """One run, if it takes no more work than that and meets the tolerance. None is quick to come."""
    limits = Limits(task.limits.memory, min(task.limits.work, work))
    task = for_one_run(replace(task, limits=limits))
    try:
        if any(event_mesh(task, end, CHEAP_PILOT_STEPS) is not None for end in task.ends):
            return None
        plan = draft(task, CHEAP_PILOT_STEPS)
        if limits.excess(plan.memory, plan.work):
            return None
        solution = meet_tolerance(task, plan)
    except (Unfinished, TooLarge, LimitError, InputError):
        return None
    return None if solution.warnings else solution
