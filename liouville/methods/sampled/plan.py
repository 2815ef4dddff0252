"""Planning one run that is small enough to be a circuit.

Shots make high accuracy pointless, and every gate is paid for once an output time. So a few small grids are
tried on the emulator, and the cheapest that is good enough is kept. Errors are measured against
pilots, which are classical trajectories. A carrier is a narrow Gaussian (blob) that stands for one point.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from liouville.errors import InputError, LimitError
from liouville.methods.single.carrier import (
    TANGENT_INCREMENT,
    blob,
    choose_carrier,
    natural_sizes,
    norm_along,
)
from liouville.methods.single.norm import ErrorNorm
from liouville.methods.single.pilots import Trace, Unfinished, factor_count, propagate, trace
from liouville.methods.single.runs import Run, run_for, wrapping_axes
from liouville.methods.single.sizing import Reach, choose_grid, delocalised_axes, gaussian_reaches, linearised
from liouville.model.conversion import convert
from liouville.model.system import System
from liouville.results.circles import comparable, direction
from liouville.results.task import Task
from liouville.scheme.grid import Grid, along
from liouville.scheme.options import Scheme, register_sizes
from liouville.scheme.schedule import Factor, directions
from liouville.scheme.transport import SingularError
from liouville.scheme.walsh import walsh_transform

INTERVALS = 5  # between output times, each of which is a circuit
MOST_PILOT_STEPS = 400  # a longer span takes too many gates
PLANNED_QUBITS = 16  # the widest grid that is chosen unasked
MAX_SAMPLED_QUBITS = 26  # the noiseless run must fit the emulator
# Gates in all the circuits together. On n qubits each counts as 1 + 2^n / WIDE, as a simulator's time does.
BUDGET = 4e5
MAX_COST = 3e7
WIDE = 2**13
VARIANCES = tuple(2.0**-k for k in range(-2, 9))  # of the blobs that are tried, over the widest carrier's
# The steps an output interval that are tried.
MULTIPLES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
LOW_CUTOFF = 2.6  # standard deviations that leave out a hundredth of the weight
THINNEST = 20  # a blob so many times thinner than a cell is a single point, which the scheme cannot move
NEAR_CHEAPEST = 1.2  # runs within this of the cheapest are tried, even over the budget
WORTHWHILE_ERROR = 0.9  # a dearer run must cut the error to this part


def refuse_noise(system: System) -> None:
    if convert(system).noise:
        raise InputError(
            "A system with noise or collisions cannot run with shots. Its amplitudes are the density itself, "
            "so counts would follow the density's square, and a shot counts only if every damping succeeds. "
            "Solve on the emulator; `liouville circuit` gives the gates and the chance of success."
        )


def output_times(task: Task) -> np.ndarray:
    """A few evenly spaced times over the task's span, on the ends of fixed steps where that can be."""
    steps = None if task.flow.exact_in_one_step else task.scheme.steps
    counts = (INTERVALS, 6, 7, 8, 9, 10, 4, 3, 2)
    count = 1 if steps == 1 else next((n for n in counts if steps and steps % n == 0), INTERVALS)
    return np.linspace(0.0, task.times[-1], count + 1)


