"""Choosing the steps, spreads and grids at which the splitting, bias and tail errors sum to less than `tol`.

Each error is predicted from pilots, which are classical trajectories. A start with no spread is given a
carrier: a narrow Gaussian (blob) whose mean stands for the trajectory.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from liouville.emulator.state import EMPTY_WEIGHT
from liouville.limits import FACTOR_OVERHEAD
from liouville.methods.single.carrier import (
    TANGENT_INCREMENT,
    VARIANCES,
    blob,
    choose_carrier,
    cutoff_for,
    natural_sizes,
    norm_along,
    tail_error,
)
from liouville.methods.single.norm import ErrorNorm
from liouville.methods.single.pilots import TooLarge, Trace, best_formula, choose_steps, factor_count, trace
from liouville.methods.single.runs import Run, run_for, wrapping_axes
from liouville.methods.single.sizing import (
    Reach,
    choose_grid,
    choose_window,
    delocalised_axes,
    gaussian_reaches,
    linearised,
)
from liouville.results.task import Task
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.grid import as_box
from liouville.scheme.options import Scheme
from liouville.scheme.transport import SingularError

# The parts of the tolerance that each source may use. The rest is for the estimate's own safety margin.
STEP_SHARE = 0.2
BIAS_SHARE = 0.2
TAIL_SHARE = 0.05
NEGLECT_SHARE = 0.2  # of the tails' part
REFERENCE_GAIN = 10  # times more accurate than the run: the pilots' scheme, if the run's may be crude

PROFILE_PILOTS = 16  # points that stand for a general density while the steps are chosen
# A mixed term is fitted this far about the path: a part of each axis's size, or standard deviations.
FIT_SIZES, FIT_DEVIATIONS = 0.3, 4
# If a blob meets a singularity, those of half its width are tried in turn, down to a 32nd.
FALLBACKS = slice(0, 12, 2)
CUTOFF_DIVISORS = (1, 2, 8, 1000)  # a fixed grid must run, so an unbounded tail's cutoff is divided by these
FEW_FACTORS = 3000  # factors: few enough to find the reach of the run's own crude steps too
UNSTABLE_REACH = 3  # crude steps that reach so many times as far as the true orbit are unstable
NEAR_EDGE = 2.5  # standard deviations; a tail that is further off is measured during the run

# Richardson's weights, which cancel the bias in spread^2, and those that predict the checking run.
EXTRAPOLATION, CHECK_EXTRAPOLATION = (2.0, -1.0), (-1.0, 2.0)
SAFETY = 1.25  # the difference of two runs gives only the leading term of the error
# The reference is the check if it has at most so many times the run's factors, or so many in all.
CHECK_COST, CHEAP_CHECK = 3, 500
FEW_STEPS = 8  # fewer cannot be thinned finely, so the check doubles them
CHECK_ERROR = 2.2  # times the run's error: the two then differ by a little more than that error
CHECK_ROUND_UP = 0.3  # of a step; rounding mostly down keeps the check's error the larger
CHECK_PADDING = 0.8  # shifts the check's grid off the run's, so that their grid errors differ


@dataclass(frozen=True, eq=False)
class Plan:
    """The runs whose weighted means are the answer, and one more that checks them.

    Attributes:
        check: A run on another grid with other steps, and for a trajectory another spread.
        check_weights: The combination of `runs` that should equal it.
        safety: What their difference is multiplied by to bound the error.
        predicted: The error from steps, spread and any low-rank fit that the pilots expect.
        edge_errors: The error that the pilots expect from leaving the user's box, on each axis.
    """

    runs: tuple[Run, ...]
    weights: tuple[float, ...]
    check: Run
    check_weights: tuple[float, ...]
    safety: float
    norm: ErrorNorm
    predicted: float
    edge_errors: np.ndarray

    @property
    def memory(self) -> float:
        return max(run.memory for run in (*self.runs, self.check))

    @property
    def work(self) -> float:
        return sum(run.work for run in (*self.runs, self.check))


def draft(task: Task, max_steps: float = math.inf) -> Plan:
    """Plan whatever the task leaves open, without regard to the limits unless they are far exceeded."""
    path = trace(task, _pilot_starts(task), max_steps)
    positions = path(path.times)
    means = positions.mean(axis=1)
    sizes = natural_sizes(task, means, Scheme(steps=max(2 * path.steps, 1), formula="order4"))
    norm = norm_along(task, means, positions.std(axis=1), sizes)
    sensitivity = max(float((sizes * norm.gain).max()), 1.0)  # the error from weight put an axis's size away

    fitted = _as_run(task, positions, sizes)
    scheme, step_error, interpolated = _steps(fitted, path, norm)
    reference = _reference(fitted, path, norm, scheme)
    if excess := task.limits.excess(0, factor_count(task, scheme) * FACTOR_OVERHEAD):
        raise TooLarge(f"at least {excess}")
    check_scheme, safety = _check_steps(task, scheme, reference)

    reach_of = _linearised(task, reference, sizes)
    singular = None
    for spreads, bias in _blobs(task, reference, reach_of, norm=norm, sizes=sizes, sensitivity=sensitivity):
        reaches = _reaches(task, scheme, reference, spreads=spreads, sensitivity=sensitivity)
        if reaches is None:
            continue
        weights, check_weights = (
            (EXTRAPOLATION, CHECK_EXTRAPOLATION) if len(spreads) > 1 else ((1.0,), (1.0,))
        )
        try:
            runs = tuple(
                _run(
                    task,
                    scheme,
                    spread=spreads[i],
                    reach=reaches[i],
                    norm=norm,
                    interpolated=interpolated,
                )
                for i in range(len(weights))
            )
            check = _run(
                _for_check(task),
                check_scheme,
                spread=spreads[-1],
                reach=reaches[-1],
                norm=norm,
                interpolated=interpolated and check_scheme is not reference,
                padding=CHECK_PADDING,
            )
        except SingularError as error:
            singular = error
            continue
        # A mean and a direction differ, so a circle of any run is read as one in all that wrap on it.
        circles = {axis for run in (*runs, check) for axis in run.delocalised}
        *chosen, check = (
            replace(run, delocalised=tuple(j for j in run.wrapping if j in circles)) for run in (*runs, check)
        )
        return Plan(
            runs=tuple(chosen),
            weights=weights,
            check=replace(check, exact=False),
            check_weights=check_weights,
            # A fault of the narrow run counts twice in the answer, and only once against the check.
            safety=max(safety, weights[0]),
            norm=norm,
            predicted=step_error + bias + _fit_error(task, runs[0], norm),
            edge_errors=_edge_errors(task, reach_of, spreads[0], sensitivity),
        )
    raise singular or TooLarge("an unbounded box, as the density's tail runs off to infinity")


def _as_run(task: Task, positions: np.ndarray, sizes: np.ndarray) -> Task:
    """The task with mixed terms fitted about the path, as their products add to the formula's error."""
    if not any(term.mixed for term in task.flow.terms):
        return task
    margin = np.maximum(FIT_SIZES * sizes, FIT_DEVIATIONS * positions.std(axis=1).max(axis=1))
    box = task.box or as_box(
        np.array([positions.min(axis=(1, 2)) - margin, positions.max(axis=(1, 2)) + margin]).T, len(sizes)
    )
    try:
        return replace(task, fitted=task.transport(box, np.ones([2] * len(sizes))).flow)
    except SingularError:
        return task


