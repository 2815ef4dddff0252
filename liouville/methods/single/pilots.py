"""Pilots: classical trajectories from which the number of steps is chosen. None is ever reported.

A factor is the exact flow of one term, so on a fine enough grid the density follows points that are advanced
by the same splitting. Their distance from a DOP853 solution therefore predicts the splitting error.
"""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import DOP853, DenseOutput, OdeSolution

from liouville.errors import InputError, LimitError, LiouvilleError
from liouville.methods.single.norm import ErrorNorm
from liouville.methods.single.runs import SPLINE_DEGREE, resample, step_times
from liouville.model.fields import piecewise
from liouville.model.pulses import watches
from liouville.results.task import Task
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import Factor, Stop, direction_times, directions
from liouville.stepping.march import UNBOUNDED, Halt, March, Tolerances, starting
from liouville.stepping.rk4 import RK4

# The tolerance, and the longest step over the span, of the rough integration that finds switches and pulses.
DETECTION_TOL, DETECTION_STEP = 1e-3, 0.25
TRACE_SHARE = 1e-3  # of `tol`: a trace stands in for the true path, so its own error must not count
TRACE_ACCURACY = (3e-14, 1e-6)  # from the finest that the integrator takes to the roughest worth having
STALLED_STEP = 1e-13  # of the time: shorter steps are lost in rounding
BLOWN_UP = 1e150  # squares overflow soon after

ORDER6_TOL = 3e-6  # below this the sixth-order formula's fewer steps repay its longer ones
# The most radians that the flow may turn in one step, for formulas up to second order and above it.
LOW_ORDER_TURN, HIGH_ORDER_TURN = 0.3, 1.2
STEPS_PER_TRACE_STEP = 2  # an eighth-order integrator's steps are about twice as long
MIN_SPLINE_STEPS = 12  # fewer leave the spline too few knots
DENSE_OUTPUTS = 1.5  # outputs a step, above which interpolating is cheaper than stopping at each
SPLINE_SHARE = 0.25  # of the steps' target
STEP_TRIALS = 6  # the formula's order predicts well, so few are needed
STEP_MARGIN = 1.06  # on the predicted steps, so that the next trial passes
UNSTABLE_GROWTH = 4  # of the steps, when the pilots diverged and predict nothing
WORTHWHILE_CUT = 0.8  # steps that pass are tried again only if they may fall to this part
MOST_STEPS = 10**14  # beyond any limit, and still exact as a float
COMPARED_STEPS = 200  # step ends at which the pilots are compared with the trace
MAX_PILOT_FACTORS = 40_000  # factors; beyond this the error is extrapolated by the formula's order


class TooLarge(Exception):
    """The problem is beyond the limits. The text says what it needs."""

    def __init__(self, need: str, memory: float = math.inf, work: float = math.inf) -> None:
        super().__init__(need)
        self.memory, self.work = memory, work


class Unfinished(Exception):
    """The trace reached its limit of steps at `time`."""

    def __init__(self, time: float) -> None:
        self.time = abs(time)