def small_run(task: Task, *, target: float, effort: float) -> tuple[Run, np.ndarray, np.ndarray]:
    """The cheapest run with an error within `target`, or else the best within `effort` times the budget.

    Returns:
        The run, the scale of each variable, and the noiseless error at each output time.
    """
    fixed = register_sizes(task.scheme, len(task.centre))
    if fixed and sum(fixed) > MAX_SAMPLED_QUBITS:
        raise LimitError(
            f"{sum(fixed)} qubits are too many to sample: the noiseless run is limited to "
            f"{MAX_SAMPLED_QUBITS}. Use fewer qubits, or count the gates with `liouville circuit`."
        )
    points, weights = task.members(12 if len(task.centre) < 3 else 4)
    path = _short_trace(task, points, target)
    positions = path(path.times)
    means = np.einsum("amt,m->at", positions, weights)
    widths = np.sqrt(np.einsum("amt,m->at", (positions - means[:, None]) ** 2, weights))
    accurate = Scheme(steps=max(path.steps, 2), formula="order4")
    sizes = natural_sizes(task, means, accurate)
    norm = norm_along(task, means, widths, sizes)
    true_means = np.einsum("amt,m->at", path(task.times), weights)
    scheme = _steps(task, norm, points=points, weights=weights, true_means=true_means, target=target / 2)
    spreads = _spreads(task, accurate, norm, sizes)
    runs = _by_cost(task, _runs(task, scheme, accurate=accurate, spreads=spreads, target=target))

    def errors_of(run: Run) -> np.ndarray:
        means, exact = run.positions(task.meter), true_means.copy()
        for axis, period in run.circles.items():
            angles = 2 * np.pi * (path(task.times)[axis] - true_means[axis]) / period
            exact[axis] = direction(true_means[axis], weights @ np.exp(1j * angles), period)
        lost = np.isnan(means).any(axis=0) & task.carried.all()  # a trajectory always has a position
        return np.where(lost, np.inf, norm.error(*comparable(means, exact, run.circles)))

    least, best = runs[0]
    errors = errors_of(best)
    for cost, run in runs[1:]:
        if cost > max(effort * BUDGET, NEAR_CHEAPEST * least) or errors.max() <= target:
            break
        if not task.limits.excess(run.memory, run.work):
            trial = errors_of(run)
            if trial.max() < WORTHWHILE_ERROR * errors.max() or trial.max() <= target:
                best, errors = run, trial
    return best, norm.scale, errors


def _short_trace(task: Task, points: np.ndarray, target: float) -> Trace:
    try:
        return trace(replace(task, tol=min(target, 1e-3)), points, MOST_PILOT_STEPS)
    except Unfinished as unfinished:
        raise LimitError(
            f"A span of {task.span:g} is too long for a sampled circuit. "
            f"Try t={task.conversion.clock(unfinished.time / 20, 2)}, or backend='emulator'."
        ) from None


def _spreads(task: Task, accurate: Scheme, norm: ErrorNorm, sizes: np.ndarray) -> list[np.ndarray]:
    """The user's spread, or carriers of many widths in the proportions that need the fewest points."""
    if not task.carried.any():
        return [task.spread]
    free = replace(task, scheme=Scheme(), box=None)
    reach_of = linearised(free, accurate, TANGENT_INCREMENT * sizes)
    (widest, _), *_ = choose_carrier(
        free, accurate, reach_of, norm=norm, sizes=sizes, target=math.inf, sensitivity=1.0
    )
    return [blob(task, widest, variance) for variance in VARIANCES]


def _by_cost(task: Task, candidates: Iterator[Run]) -> list[tuple[float, Run]]:
    """The runs with their costs, cheapest first. Raises unless that one can be afforded."""
    runs = sorted(
        ((_gates(run) * (1 + run.grid.size / WIDE), run) for run in candidates), key=lambda pair: pair[0]
    )
    if not runs:
        raise LimitError("No box holds the density over this span. Use a smaller spread or a shorter span.")
    least, smallest = runs[0]
    excess = task.limits.excess(smallest.memory, smallest.work)
    if excess or least > MAX_COST:
        need = excess or f"about {_gates(smallest):.2g} gates in {len(np.unique(task.times))} circuits"
        raise LimitError(
            f"Sampling {smallest.scheme} needs {need}, which is too much. Use fewer qubits, steps or "
            "output times, or backend='emulator'."
        )
    return runs