def _pilot_starts(task: Task) -> np.ndarray:
    """The centre alone, or points about it with the starting density's mean and covariance."""
    if task.profile is not None:
        return task.profile.draws(PROFILE_PILOTS)
    offsets = np.diag(task.spread)[:, ~task.carried]
    if not offsets.size:
        return task.centre[:, None]
    return task.centre[:, None] + math.sqrt(offsets.shape[1]) * np.hstack([offsets, -offsets])


def _steps(task: Task, path: Trace, norm: ErrorNorm) -> tuple[Scheme, float, bool]:
    """As `choose_steps`, unless the user fixed them."""
    formula = task.scheme.formula or best_formula(task.tol)
    if task.scheme.steps is not None:
        return Scheme(steps=task.scheme.steps, formula=formula), 0.0, False
    return choose_steps(task, path, norm, formula=formula, target=task.tol * STEP_SHARE)


def _reference(task: Task, path: Trace, norm: ErrorNorm, scheme: Scheme) -> Scheme:
    """An accurate high-order scheme for the pilots, which is mostly the run's own."""
    assert scheme.formula is not None
    if task.scheme.steps is None and FORMULAS[scheme.formula].order >= 4:
        return scheme
    target = task.tol * STEP_SHARE / REFERENCE_GAIN
    reference, _, _ = choose_steps(task, path, norm, formula=best_formula(task.tol), target=target)
    return reference


def _check_steps(task: Task, scheme: Scheme, reference: Scheme) -> tuple[Scheme, float]:
    """Steps whose error differs from the run's by about the run's own, and the safety factor for that."""
    assert scheme.steps is not None and scheme.formula is not None
    if task.flow.exact_in_one_step:
        return scheme, SAFETY
    if reference is not scheme:
        affordable = max(CHECK_COST * factor_count(task, scheme), CHEAP_CHECK)
        if factor_count(task, reference) <= affordable:
            return reference, SAFETY
    order = FORMULAS[scheme.formula].order
    if scheme.steps < FEW_STEPS:
        # Twice the steps leave 2^-order of the error, and the difference shows only the rest.
        return replace(scheme, steps=2 * scheme.steps), SAFETY / (1 - 0.5**order)
    steps = math.floor(scheme.steps * CHECK_ERROR ** (-1 / order) + CHECK_ROUND_UP)
    return replace(scheme, steps=steps), SAFETY