@dataclass(frozen=True, eq=False)
class Trace:
    """Accurate paths of a few points, by an adaptive integrator: one solution a direction of time."""

    points: np.ndarray
    solutions: list[OdeSolution]

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Positions (axes, points, times)."""
        paths = np.repeat(self.points.reshape(-1, 1), len(times), axis=1)
        for solution in self.solutions:
            mine = times * (solution.t_min + solution.t_max) > 0
            if mine.any():
                paths[:, mine] = solution(times[mine])
        return paths.reshape(*self.points.shape, -1)

    @property
    def steps(self) -> int:
        return sum(solution.n_segments for solution in self.solutions)

    @property
    def times(self) -> np.ndarray:
        """Times close enough together to follow the motion."""
        parts = [
            np.interp(np.linspace(0, p.n_segments, 4 * p.n_segments + 1), range(len(p.ts)), p.ts)
            for p in self.solutions
        ]
        return np.unique(np.concatenate([[0.0], *parts]))


def trace(task: Task, points: np.ndarray, max_steps: float = math.inf) -> Trace:
    """Follow `points` over the task's span, and raise if one of them blows up."""
    sizes = np.abs(points).max(axis=1)
    sizes = np.where(sizes > 0, sizes, 1e-3 * sizes[sizes > 0].min(initial=1e-3))
    accuracy = float(np.clip(task.tol * TRACE_SHARE, *TRACE_ACCURACY))

    def rates(time: float, flat: np.ndarray) -> np.ndarray:
        # Scalars cost a fraction of what arrays do.
        state = flat if points.shape[1] == 1 else flat.reshape(points.shape)
        return task.flow(state, np.float64(time)).reshape(-1)

    solutions = []
    with np.errstate(all="ignore"):
        if not np.isfinite(rates(0.0, points.ravel())).all():
            raise InputError(
                "The field is singular or undefined at the start or within its spread. Use a smaller spread, "
                "or method='legs'."
            )
        for end in {max(task.times.max(), 0.0), min(task.times.min(), 0.0)} - {0.0}:
            floor = np.repeat(sizes, points.shape[1]) * accuracy * 1e-2
            solver = DOP853(rates, 0.0, points.ravel(), end, rtol=accuracy, atol=floor, max_step=abs(end) / 4)
            knots, times = event_mesh(task, end, max_steps), [0.0]
            segments: list[DenseOutput] = []
            while solver.status == "running":
                task.meter.advance()
                if knots is not None:
                    ahead = knots[np.searchsorted(np.abs(knots), abs(solver.t), "right") + 1 :]
                    solver.max_step = abs((ahead[0] if len(ahead) else end) - solver.t)
                solver.step()
                stalled = solver.status == "running" and solver.step_size < STALLED_STEP * abs(solver.t)
                if solver.status == "failed" or stalled or not np.abs(solver.y).max() < BLOWN_UP:
                    raise _stopped(
                        task, solver.t, not np.abs(solver.y).max() < UNBOUNDED * max(sizes.max(), 1.0)
                    )
                if len(segments) >= max_steps:
                    raise Unfinished(solver.t)
                times.append(solver.t)
                segments.append(solver.dense_output())
            solutions.append(OdeSolution(times, segments))
    return Trace(points, solutions)


def event_mesh(task: Task, end: float, max_steps: float) -> np.ndarray | None:
    """Step ends that resolve the switches and pulses that the centre meets before `end`, if any."""
    field = piecewise(task.conversion.names, task.conversion.velocities)
    if not field.switches and not watches(field.rates, field.known):
        return None
    start = starting(
        field, task.centre[:, None], (0.0, end), Tolerances(DETECTION_TOL, 1.0, DETECTION_STEP * abs(end))
    )
    march = March(field, RK4(), start, (0.0, end), checkpoints=None)
    with contextlib.suppress(Halt):
        while not march.advance(end, 50):
            task.meter.advance()
            if march.attempts > 4 * max_steps:
                raise Unfinished(march.time)
    return march.kept().t1 if march.switched or march.dodged else None


def _stopped(task: Task, time: float, grown: bool) -> LiouvilleError:
    near, short = task.conversion.clock(float(f"{time:.4g}"), 4), task.conversion.clock(time / 2, 2)
    if not grown:
        return LimitError(
            f"A single run cannot pass t = {near}, where the field jumps or is singular. Legs can end at a "
            "switch or a root: use method='legs' or 'cloud', with no scheme."
        )
    who = "The solution" if task.carried.all() else "Part of the starting density"
    return InputError(
        f"{who} blows up near t = {near}. Ask for a span well short of that, such as t = {short}."
    )


def move(points: np.ndarray, factor: Factor) -> None:
    points[factor.axis] += factor.displacement(points)


def propagate(task: Task, points: np.ndarray, scheme: Scheme, times: np.ndarray) -> np.ndarray:
    """Positions (axes, ..., times) of `points` advanced by the scheme's splitting, at sorted `times`."""
    paths = np.empty((*points.shape, len(times)))
    with np.errstate(all="ignore"):
        for schedule in directions(task.flow, task.times, scheme):
            current = points.copy()
            for event in schedule.visiting(direction_times(schedule, times)):
                if isinstance(event, Stop):
                    task.meter.advance()
                    branch = current.copy()
                    for factor in event.factors:
                        move(branch, factor)
                    paths[..., np.searchsorted(times, event.time)] = branch
                else:
                    move(current, event)
    return paths


