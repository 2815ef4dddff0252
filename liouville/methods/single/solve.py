"""Carrying out a single run's plan. Its error estimate is the difference from a checking run, plus terms for
the weight at the box's edges and at the highest wavenumbers (ripple).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liouville.errors import InputError
from liouville.methods.single.planner import Plan, TooLarge
from liouville.methods.single.refusal import plan_or_refuse, plan_within_limits
from liouville.methods.single.replay import REFERENCE_WEIGHTS, Coherent, combined_means
from liouville.methods.single.runs import CHECKPOINTS, Run, resample
from liouville.methods.single.start import for_one_run
from liouville.results.circles import comparable
from liouville.results.replay import Reader
from liouville.results.task import Task
from liouville.results.times import peak_so_far, running_peak, shortfall
from liouville.scheme.flow import Field, summands
from liouville.solution import Solution, build_solution

RETRIES = 2  # each plans and runs everything again
RETRY_AIM = 0.4  # of `tol`: where a retry should land, if the error follows the aim
AIM_CUTS = (0.02, 0.3)  # a retry's aim over the last one's: not ruinous, yet enough to change the plan
RETRY_GAIN = 0.7  # a retry that leaves more of the error than this is the last
ERROR_FLOOR = 1e-13  # what rounding leaves in any mean
FAINT_CAUSE = 100  # a monitor so many times below the check's disagreement is not its cause
DOMINANT_RERUN = 30  # a disagreement so many times above the monitors has a cause of its own
STD_AIM, STD_PROMISE = 3.0, 10.0  # times `tol`: what a retry aims at for `std`, and above what it warns
TAIL_CUTS = (1e-8, 0.1)  # a retry's tails over the last one's: from about three deviations further out
MOST_NARROWING = 4  # halvings of the carrier's variance in one retry: two more qubits on its axis


class _Attempt(NamedTuple):
    """A plan's solution.

    Attributes:
        box_too_small: Whether the user's box spoils it, which no retry would mend.
        rerun, rim: The error of `std` that the check shows and that the rim may hide, over their aim.
    """

    solution: Solution
    box_too_small: bool
    rerun: float
    rim: float

    @property
    def miss(self) -> float:
        """The worse of the means' and the deviations' errors, over its aim."""
        return max(self.solution.error / self.solution.tol, self.rerun + self.rim)


class _Found(NamedTuple):
    """A run's readings, and at the output times its means, its variances and their parts at the rim."""

    readings: dict[str, np.ndarray]
    means: np.ndarray
    variances: np.ndarray
    rim: np.ndarray


def solve_single(task: Task) -> Solution:
    """One run, whatever it costs within the limits."""
    task = for_one_run(task)
    return meet_tolerance(task, plan_or_refuse(task))


def meet_tolerance(task: Task, plan: Plan) -> Solution:
    """Run the plan. If the estimate is over `tol` and the scheme is not fixed, aim lower and repeat."""
    best = last = _carry_out(task, plan)
    fixed = task.scheme.qubits or task.scheme.steps or task.scheme.truncates
    aim = task
    for _ in range(RETRIES):
        if best.miss <= 1 or last.box_too_small or fixed:
            break
        aim = _lower_aim(aim, best)
        try:
            plan = plan_within_limits(aim)
        except (TooLarge, InputError):
            break
        previous, last = best.miss, _carry_out(task, plan)
        best = min(best, last, key=lambda attempt: attempt.miss)
        if last.miss > RETRY_GAIN * previous:
            break
    return best.solution


def _lower_aim(aim: Task, attempt: _Attempt) -> Task:
    """A tighter tolerance, deeper tails or a narrower carrier: whichever the attempt fell short of."""
    miss = max(attempt.solution.error / attempt.solution.tol, attempt.rerun)
    if miss > RETRY_AIM:
        aim = replace(aim, tol=aim.tol * float(np.clip(RETRY_AIM / miss, *AIM_CUTS)))
    if attempt.rim > RETRY_AIM:  # squared, as the offsets grow while the weight falls
        cut = RETRY_AIM / (attempt.rim + attempt.rerun)
        aim = replace(aim, tail_cut=aim.tail_cut * float(np.clip(cut**2, *TAIL_CUTS)))
    if (
        attempt.rerun > 1 and aim.carried.any()
    ):  # near a zero of `std` its error goes as the carrier's variance
        halvings = min(np.ceil(np.log2(attempt.rerun / RETRY_AIM)), MOST_NARROWING)
        aim = replace(aim, narrowing=aim.narrowing + int(halvings))
    return aim


