"""Solving the Fokker-Planck equation in one run.

The grid is found with few steps, whose error another grid shares. The steps are then doubled until the
extrapolated runs agree.
"""

import math
from dataclasses import replace

import numpy as np

from liouville.errors import LimitError
from liouville.limits import could_have
from liouville.methods.noise.pilots import forcing_error
from liouville.methods.noise.plan import (
    DENSE_QUBITS,
    check_of,
    dense_qubits,
    free_axes,
    plan_noise,
    refined,
    run_at,
    widened,
)
from liouville.methods.noise.readings import Readings, read
from liouville.methods.noise.replay import Noisy
from liouville.methods.single.runs import Resolution, Run
from liouville.results.circles import comparable, scale_of
from liouville.results.statistics import PROMISE
from liouville.results.task import Task
from liouville.results.times import running_peak, shortfall
from liouville.scheme.options import Scheme
from liouville.solution import Solution, build_solution

SAFETY_FACTOR = 2.0
REFERENCE_FACTOR = 0.5  # a statistic's reference has half the steps, and so many times the error
GRID_SHARE = 0.7  # of `tol`
WIDENING = 0.1  # of a box that has weight at an edge, on each side
CULPRIT = 0.05  # of the worst axis's fault: an axis with more is mended too
RESOLVED = 5e-5  # the amplitude of the top wavenumbers, relative to the mass
UNRESOLVED = 0.3  # and one that shows the grid to be too coarse
KINKED = 0.01  # a smaller error, that a finer grid does not mend, may be due to the steps
PATIENCE, LARGE = 4, 2**18  # grids that may fail to halve the error; on so many points, only one
ROUNDOFF = 1e-11


