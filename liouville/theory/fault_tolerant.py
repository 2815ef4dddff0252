"""What a fault-tolerant machine would spend on one problem: as a single run, and in legs."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from liouville.circuits.amplitude import fewest_shots
from liouville.circuits.logical import LogicalCost
from liouville.circuits.resources import Resources, resources
from liouville.errors import Cancelled, InputError, LiouvilleError
from liouville.limits import Limits, Meter
from liouville.methods.legs.solve import solve_legs
from liouville.methods.single.pilots import TooLarge, Unfinished
from liouville.methods.single.planner import draft
from liouville.methods.single.replay import Coherent
from liouville.methods.single.runs import Run
from liouville.methods.single.shots import single_deviations
from liouville.methods.single.start import for_one_run
from liouville.model.fields import piecewise
from liouville.results.statistics import SIGMAS
from liouville.results.task import Task, pose
from liouville.scheme.bases import MAX_QUBITS
from liouville.scheme.options import Scheme, complete
from liouville.solution import Solution
from liouville.solving.plan import MAX_PILOT_STEPS, Setup

# The method that was not asked for gets so much work to plan or solve, and so wide a circuit.
# The planner reports to its meter at each step or sample of a classical trajectory, and legs at each batch.
QUICK_PLAN_REPORTS, QUICK_LEG_REPORTS, QUICK_PILOT_STEPS = 20_000, 220, 200
QUICK_QUBITS, QUICK_DENSE_QUBITS, QUICK_LEG_QUBITS = 20, 10, 12
QUICK_AXES = 6  # a run on more is wider than QUICK_QUBITS, or nearly, and its planning alone is slow
CAVEAT = (
    "A leg's state is a Gaussian, so its circuit is easy to simulate classically. Only the single coherent "
    "run holds something that one classical point does not."
)
CONFIDENCE = math.erf(SIGMAS / math.sqrt(2))
UNLIMITED = Limits(float("inf"), float("inf"))

Count = Callable[..., Resources]


@dataclass(frozen=True)
class MethodCost:
    """The cost of the variables at the end time, by one method.

    Attributes:
        circuit: One coherent circuit: the run, or an average leg. None if there is none to count.
        circuits: How many such are measured: the legs, or the runs whose means are combined.
        shots: The shots of each, those lost to a failed loader included. None if they are not known.
        note: Why a figure is missing or may mislead; else empty.
        amplitude_estimation: The cost with that in place of plain sampling, or None if `shots` is. Its
            circuit is one phase estimation, of which each variable needs its own. Only the uses of the
            loader and the evolution are counted in it.
    """

    circuit: LogicalCost | None = None
    circuits: int | None = None
    shots: int | None = None
    note: str = ""
    amplitude_estimation: "MethodCost | None" = None

    @property
    def total_t(self) -> int | None:
        """The T gates of all the shots of all the circuits."""
        if self.circuit is None or self.circuits is None or self.shots is None:
            return None
        return self.circuit.t_gates * self.circuits * self.shots

    def to_dict(self) -> dict[str, Any]:
        """The cost as plain data.

        Returns:
            The attributes and `total_t`. `circuit` has its fields, `t_per_rotation` and `t_gates`.
        """
        data: dict[str, Any] = asdict(self) | {"total_t": self.total_t}
        if self.circuit is not None:
            data["circuit"] |= {
                "t_per_rotation": self.circuit.t_per_rotation,
                "t_gates": self.circuit.t_gates,
            }
        if self.amplitude_estimation is not None:
            data["amplitude_estimation"] = self.amplitude_estimation.to_dict()
        return data


@dataclass(frozen=True)
class FaultTolerantCost:
    """One problem's logical cost by both methods. Error correction and routing are left out.

    Attributes:
        tol: What three standard errors of the shots are held to, in the measure of `solve`.
        synthesis_error: The error allowed to the rotations of one coherent circuit.
        single, legs: The cost as a single run, and in legs.
        caveat: What the two columns do not show: legs are easy to simulate classically.
    """

    tol: float
    synthesis_error: float
    single: MethodCost
    legs: MethodCost
    caveat: str = CAVEAT

    def to_dict(self) -> dict[str, Any]:
        """The costs as plain data.

        Returns:
            The attributes, with `single` and `legs` as their own `to_dict()`.
        """
        return vars(self) | {"single": self.single.to_dict(), "legs": self.legs.to_dict()}


def fault_tolerant_cost(
    solution: Solution | Setup, *, counted: Resources | None = None, **options: Any
) -> FaultTolerantCost:
    """Count what a solution ran or a plan would run, beside the other method on the same problem.

    Args:
        solution: What `solve` or `plan` gave. A plan is counted at any size.
        counted: `circuits.resources(solution, **options)`, if that is at hand.
        **options: The keywords of `circuits.resources`, with `loader` as a name.

    Returns:
        Both costs. A method that cannot solve the problem, or is slow to count, has a note that says so.

    Example:
        >>> from liouville import solve
        >>> fault_tolerant_cost(solve("pendulum", 1)).legs.circuit.qubits
        8
    """
    planned = solution._task if isinstance(solution, Setup) else None
    if planned is None and not isinstance(solution, Solution):
        raise InputError(
            f"solution is {solution!r:.60}; give what solve or plan returned, unchanged. "
            "For any other circuit, circuits.resources(problem, t, scheme).logical has the T gates."
        )
    if not isinstance(options.get("loader", ""), str):
        raise InputError(
            "A Loader fits one grid, and the two methods have their own. Give the loader's name."
        )
    if isinstance(solution, Setup):
        assert planned is not None
        return planned_cost(planned, counted or resources(*solution, **options), **options)
    counted = counted or resources(solution, **options)
    task = pose(solution.system, solution.t, tol=solution.tol)
    count = functools.partial(resources, **options)
    if solution.legs:
        single, legs = _quick_single(task, count), _of_legs(task, solution, counted)
    else:
        single, legs = _of_single(task, solution, counted), _quick_legs(task, count)
    return FaultTolerantCost(solution.tol, counted.logical.synthesis_error, single, legs)


def planned_cost(task: Task, counted: Resources, **options: Any) -> FaultTolerantCost:
    """`fault_tolerant_cost` for a single run that is only planned. `counted` is its `resources`."""
    legs = _quick_legs(task, functools.partial(resources, **options))
    single = _of_single(replace(task, limits=UNLIMITED), None, counted)
    return FaultTolerantCost(task.tol, counted.logical.synthesis_error, single, legs)


def shots_for(deviations: np.ndarray, scale: np.ndarray, tol: float) -> int | None:
    """The shots at which `SIGMAS` standard errors of each variable are within `tol`. None if unbounded."""
    with np.errstate(all="ignore"):
        shots = (SIGMAS * (deviations[: len(scale)] / scale).max() / tol) ** 2
    return max(math.ceil(shots), 1) if shots < 1e100 else None


def _sampled(
    counted: Resources, circuits: int, shots: int | None, note: str, precisions: Sequence[float]
) -> MethodCost:
    """`precisions` has the error allowed to each variable's mean in one circuit, over its range."""
    if shots is None:
        return MethodCost(counted.logical, circuits, note="the noise grows without bound")
    # As in `circuits.canonical_estimation`, after a Hadamard test on two more qubits.
    bits = max(1, math.ceil(math.log2(math.pi / (min(precisions) * counted.success))))
    once, calls = counted.logical, 2 ** (bits + 1) - 1
    whole = replace(
        once,
        qubits=once.qubits + 2 + bits,
        rotations=calls * once.rotations,
        exact_t=calls * once.exact_t,
        exact=False,
    )
    estimation = MethodCost(whole, circuits * len(precisions), fewest_shots(CONFIDENCE))
    return MethodCost(once, circuits, round(shots / counted.success), note, estimation)


