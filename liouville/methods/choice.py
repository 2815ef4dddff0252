"""What `method="auto"` runs: the paper's single run where that is cheap, and else legs or a cloud."""

from dataclasses import replace

from liouville.errors import InputError, LimitError
from liouville.limits import Limits
from liouville.methods.cloud import solve_cloud, suits_cloud
from liouville.methods.legs import solve_legs
from liouville.methods.single import meet_tolerance, solve_single
from liouville.model.switches import piecewise
from liouville.planning.pilots import TooLarge, Unfinished, careful_times
from liouville.planning.planner import draft
from liouville.planning.task import Task, request_for
from liouville.solution import Solution

CHEAP_WORK = 1e9  # about a second's
DENSITY_WORK = 4e9  # a cloud takes seconds itself, and has no one grid to show
DENSE_WORK = 3e8  # beyond the paper's constraint an update is slower, and each statistic repeats them all
CHEAP_AXES = 3  # on more, planning alone takes as long as legs do
CHEAP_PILOT_STEPS = 60  # a handful of oscillations


def solve_cheapest(task: Task) -> Solution:
    if task.suits_legs:
        cheap = task.emulator != "gaussian" and may_be_cheap(task)
        return (cheap and _single_within(task, CHEAP_WORK)) or solve_legs(task)
    if task.emulator == "gaussian":
        return solve_cloud(task)
    system = task.system
    # Fluid quantities need the grid.
    if not suits_cloud(task) or (system.kinetic and (all(system.spread) or system.density is not None)):
        return solve_single(task)
    work = DENSE_WORK if task.conversion.own_terms else DENSITY_WORK
    # An axis with no uncertainty would need a carrier blob, and three runs.
    carried = system.uncertainty and not all(task.conversion.system.spread)
    return (not carried and not _switches(task) and _single_within(task, work)) or solve_cloud(task)


def may_be_cheap(task: Task) -> bool:
    """Whether the field is smooth and meets the paper's constraint, on few axes."""
    return len(task.conversion.names) <= CHEAP_AXES and not task.conversion.own_terms and not _switches(task)


def _switches(task: Task) -> bool:
    return bool(piecewise(task.conversion.names, task.conversion.velocities).switches)


def _single_within(task: Task, work: float) -> Solution | None:
    """One run, if it takes no more work than that and meets the tolerance. None is quick to come."""
    limits = Limits(task.limits.memory, min(task.limits.work, work))
    request = request_for(replace(task, limits=limits))
    try:
        if any(careful_times(request, end, CHEAP_PILOT_STEPS) is not None for end in task.ends):
            return None
        plan = draft(request, CHEAP_PILOT_STEPS)
        if limits.excess(plan.memory, plan.work):
            return None
        solution = meet_tolerance(task, request, plan)
    except (Unfinished, TooLarge, LimitError, InputError):
        return None
    return None if solution.warnings else solution