def _carry_out(task: Task, plan: Plan) -> _Attempt:
    times, first, conversion = task.times, plan.runs[0], task.conversion
    terms = []
    if conversion.system.conserved is not None and not task.trajectory:
        terms = summands(conversion.expression(conversion.system.conserved), task.flow.names)
    variables = [] if task.trajectory else [Field(x, task.flow.names) for x in conversion.inverses]
    of_first: dict[str, Reader] = {
        "conserved": lambda snapshot: snapshot.mean(terms),
        "norm": lambda snapshot: snapshot.norm(),
    }
    task.meter.expect(plan.work)
    found = [
        _read(task, run, variables, _monitors(run) | (of_first if run is first else {})) for run in plan.runs
    ]
    checked = _read(task, plan.check, variables, {})
    errors, causes = _estimate(task, plan, found, checked.means)

    means = combined_means(plan.weights, [each.means for each in found], first.circles)
    conserved = resample(first.read, found[0].readings["conserved"], times)
    std, rerun, rim = _deviations(plan, found, checked)
    sizes = task.tol * np.fmax(plan.norm.scale, np.fmax.reduce(std, axis=1))[:, None]
    shortfalls = _shortfall(task, plan, errors, causes) + _std_shortfall(task, rerun, rim, sizes)
    solution = build_solution(
        task.system,
        Coherent(plan.runs, plan.weights, check=plan.check, safety_factor=plan.safety, free=task.free),
        means=means,
        std=std,
        std_errors=None if task.trajectory else rerun + rim,
        errors=errors,
        scale=plan.norm.scale,
        tol=task.tol,
        conserved=conserved if terms else None,
        norm_error=float(np.abs(found[0].readings["norm"] - 1).max()),
        warnings=(" ".join(shortfalls),) if shortfalls else (),
    )
    box_too_small = task.box is not None and causes["edge"].max() > task.tol / 2
    return _Attempt(
        solution, box_too_small, *(float((part / sizes).max()) / STD_AIM for part in (rerun, rim))
    )


def _read(task: Task, run: Run, variables: list[Field], readers: dict[str, Reader]) -> _Found:
    """Evolve a run. With no `variables` it carries one trajectory, which has no variance."""
    readers = readers | {"places": run.places}
    if variables:
        readers["variances"] = lambda snapshot: run.variances(snapshot, variables)
    readings = run.readings(readers, task.meter)
    places = resample(run.read, readings["places"], task.times)
    if not variables:
        return _Found(readings, run.locate(places), *np.zeros((2, *places[0].shape)))
    variances = resample(run.read, readings["variances"][0], task.times)
    rim = np.array([np.interp(task.times, run.read, row) for row in readings["variances"][1]])
    return _Found(readings, run.locate(places), run.with_circular(variances, places), rim)


def _deviations(plan: Plan, found: list[_Found], checked: _Found) -> tuple[np.ndarray, ...]:
    """The standard deviations (variables, times), their error by the check, and that from the rim."""
    variances = np.maximum(np.tensordot(plan.weights, [each.variances for each in found], 1), 0.0)
    others = checked.variances
    if len(found) > 1:
        others = np.tensordot(REFERENCE_WEIGHTS, [found[-1].variances, others], 1)
    std = np.sqrt(variances)
    rerun = plan.safety * np.abs(std - np.sqrt(np.maximum(others, 0.0)))
    rim = np.sqrt(variances + np.tensordot(np.abs(plan.weights), [each.rim for each in found], 1)) - std
    # An angle with no position has no deviation to be wrong. Any other NaN is an overflow.
    unplaced = np.isnan([each.means for each in (*found, checked)]).any(axis=0)
    return std, *(np.where(unplaced, 0.0, np.where(np.isnan(part), np.inf, part)) for part in (rerun, rim))


def _std_shortfall(task: Task, rerun: np.ndarray, rim: np.ndarray, sizes: np.ndarray) -> tuple[str, ...]:
    """A warning, if a deviation may be off by more than is promised. `sizes` are `tol` in their units."""
    misses = np.nan_to_num((rerun + rim) / sizes, nan=np.inf)
    if misses.max() <= STD_PROMISE:
        return ()
    worst = np.unravel_index(np.argmax(misses), misses.shape)
    advice = (
        "Its tails reach the edge of the box: use a wider box or a smaller spread."
        if rim[worst] > rerun[worst]
        else "Use more qubits and steps, or a shorter span."
    )
    return (
        f"The standard deviation of {task.conversion.system.names[worst[0]]} may be off by "
        f"{(rerun + rim)[worst]:.2g} at t={task.conversion.clock(task.times[worst[1]])}, above ten "
        f"times tol. {advice}",
    )