def _precisions(task: Task, runs: Sequence[Run], weights: Sequence[float], scale: np.ndarray) -> list[float]:
    """For a single run. A variable's range is summed over the lines through the middle of the box."""
    ranges = np.zeros(len(scale))
    for run, weight in zip(runs, weights, strict=True):
        low, high = np.array(run.problem.box).T
        offsets = np.diag(high - low)[:, :, None] * np.linspace(-0.5, 0.5, 65)
        values = task.conversion.inverse((low + high)[:, None, None] / 2 + offsets)[: len(scale)]
        ranges += abs(weight) * (np.nanmax(values, axis=2) - np.nanmin(values, axis=2)).sum(axis=1)
    return list(task.tol * scale / ranges)


def _of_single(task: Task, solution: Solution | None, counted: Resources) -> MethodCost:
    if task.conversion.noise:
        chance = f"the chance that a shot passes its {counted.dampings:,} dampings is {counted.success_text}"
        return MethodCost(counted.logical, 1, note=f"shots would sample the density's square, and {chance}")
    if task.system.plasma_frequency:
        return MethodCost(counted.logical, 1, note="a replay, whose shots go on measuring the field")
    if task.linear_encoding or (solution is not None and solution.encoding == "linear"):
        return MethodCost(counted.logical, 1, note="shots do not sample a linearly encoded density")
    task = for_one_run(task)
    if solution is not None:
        replay, scale, note = solution.replay, solution.scale, _missed(solution)
    else:
        plan = draft(task, MAX_PILOT_STEPS)
        replay, scale = Coherent(plan.runs, plan.weights), plan.norm.scale[: len(task.system.names)]
        note = "" if task.free else "a fixed scheme or box may miss tol at any number of shots"
    try:
        deviations = replay.shot_noise(task)
    except LiouvilleError:
        deviations = None
    if deviations is None:
        return MethodCost(counted.logical, len(replay.parts), note="its blob cannot be followed to the end")
    assert isinstance(replay, Coherent)  # no other single run knows its shot noise
    precisions = _precisions(task, replay.runs, replay.weights, scale)
    return _sampled(counted, len(replay.parts), shots_for(deviations, scale, task.tol), note, precisions)


