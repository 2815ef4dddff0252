"""Checking a plan against the limits, and finding what would work when it is over them."""

import math
from dataclasses import replace

from liouville.errors import InputError, LimitError
from liouville.limits import could_have
from liouville.methods.single.pilots import Unfinished
from liouville.methods.single.planner import Plan, TooLarge, draft
from liouville.methods.single.sizing import MIN_QUBITS
from liouville.results.task import Task
from liouville.scheme.options import Scheme, register_sizes

QUICK_PILOT_STEPS = 400  # after which a long span is approached by stages
QUICK_WORK = 2e10  # what a suggestion may take: under a minute
STAGE_GROWTH = 4  # of the span, from one stage to the next
LEG_AXES = 6  # on more, legs may not fit either
# A span to offer is looked for by cutting to a third, so many times, and then by bisecting.
SPAN_CUTS, SPAN_BISECTIONS = 8, 2


def plan_within_limits(task: Task) -> Plan:
    """A plan that fits, or `TooLarge`. A span far too long fails on a short part of it, and so quickly."""
    try:
        return _fitting(task, draft(task, QUICK_PILOT_STEPS))
    except Unfinished as unfinished:
        span = unfinished.time
    while span < task.span / 2:
        part = draft(task.shortened(span))
        if excess := task.limits.excess(part.memory, part.work * task.span / span):
            raise TooLarge(f"at least {excess}")
        span *= STAGE_GROWTH
    return _fitting(task, draft(task))


def _fitting(task: Task, plan: Plan) -> Plan:
    if excess := task.limits.excess(plan.memory, plan.work):
        largest = max(*plan.runs, plan.check, key=lambda run: run.memory)
        raise TooLarge(f"{largest.scheme}: {excess}", plan.memory, plan.work)
    return plan


def plan_or_refuse(task: Task) -> Plan:
    """A plan that fits, or a `LimitError` that offers a span or a tolerance which was checked to fit."""
    axes = len(task.centre)
    qubits = register_sizes(task.scheme, axes)
    _refuse_smallest_grid(task, axes, qubits)
    try:
        return plan_within_limits(task)
    except TooLarge as too_large:
        need = too_large
    quick = replace(task, limits=replace(task.limits, work=min(task.limits.work, QUICK_WORK)))
    offers = ["method='legs'"] * bool(task.carried.all() and task.scheme == Scheme() and axes <= LEG_AXES)
    if task.scheme.steps is None and (span := _longest_span(quick)):
        offers.append(f"t={task.conversion.clock(span, 2)}")
    if tol := _loosest_needed(quick):
        offers.append(f"tol={tol:g}")
    offers += ["a higher limit"] * could_have(need.memory, need.work)
    advice = f"{' or '.join(offers)} would work" if offers else "Try another spread or a smaller scheme"
    cause = "The density is too thin for a smaller grid. " if "qubits" in str(need) and not qubits else ""
    raise LimitError(
        f"A single run to t={task.conversion.t0 + task.span:g} with tol={task.tol:g} needs {need}. "
        f"{cause}{advice}."
    )


def _refuse_smallest_grid(task: Task, axes: int, qubits: tuple[int, ...] | None) -> None:
    """Raise if the grid that was asked for, or else the smallest, is over the memory limit."""
    if qubits and (excess := task.limits.excess(memory := 16 * 2.0 ** sum(qubits), 0)):
        higher = ", or raise the limit" if could_have(memory, 0) else ""
        raise LimitError(f"{sum(qubits)} qubits need {excess}. Use fewer qubits{higher}.")
    if not qubits and (excess := task.limits.excess(memory := 16 * 2.0 ** (MIN_QUBITS * axes), 0)):
        higher = ", or raise the limit" if could_have(memory, 0) else ""
        raise LimitError(
            f"{axes} variables need at least {excess} in a single run. Use legs, for one trajectory or up to "
            f"three uncertain quantities{higher}."
        )


def _fits(task: Task) -> bool:
    """Whether a task is sure to fit. One too long to plan at once is not offered."""
    try:
        _fitting(task, draft(task, 2 * QUICK_PILOT_STEPS))
    except (TooLarge, Unfinished, InputError, LimitError):
        return False
    return True


def _rounded(span: float) -> float:
    return float(f"{span:.2g}")


def _longest_span(task: Task) -> float | None:
    too_long = task.span
    if not too_long:
        return None
    try:
        draft(task, QUICK_PILOT_STEPS)
    except Unfinished as unfinished:
        too_long = min(too_long, STAGE_GROWTH * unfinished.time)
    except TooLarge:
        pass
    for _ in range(SPAN_CUTS):
        span = _rounded(too_long / 3)
        if _fits(task.shortened(span)):
            for _ in range(SPAN_BISECTIONS):
                middle = _rounded(math.sqrt(span * too_long))
                span, too_long = (middle, too_long) if _fits(task.shortened(middle)) else (span, middle)
            return span
        too_long = span
    return None


def _loosest_needed(task: Task) -> float | None:
    """The tightest power of ten, up to 0.01, that fits."""
    found = None
    for exponent in range(-2, math.floor(math.log10(task.tol) + 1e-9), -1):
        if not _fits(replace(task, tol=10.0**exponent)):
            break
        found = 10.0**exponent
    return found