def _monitors(run: Run) -> dict[str, Reader]:
    """What is read of every run on each axis: the weight at the edges, and the ripple."""
    axes = range(len(run.centre))
    # Ripple costs a pass over the state for each axis, and lingers once it is made, so few looks will do.
    watched = {run.read[0], *run.read[:: -max(len(run.read) // CHECKPOINTS, 1)]}
    return {
        "edge": lambda snapshot: [0.0 if j in run.delocalised else snapshot.edge(j) for j in axes],
        "ripple": lambda snapshot: [snapshot.ripple(j) if snapshot.time in watched else 0.0 for j in axes],
    }


def _estimate(
    task: Task, plan: Plan, found: list[_Found], checked: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Compare the runs' means with the check's (axes, times).

    Returns:
        The error up to each output time, and its causes: "rerun", and "edge" and "ripple" on each axis.
    """
    times, circles = task.times, plan.runs[0].circles | plan.check.circles
    # Weight at an edge or at the highest wavenumbers is about to land on the far side of the box.
    edge, ripple = np.zeros((2, len(checked), len(times)))
    for run, weight, each in zip(plan.runs, plan.weights, found, strict=True):
        for axis in range(len(checked)):
            sensitivity = abs(weight) * run.part.length(axis) * plan.norm.gain[axis] / 2
            edge[axis] += sensitivity * running_peak(run.read, each.readings["edge"][axis], times)
            ripple[axis] += sensitivity * running_peak(run.read, each.readings["ripple"][axis], times)
    expected = combined_means(plan.check_weights, [each.means for each in found], circles)
    differences = plan.safety * plan.norm.error(*comparable(expected, checked, circles))
    if task.carried.all():  # a trajectory always has a position
        differences[np.isnan(expected).any(axis=0)] = np.inf
    rerun = np.maximum(peak_so_far(times, differences), plan.predicted * np.abs(times) / (task.span or 1))
    errors = rerun + edge.max(axis=0) + ripple.max(axis=0) + plan.edge_errors.max() + ERROR_FLOOR
    causes = {"rerun": rerun.max(keepdims=True), "edge": edge.max(axis=1), "ripple": ripple.max(axis=1)}
    if plan.edge_errors.any():
        causes["edge"] = plan.edge_errors
    return np.where(np.isfinite(errors), errors, np.inf), causes


def _shortfall(task: Task, plan: Plan, errors: np.ndarray, causes: dict[str, np.ndarray]) -> tuple[str, ...]:
    """A warning of why the run may miss `tol` and what would help, unless it meets it."""
    if errors.max() <= task.tol:
        return ()
    run = plan.runs[0]
    parts = {cause: float(values.max()) for cause, values in causes.items()}
    # The monitors name a cause, which the second run cannot; so they come first if they matter at all.
    named = [c for c in ("edge", "ripple") if parts[c] > max(task.tol / 2, parts["rerun"] / FAINT_CAUSE)]
    if "edge" in named and task.box is None:
        named = ["ripple"]  # the planner's box is tight only for want of qubits
    elif plan.edge_errors.any():
        named = ["edge"]  # a density cut by the edge is rough, whatever the grid
    reasons = []
    for cause in sorted(named, key=lambda c: -parts[c]):
        axis = int(np.argmax(causes[cause]))
        name = task.flow.names[axis]
        if cause == "edge":
            reasons.append(f"The density wraps round the box along {name}: use a wider box.")
        else:
            reasons.append(
                f"The density is under-resolved along {name} on {run.grid.qubits[axis]} qubits: "
                "use more qubits, a wider spread or a shorter span."
            )
    if not named or parts["rerun"] > DOMINANT_RERUN * max(parts["edge"], parts["ripple"]):
        knobs = ["more steps", "a higher formula"] if task.scheme.steps else []
        knobs += ["a higher stencil"] * isinstance(run.scheme.stencil, int)
        knobs += ["more Walsh terms"] * run.scheme.truncates
        knobs += ["more qubits"] * (task.scheme.qubits is not None)
        reasons.append(
            f"A second run disagrees: use {' or '.join(knobs or ['a shorter span', 'a looser tol'])}."
        )
    return shortfall(task.conversion, task.times, errors, task.tol, " ".join(reasons))