def _linearised(task: Task, reference: Scheme, sizes: np.ndarray) -> Callable[[np.ndarray], Reach] | None:
    """The reach of any Gaussian blob, if there is a carrier to choose or a user's box to clear."""
    needed = task.carried.any() or (task.box is not None and task.profile is None)
    return linearised(task, reference, TANGENT_INCREMENT * sizes) if needed else None


def _blobs(
    task: Task,
    reference: Scheme,
    reach_of: Callable[[np.ndarray], Reach] | None,
    *,
    norm: ErrorNorm,
    sizes: np.ndarray,
    sensitivity: float,
) -> list[tuple[list[np.ndarray], float]]:
    """The choices to try in turn. Each is the runs' spreads, the check's last, and their predicted bias."""
    if reach_of is None or not task.carried.any():
        return [([task.spread], 0.0)]
    carriers = choose_carrier(
        task,
        reference,
        reach_of,
        norm=norm,
        sizes=sizes,
        target=task.tol * BIAS_SHARE,
        sensitivity=sensitivity,
    )
    carriers = carriers[min(task.narrowing, len(carriers) - 1) :]
    return [([blob(task, spread, v) for v in VARIANCES], bias) for spread, bias in carriers[FALLBACKS]]


def _for_check(task: Task) -> Task:
    """The checking run has an exact symbol and whole series, so that it shows their errors."""
    return replace(task, scheme=Scheme(qubits=task.scheme.qubits))


def _reaches(
    task: Task, scheme: Scheme, reference: Scheme, *, spreads: list[np.ndarray], sensitivity: float
) -> list[Reach] | None:
    """What each blob covers, or None if that is unbounded and the user has not fixed the grid."""
    for cut in CUTOFF_DIVISORS if task.scheme.qubits is not None else (1,):
        cutoff = cutoff_for(task.tol * TAIL_SHARE * task.tail_cut, sensitivity) / cut
        reaches = gaussian_reaches(task, reference, spreads, cutoff)
        if all(reach.finite for reach in reaches):
            break
    else:
        return None
    if scheme is not reference and factor_count(task, scheme) <= FEW_FACTORS:
        # Crude steps stray from the true orbit. Hold their path too, unless it is simply unstable.
        crude = gaussian_reaches(task, scheme, spreads, cutoff)
        if all(
            c.finite and (c.high - c.low < UNSTABLE_REACH * (r.high - r.low)).all()
            for c, r in zip(crude, reaches, strict=True)
        ):
            return [c.joined(r) for c, r in zip(crude, reaches, strict=True)]
    return reaches


def _run(
    task: Task,
    scheme: Scheme,
    *,
    spread: np.ndarray,
    reach: Reach,
    norm: ErrorNorm,
    interpolated: bool,
    padding: float = 1.0,
) -> Run:
    """A blob's run on a grid that holds it. Padding that takes in a singularity is given up."""
    target, fixed = task.tol * TAIL_SHARE, task.scheme.qubits is not None
    neglect = target * NEGLECT_SHARE * task.tail_cut
    while True:
        grid = choose_grid(task, reach, norm, target=target, padding=padding)
        grid, held = choose_window(task, reach, grid, stretch=padding > 0)
        try:
            return run_for(
                task,
                grid,
                scheme,
                spread,
                delocalised=delocalised_axes(reach, grid.box, wrapping_axes(task, grid.box)),
                exact=fixed,
                interpolated=interpolated,
                held=held,
                neglect=EMPTY_WEIGHT if fixed or task.linear_encoding else neglect,
                memory_limit=task.limits.memory,
            )
        except SingularError:
            if not padding or task.box is not None:
                raise
            padding = 0.0


def _fit_error(task: Task, run: Run, norm: ErrorNorm) -> float:
    """The error from low-rank fits of the velocity, which acts over the whole span."""
    return sum(fit.error * task.span * norm.gain[fit.axis] for fit in run.problem.fits)


def _edge_errors(
    task: Task, reach_of: Callable[[np.ndarray], Reach] | None, spread: np.ndarray, sensitivity: float
) -> np.ndarray:
    """The error from crossing the user's box on each axis, which readings of the edge weight can miss."""
    gaps = np.broadcast_to(reach_of(spread).clearance if reach_of else math.inf, len(spread))
    return np.array([tail_error(gap, sensitivity) if gap < NEAR_EDGE else 0.0 for gap in gaps])