def _of_legs(task: Task, solution: Solution, counted: Resources) -> MethodCost:
    if (deviations := solution.replay.shot_noise(task)) is None:
        return MethodCost(counted.logical, counted.legs, note="a cloud, whose shots are not estimated")
    shots = shots_for(deviations, solution.scale, solution.tol)
    # A leg's axes are in widths of its blob. Each mean is to be as sharp as the shots would make it.
    precisions = [SIGMAS / math.sqrt(shots or 1) / (high - low) for low, high in solution.legs[0].problem.box]
    return _sampled(counted, counted.legs, shots, _missed(solution), precisions)


def _missed(solution: Solution) -> str:
    error = solution.error_parts["scheme"] if solution.error_parts else solution.error
    return f"misses tol even without shots, by an error of {error:.2g}" if error > solution.tol else ""


def _limited_meter(reports: int) -> Meter:
    """A meter that cancels its work after so many calls of `advance`."""
    calls = itertools.count(1)
    return Meter(cancel=lambda: next(calls) > reports)


def _quick_single(task: Task, count: Count) -> MethodCost:
    """The single run beside legs that were asked for."""
    if (axes := len(task.conversion.names)) > QUICK_AXES:
        return MethodCost(note=f"one grid over {axes} axes is slow to plan; --method single tries")
    if piecewise(task.conversion.names, task.conversion.velocities).switches:
        return MethodCost(note="not planned across a switch; --method single tries")
    try:
        task = for_one_run(replace(task, limits=UNLIMITED))
        plan = draft(replace(task, meter=_limited_meter(QUICK_PLAN_REPORTS)), QUICK_PILOT_STEPS)
        run = plan.runs[0]
        if note := _too_wide(run):
            return MethodCost(note=note)
        counted = count(run.problem, float(max(run.times, key=abs)), run.scheme)
        deviations = single_deviations(task, plan.runs, plan.weights)
    except (Unfinished, Cancelled):
        return MethodCost(note="slow to plan; --method single tries")
    except (TooLarge, LiouvilleError):
        return MethodCost(note="cannot be planned or built; --method single says why")
    scale = plan.norm.scale[: len(task.system.names)]
    precisions = _precisions(task, plan.runs, plan.weights, scale)
    return _sampled(counted, len(plan.runs), shots_for(deviations, scale, task.tol), "", precisions)


def _too_wide(run: Run) -> str:
    """Why a run is not counted in passing, or nothing."""
    qubits = run.grid.qubits
    dense = max((qubits[term.axis] for term in run.problem.flow.terms if term.own is not None), default=0)
    if dense > MAX_QUBITS:
        return f"needs {sum(qubits)} qubits, and a dense basis on {dense} is out of reach"
    if dense > QUICK_DENSE_QUBITS or sum(qubits) > QUICK_QUBITS:
        return f"{sum(qubits)} qubits are slow to count; --method single tries"
    return ""


def _quick_count(solution: Solution, count: Count) -> Resources:
    """A wide leg takes seconds to count, so the middle one stands for them all."""
    leg = solution.legs[len(solution.legs) // 2]
    if sum(complete(leg.problem, leg.scheme)[1].qubits) <= QUICK_LEG_QUBITS:
        return count(solution)
    one = count(leg.problem, leg.t1 - leg.t0, leg.scheme)
    return replace(one, legs=len(solution.legs), logical=replace(one.logical, exact=False))


def _quick_legs(task: Task, count: Count) -> MethodCost:
    """Legs, on their own grids, beside a single run that was asked for."""
    if task.system.plasma_frequency or task.conversion.noise or not task.trajectory:
        return MethodCost(note="they carry one trajectory, and this is a density")
    free = replace(
        task, scheme=Scheme(), box=None, linear_encoding=False, meter=_limited_meter(QUICK_LEG_REPORTS)
    )
    try:
        solution = solve_legs(free)
        return _of_legs(task, solution, _quick_count(solution, count))
    except Cancelled:
        return MethodCost(note="slow to solve; --method legs tries")
    except LiouvilleError:
        return MethodCost(note="cannot solve it; --method legs says why")