class _Runs:
    """The readings of a task's runs, each made once."""

    def __init__(self, task: Task) -> None:
        self.task, self.known = task, dict[tuple[Resolution, bool], Readings]()

    def plain(self, resolution: Resolution, steps: int, checking: bool = False) -> Readings:
        key = resolution._replace(steps=max(steps, 1)), checking and self.task.scheme != Scheme()
        if key not in self.known:
            run = replace(run_at(self.task, *key), extrapolated=False)
            self.known[key] = read(run, self.task.conversion, self.task.meter)
        return self.known[key]

    def answer(self, resolution: Resolution, steps: int) -> Readings:
        fine = self.plain(resolution, steps)
        return fine.extrapolated(self.plain(resolution, steps // 2)) if self.task.extrapolates else fine


def solve_noise(task: Task) -> Solution:
    # Steps that the user fixed may be too few to find a grid with.
    planning, pilots, resolution = plan_noise(replace(task, scheme=replace(task.scheme, steps=None)))
    task = replace(planning, scheme=task.scheme) if task.scheme.steps else planning
    if excess := _excess(task, resolution._replace(steps=task.scheme.steps or resolution.steps)):
        raise LimitError(excess)
    runs, before = _Runs(task), math.inf
    while True:
        resolution, grid_errors = _settled_grid(runs, resolution)
        if steps := task.scheme.steps:
            resolution = resolution._replace(steps=steps)
            check = runs.plain(check_of(task, resolution), steps, checking=True)
            grid_errors = SAFETY_FACTOR * _gaps(runs.plain(resolution, steps), check)
        if not grid_errors.max() < 1 and task.scheme == Scheme():
            cause = _cause(task, runs.plain(resolution, resolution.steps // 4), grid_errors.max(), 0.0)
            raise LimitError(f"No grid holds the density of this noisy system. {cause}")
        main, step_errors, lost = _with_step_errors(runs, resolution)
        step_errors = step_errors + lost
        room = task.tol - min(grid_errors.max(), GRID_SHARE * task.tol)
        excess_ratio = min(max(step_errors.max() / room, 1.0), 1e9)
        doublings = min(math.ceil(math.log2(excess_ratio) / task.order), 2)
        following = resolution._replace(steps=resolution.steps << doublings)
        spoilt = grid_errors.max() > max(step_errors.max(), task.tol) or step_errors.max() > 0.7 * before
        if not doublings or spoilt or task.scheme.steps or _excess(task, following):
            break
        resolution, before = following, step_errors.max()
    errors = grid_errors + step_errors + forcing_error(task, pilots, resolution.steps) + ROUNDOFF
    cause = _cause(task, main, grid_errors.max(), lost.max())
    other = check_of(task, resolution)._replace(steps=_other_steps(task, resolution.steps))
    return _solution(task, main, run_at(task, other, checking=True), errors, cause)


def _settled_grid(runs: _Runs, resolution: Resolution) -> tuple[Resolution, np.ndarray]:
    """The first grid that its check agrees with, or else the best that was found; and its errors."""
    task, remedy = runs.task, _finer
    tried: list[tuple[Resolution, np.ndarray]] = []
    while True:
        task.meter.expect(1.4 * run_at(task, resolution).work)
        rough = runs.plain(resolution, resolution.steps // 4)
        coarse = not rough.tops.max() < UNRESOLVED and task.scheme.qubits is None  # and so not worth a check
        check = (
            rough if coarse else runs.plain(check_of(task, resolution), resolution.steps // 4, checking=True)
        )
        tried.append((resolution, SAFETY_FACTOR * _gaps(rough, check) + coarse))
        errors = [min(each.max(), 1.0) for _, each in tried]
        patience = 1 if rough.run.grid.size >= LARGE else PATIENCE
        stalled = len(errors) > patience and min(errors[-patience:]) > min(errors[:-patience]) / 2
        if errors[-1] <= GRID_SHARE * task.tol or stalled:
            break
        if task.box is not None and check.tops.max() < min(errors[-1] / 100, 30 * RESOLVED):
            break  # it is the box that is at fault
        failed = len(errors) > 1 and errors[-1] > errors[-2] / 2  # then another remedy is tried
        if failed and remedy is _wider and errors[-1] >= 1 and not task.scheme.steps:
            remedy = _shorter_steps
        elif failed and remedy is _wider:
            resolution, remedy = tried[-2][0], _finer
        elif failed and remedy is _finer and errors[-1] < KINKED and not task.scheme.steps:
            resolution, remedy = tried[-2][0], _shorter_steps
        elif check.tops.max() < min(errors[-1] / 5, RESOLVED * (30 if failed else 1)):
            remedy = _wider  # aliasing would move the moments by less than the top wavenumbers' amplitude
        else:
            remedy = _finer
        following = remedy(task, resolution, check)
        following = _finer(task, resolution, check) if following == resolution else following
        if following == resolution or _excess(task, following):
            break
        resolution = following
    return min(tried, key=lambda pair: pair[1].max())


def _tight(readings: Readings) -> np.ndarray:
    """The axes with the most weight at their edges."""
    with np.errstate(all="ignore"):
        edges = np.nan_to_num(readings.edges(_scale(readings)))
    edges[list(readings.run.circles)] = 0.0
    return edges > CULPRIT * edges.max()


def _wider(task: Task, resolution: Resolution, readings: Readings) -> Resolution:
    return widened(resolution, WIDENING * (_tight(readings) & free_axes(task))[:, None])


def _finer(task: Task, resolution: Resolution, readings: Readings) -> Resolution:
    culprits = ~(readings.tops < CULPRIT * readings.tops.max())
    return refined(resolution, culprits & (task.scheme.qubits is None))


def _shorter_steps(task: Task, resolution: Resolution, readings: Readings) -> Resolution:
    """Long steps leave jumps at a kink of the drift, and blow up where a wider box makes it steep."""
    return resolution._replace(steps=4 * resolution.steps)


def _other_steps(task: Task, steps: int) -> int:
    """Steps that the user fixed may be too few to halve."""
    return 2 * steps if task.scheme.steps else steps // 2


def _with_step_errors(runs: _Runs, resolution: Resolution) -> tuple[Readings, np.ndarray, np.ndarray]:
    """The answer, Richardson's estimate of its error, and the loss of mass that this does not explain."""
    task, steps = runs.task, resolution.steps
    main, other = runs.answer(resolution, steps), runs.answer(resolution, _other_steps(task, steps))
    moved = _gaps(main, other)
    # The order shows once extrapolating has taken out most of the plain runs' difference.
    plain = _gaps(runs.plain(resolution, steps), runs.plain(resolution, steps // 2))
    settled = not task.scheme.steps and (not task.extrapolates or moved.max() < plain.max() / 2)
    changes = np.abs(np.diff([main.linear[0], main.linear[0] - other.linear[0]], prepend=0.0))
    lost = np.nan_to_num(np.maximum(changes[0] - 2 * changes[1], 0.0), nan=np.inf)
    return main, SAFETY_FACTOR * moved / (2**task.order - 1 if settled else 1), lost


def _scale(readings: Readings) -> np.ndarray:
    scale = scale_of(*readings.moments(), readings.run.circles)
    return np.maximum(scale, 1e-6 * np.ptp(readings.run.grid.box, axis=1))  # for one that stays at zero


def _gaps(main: Readings, other: Readings) -> np.ndarray:
    """At each time, the largest difference in the variables' means or deviations."""
    with np.errstate(all="ignore"):
        (means, std), (other_means, other_std), scale = main.moments(), other.moments(), _scale(main)
        placed = np.where(np.isnan(other_means), np.nan, means)
        shifts = np.abs(np.subtract(*comparable(placed, other_means, main.run.circles)))
        other_std[:, 0] = std[:, 0]  # a point's is the root of a rounding error
        gaps = np.maximum(shifts, np.nan_to_num(np.abs(std - other_std)) / PROMISE) / scale[:, None]
    return np.nan_to_num(gaps[: main.conversion.variables].max(axis=0), nan=np.inf, posinf=np.inf)


def _excess(task: Task, resolution: Resolution) -> str:
    """Why a run and its checks are over the limits, or nothing."""
    run, dense = run_at(task, resolution), dense_qubits(task.flow, resolution.qubits)
    memory, work = 2 * run.memory, 1.4 * run.work
    excess = task.limits.excess(memory, work)
    if task.scheme.qubits is None and dense > DENSE_QUBITS:
        excess, work = f"a dense basis on {dense} qubits", math.inf
    if not excess:
        return ""
    higher = ", or raise the limit" if could_have(memory, work) else ""
    return (
        f"The density of this noisy system needs {run.scheme}: {excess}. Weak noise leaves it too narrow for "
        f"its box. Use stronger noise or a shorter span{higher}; with no noise, legs solve it for any span."
    )


def _cause(task: Task, main: Readings, grid_error: float, lost: float) -> str:
    tight = [name for name, full in zip(task.flow.names, _tight(main), strict=True) if full]
    if tight and grid_error > GRID_SHARE * task.tol and task.box is not None:
        return f"Your box may cut the density off along {', '.join(tight)}. Widen it, or leave it out."
    if lost > max(grid_error, task.tol / 2):
        return f"The mass changes by {lost:.2g} between two readings. Smooth any kink in the drift."
    if task.scheme != Scheme():
        return f"That is on {main.run.scheme}. Fix less of the scheme."
    return (
        f"The best run had {main.run.scheme}. Stronger noise, noise on more variables, smoother equations "
        "or higher limits would help."
    )


def _solution(task: Task, main: Readings, check: Run, errors: np.ndarray, cause: str) -> Solution:
    run, scale, (means, std) = main.run, _scale(main), main.moments()
    errors, outputs = running_peak(run.read, errors, run.read), np.searchsorted(run.read, run.times)
    if task.profile is None:  # on a logarithmic axis, a narrow start's moments are not quite the grid's
        std[task.spread == 0, 0] = 0.0
    return build_solution(
        task.system,
        Noisy([run], check=check, safety_factor=REFERENCE_FACTOR, free=task.scheme == Scheme()).of(
            task.conversion
        ),
        means=task.conversion.forward(means[:, outputs]),
        std=std[:, outputs],
        std_errors=PROMISE * scale[:, None] * errors[outputs],
        errors=errors[outputs],
        scale=scale,
        tol=task.tol,
        conserved=None if task.system.conserved is None else main.linear[1, outputs],
        norm_error=float(np.abs(np.expm1(main.linear[0])).max()),
        negativity=main.negativity,
        warnings=shortfall(task.conversion, run.read, errors, task.tol, cause),
    )