def _steps(
    task: Task,
    norm: ErrorNorm,
    *,
    points: np.ndarray,
    weights: np.ndarray,
    true_means: np.ndarray,
    target: float,
) -> Scheme:
    """The steps and formula with the fewest factors that keep the pilots' mean within `target`."""
    asked = task.scheme
    if asked.steps is not None or task.flow.exact_in_one_step:
        return Scheme(steps=asked.steps or 1, formula=asked.formula or "strang")
    formulas = [asked.formula] if asked.formula else ["strang", "order4"]
    schemes = [Scheme(steps=INTERVALS * n, formula=formula) for n in MULTIPLES for formula in formulas]
    schemes.sort(key=lambda scheme: factor_count(task, scheme))
    times, order = np.unique(task.times, return_inverse=True)
    for scheme in schemes:
        predicted = np.einsum("amt,m->at", propagate(task, points, scheme, times), weights)
        if norm.error(predicted[:, order], true_means).max() <= target:
            break
    return scheme


def _runs(
    task: Task, scheme: Scheme, *, accurate: Scheme, spreads: list[np.ndarray], target: float
) -> Iterator[Run]:
    """Each blob on a grid that holds it to each of a few numbers of standard deviations."""
    high_cutoff = math.sqrt(-2 * math.log(min(target, 5e-3))) + 0.4
    seen = set()
    for cutoff in (
        (LOW_CUTOFF, high_cutoff)
        if len(spreads) > 1
        else (2.0, LOW_CUTOFF, high_cutoff, high_cutoff + 1, high_cutoff + 2)
    ):
        for spread, reach in zip(spreads, gaussian_reaches(task, accurate, spreads, cutoff), strict=True):
            if reach.finite and (run := _run(task, scheme, spread=spread, reach=reach, target=target)):
                key = (run.problem.box, run.scheme, run.spread)
                if key not in seen:
                    seen.add(key)
                    yield run


def _run(task: Task, scheme: Scheme, *, spread: np.ndarray, reach: Reach, target: float) -> Run | None:
    unit = ErrorNorm(task.conversion, np.ones(len(spread)), 1 / (reach.high - reach.low))
    grid = choose_grid(task, reach, unit, target=target)
    if task.scheme.qubits is None and sum(grid.qubits) > PLANNED_QUBITS:
        qubits = list(grid.qubits)
        while sum(qubits) > PLANNED_QUBITS and max(qubits) > 2:
            qubits[qubits.index(max(qubits))] -= 1
        grid = choose_grid(replace(task, scheme=Scheme(qubits=qubits)), reach, unit, target=target)
    cells = np.array([grid.length(j) / n for j, n in enumerate(grid.shape)])
    if (task.carried & (THINNEST * spread < cells)).any():
        return None
    delocalised = delocalised_axes(reach, grid.box, wrapping_axes(task, grid.box))
    try:
        return run_for(task, grid, scheme, spread, delocalised=delocalised, exact=True)
    except SingularError:
        if task.box is not None:
            raise
        return None


def _gates(run: Run) -> float:
    """Roughly the gates of all the run's circuits: two a Walsh term, and two changes of basis a factor."""
    grid, scheme, total = run.grid, run.scheme, 0.0
    for schedule in directions(run.problem.flow, run.times, scheme):
        step = 0.0
        for factor in schedule.step():
            n = grid.qubits[factor.axis]
            fourier = factor.term.own is None
            terms = _weight_terms(factor, grid) * (
                n + 1 if fourier and scheme.stencil == "spectral" else 2**n
            )
            step += 2 * min(terms, scheme.walsh_terms or terms) + (n * (n + 1) if fourier else 2.5 * 4**n)
        shares = np.unique(run.times) / (schedule.span or 1)
        total += step * float(np.ceil(shares[shares > 0] * schedule.steps - 1e-9).sum())
    return total


def _weight_terms(factor: Factor, grid: Grid) -> int:
    mesh = [
        along(np.linspace(*edges, n, endpoint=False), j, len(grid.box))
        if j in factor.term.velocity.axes
        else 0.0
        for j, (edges, n) in enumerate(zip(grid.box, grid.shape, strict=True))
    ]
    with np.errstate(all="ignore"):
        sizes = np.abs(walsh_transform(factor.weight(mesh)))
        return int(np.count_nonzero(sizes > 1e-12 * sizes.max()))