def neighbours(points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each point (axes, members) with a neighbour along every axis: (axes, members, 1 + axes).

    They give the Jacobian of the flow map, which has no expression, by finite differences.
    """
    shifts = np.hstack([np.zeros((len(offsets), 1)), np.diag(offsets)])
    return points[:, :, None] + shifts[:, None, :]


def best_formula(tol: float) -> str:
    return "order6" if tol < ORDER6_TOL else "order4"


def factor_count(task: Task, scheme: Scheme) -> int:
    return sum(schedule.length for schedule in directions(task.flow, task.times, scheme))


def choose_steps(
    task: Task, path: Trace, norm: ErrorNorm, *, formula: str, target: float
) -> tuple[Scheme, float, bool]:
    """Nearly the fewest steps at which the pilots' error is within `target`.

    Returns:
        The formula with its steps, the error that the pilots predict, and whether outputs are interpolated.
    """
    if task.flow.exact_in_one_step or not path.steps:
        return Scheme(steps=1, formula=formula), 0.0, False
    order, outputs = FORMULAS[formula].order, len(np.unique(task.times))
    least = _fewest_steps(task, path, order, outputs)
    steps = max(least, STEPS_PER_TRACE_STEP * path.steps)
    found = None
    for attempt in range(STEP_TRIALS):
        scheme = Scheme(steps=steps, formula=formula)
        interpolated = outputs > DENSE_OUTPUTS * steps and steps >= MIN_SPLINE_STEPS
        if found is None and attempt and factor_count(task, scheme) > MAX_PILOT_FACTORS:
            break
        error, spline_error = _pilot_error(task, path, norm, scheme, interpolated)
        growth = max(
            (error / target) ** (1 / order), (spline_error / SPLINE_SHARE / target) ** (1 / SPLINE_DEGREE)
        )
        if growth <= 1:
            found = scheme if interpolated else _aligned(task, scheme), error + spline_error, interpolated
        elif found is not None:
            break
        better = max(
            least, math.ceil(steps * (STEP_MARGIN * growth if math.isfinite(growth) else UNSTABLE_GROWTH))
        )
        if found is not None and better > WORTHWHILE_CUT * steps:
            break
        steps = min(better, MOST_STEPS)
    return found or (_aligned(task, Scheme(steps=steps, formula=formula)), target, False)


def _fewest_steps(task: Task, path: Trace, order: int, outputs: int) -> int:
    """Even at a fixed point, the steps must resolve the linearised flow and give a spline enough knots."""
    least = max(math.ceil(_total_rate(task, path) / (HIGH_ORDER_TURN if order > 2 else LOW_ORDER_TURN)), 2)
    return max(least, MIN_SPLINE_STEPS) if outputs > DENSE_OUTPUTS * MIN_SPLINE_STEPS else least


def _aligned(task: Task, scheme: Scheme) -> Scheme:
    """Put evenly spaced outputs on the ends of steps, since each one in between costs a step of its own."""
    assert scheme.steps is not None
    times = np.unique(np.append(task.times, 0.0))
    intervals = len(times) - 1
    if not np.allclose(np.diff(times), np.ptp(times) / intervals, rtol=1e-9, atol=0):
        return scheme
    return replace(scheme, steps=intervals * math.ceil(scheme.steps / intervals))


def _pilot_error(
    task: Task, path: Trace, norm: ErrorNorm, scheme: Scheme, interpolated: bool
) -> tuple[float, float]:
    """The errors of the formula and of the interpolation, each the worst pilot's."""
    read = step_times(task.flow, task.times, scheme, None if interpolated else COMPARED_STEPS)
    exact = path(read)
    single = path.points.shape[1] == 1
    positions = propagate(task, path.points[:, 0] if single else path.points, scheme, read)
    error = float(norm.error(positions.reshape(exact.shape), exact).max())
    if not interpolated:
        return error, 0.0
    return error, float(norm.error(resample(read, exact, task.times), path(task.times)).max())


def _total_rate(task: Task, path: Trace) -> float:
    """The integral of the Jacobian's spectral radius along the path, in radians or e-foldings."""
    times = path.times
    jacobians = np.moveaxis(task.conversion.jacobian(path(times)[:, 0], times), -1, 0)
    radii = np.abs(np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))).max(axis=1)
    # The median of three drops the spike where a sample falls near a singularity of the Jacobian.
    radii = np.median([np.roll(radii, 1), radii, np.roll(radii, -1)], axis=0)
    return float(np.trapezoid(radii, times))
