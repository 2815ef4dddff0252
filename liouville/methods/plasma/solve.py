"""Solving a plasma, on ever finer grids.

No pilot can foresee such a run, as no particle moves alone. So its grid starts from what the first density
and the span need, and is refined in whichever way a second run shows it to be wanting.
"""

import functools
import math
import operator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liouville.emulator.kicks import LARGEST
from liouville.emulator.snapshot import Snapshot, marginal
from liouville.emulator.threads import for_each
from liouville.errors import InputError, LimitError
from liouville.limits import could_have
from liouville.methods.plasma.comparison import QUIET
from liouville.methods.plasma.plan import (
    checks,
    finer,
    first_resolution,
    more_steps,
    run_at,
    thinned,
)
from liouville.methods.plasma.replay import Plasma
from liouville.methods.single.runs import Resolution, Run
from liouville.methods.single.start import for_one_run
from liouville.results.circles import circular_variance, comparable, direction, scale_of
from liouville.results.statistics import PROMISE
from liouville.results.task import INTERVALS, Task
from liouville.results.times import running_peak, shortfall
from liouville.scheme.flow import summands
from liouville.scheme.options import Scheme
from liouville.scheme.poisson import poisson_of
from liouville.solution import Solution, build_solution

OUTPUT_ANGLE = 0.3  # radians of a plasma oscillation between outputs, so that it can be drawn and fitted
MOST_INTERVALS = 2000
SAFETY_FACTOR = 1.5  # filaments converge slowly, so a check shares some of the error
FAR = 5.0  # times `tol`
GRID_SHARE = 0.85  # of `tol`
ASYMPTOTIC = 1e-2  # runs that differ by more do not show the formula's order
EDGE_SHARE = 0.2  # of `tol`: the weight at a velocity's edge that calls for a wider box
SMOOTH = 0.05  # of `tol`: a smaller share of the waves' power at the top of space's band is itself the error
PLASMA_ROUNDOFF = 1e-12  # relative, in the means


class _Readings(NamedTuple):
    """A run's means and deviations (axes, times), and its energies (times,), at the times that it is read.

    Attributes:
        edges: The most weight that each axis had at the edge of its box.
        top_share: At the end, the part of the waves' power that is at the highest wavenumbers in space.
    """

    run: Run
    means: np.ndarray
    std: np.ndarray
    field_energy: np.ndarray
    other_energy: np.ndarray
    edges: np.ndarray
    norm_error: float
    negativity: float
    top_share: float


def solve_plasma(task: Task) -> Solution:
    """The grid is found with few steps, whose error a finer grid shares. They then show the steps' own."""
    task = plasma_task(task)
    resolution = first_resolution(task)
    known: dict[tuple[Resolution, bool], _Readings] = {}
    free, order = (
        task.scheme == Scheme() and task.box is None,
        task.order,
    )

    quiet = replace(task, meter=task.meter.silent())  # checks run side by side

    def rough(resolution: Resolution, checking: bool = False) -> _Readings:
        """A check may be the next round's run, unless the user has fixed some of the scheme."""
        if (key := (resolution, checking and task.scheme != Scheme())) not in known:
            known[key] = _read(quiet, run_at(*thinned(task, resolution), key[1]), whole=False)
        return known[key]

    if excess := _excess(task, resolution):
        raise LimitError(excess)
    while True:
        task.meter.expect(1.6 * (work := run_at(task, resolution).work))
        thin, (every, more_positions, more_velocities) = rough(resolution), checks(task, resolution)
        smooth = thin.top_share < SMOOTH * task.tol and task.scheme == Scheme()
        if 2 ** sum(every.qubits) <= 4 * LARGEST and not smooth:
            for_each(functools.partial(rough, checking=True), [more_velocities, more_positions])
        parts = [
            np.full(len(thin.run.read), thin.top_share)
            if smooth
            else _gaps(thin, rough(more_positions, True)),
            _gaps(thin, rough(more_velocities, True)),
        ]
        task.meter.advance(0.2 * work)
        grid_errors = SAFETY_FACTOR * (parts[0] + parts[1])
        if grid_errors.max() > GRID_SHARE * task.tol and task.scheme.qubits is None:
            worst = max(part.max() for part in parts)
            # A coarse grid in one direction spoils the other's check too, so a lesser fault waits.
            positions, velocities = (part.max() >= min(worst, FAR * task.tol) for part in parts)
            following = finer(task, resolution, positions, velocities, thin.edges > EDGE_SHARE * task.tol)
            if not _excess(task, following):
                resolution = following
                continue
        main = _read(task, run_at(task, resolution))
        # Richardson's estimate, once the two runs are close enough for the order to show.
        moved, ratio = _gaps(thin, main), resolution.steps / thinned(task, resolution)[1].steps
        step_errors = SAFETY_FACTOR * np.where(
            moved < ASYMPTOTIC, moved / min(abs(ratio**order - 1), 100), moved
        )
        errors = running_peak(thin.run.read, grid_errors + step_errors, main.run.read) + PLASMA_ROUNDOFF
        best = _solution(task, main, run_at(task, every, checking=True), errors, free)
        room = task.tol - min(grid_errors.max(), GRID_SHARE * task.tol)
        following = more_steps(task, resolution, step_errors.max() / room)
        if (
            not best.warnings
            or step_errors.max() <= room
            or following == resolution
            or _excess(task, following)
        ):
            return best
        resolution = following


def _excess(task: Task, resolution: Resolution) -> str:
    """Why a run and its check are over the limits, or nothing."""
    runs = [run_at(task, resolution), run_at(*thinned(task, checks(task, resolution)[0]), checking=True)]
    memory, work = max(run.memory for run in runs), sum(run.work for run in runs)
    if not (excess := task.limits.excess(memory, work)):
        return ""
    higher = ", or raise the limit" if could_have(memory, work) else ""
    return (
        f"This plasma needs {runs[0].scheme}: {excess}. Use a shorter span or a looser tol{higher}; "
        "liouville.distributed spreads a state over several machines."
    )


def plasma_task(task: Task) -> Task:
    def outputs(task: Task) -> np.ndarray:
        hundreds = math.ceil(task.span * task.system.plasma_frequency / OUTPUT_ANGLE / INTERVALS)
        return task.filled(min(INTERVALS * hundreds, MOST_INTERVALS))

    if (
        task.system.uncertainty
        or task.system.change
        or not (task.system.density is not None or all(task.system.spread))
    ):
        raise InputError(
            "Particles that feel their own field need a density on every axis, and no uncertainty or "
            "change of variables. Give thermal_speed, a density or a spread."
        )
    return for_one_run(task, outputs=outputs)


def _read(task: Task, run: Run, whole: bool = True) -> _Readings:
    """Unless it is `whole`, the other energy, the norm and the negativity are read at the end alone."""
    system, poisson = task.conversion.system, poisson_of(task.conversion.system)
    assert system.kinetic is not None and poisson is not None
    energy = system.kinetic.energy if system.conserved is None else system.conserved
    terms = summands(task.conversion.expression(energy), task.flow.names)
    space, speeds = poisson.axes, range(len(poisson.axes), len(run.centre))
    tops: list[float] = []

    def scalars(snapshot: Snapshot) -> list[float]:
        if snapshot.time == last:
            tops.append(_top_share(snapshot.values, space))
        elif not whole:
            return [0.0, 1.0, 0.0, *(snapshot.travelled[j] for j in space)]
        values = snapshot.values.real
        lowest = values.min() / values.max() if snapshot.linear else 0.0
        return [snapshot.mean(terms), snapshot.norm(), lowest, *(snapshot.travelled[j] for j in space)]

    last = max(run.read, key=abs)
    readers = {
        str(axes): operator.methodcaller("marginal", axes) for axes in (space, *((j,) for j in speeds))
    }
    found = run.readings(readers | {"scalars": scalars}, task.meter)
    density, *velocities, (other, norms, lowest, *travel) = found.values()
    means, variances = np.empty((2, len(run.centre), len(run.read)))
    for axis, period in run.circles.items():
        turns = (run.grid.points(axis)[:, None] - travel[axis]) / period
        phasor = np.sum(
            np.einsum(density, range(density.ndim), [axis, len(space)]) * np.exp(2j * np.pi * turns), 0
        )
        means[axis], variances[axis] = (
            direction(travel[axis], phasor, period),
            circular_variance(phasor, period),
        )
    edges = np.zeros(len(run.centre))
    for axis, weights in zip(speeds, velocities, strict=True):
        points = run.grid.points(axis)
        means[axis], variances[axis] = points @ weights, points**2 @ weights - (points @ weights) ** 2
        rim = np.exp(-(((np.abs(points - points.mean()) / np.ptp(points) - 0.47) / 0.015) ** 2))
        edges[axis] = np.abs(rim @ weights).max()
    return _Readings(
        run=run,
        means=means,
        std=np.sqrt(np.abs(variances)),
        field_energy=system.kinetic.mass_at(system.parameters) * poisson.energy(density),
        other_energy=other,
        edges=edges,
        norm_error=float(np.abs(norms - 1).max()),
        negativity=max(-float(lowest.min()), 0.0),
        top_share=tops[0],
    )


def _top_share(values: np.ndarray, space: tuple[int, ...]) -> float:
    shares = []
    for axis in space:
        power = marginal(np.fft.rfft(values.real, axis=axis), [axis])
        shares.append(power[3 * len(power) // 4 :].sum() / (power[1:].sum() + 1e-24 * power[0]))
    return max(shares)


def _scale(readings: _Readings) -> np.ndarray:
    return scale_of(readings.means, readings.std, readings.run.circles)


def _gaps(main: _Readings, other: _Readings) -> np.ndarray:
    """At each of the first's times, the largest difference in the field's energy, means or deviations."""
    shared = np.searchsorted(other.run.read, main.run.read)
    other = other._replace(
        means=other.means[:, shared], std=other.std[:, shared], field_energy=other.field_energy[shared]
    )
    scale, peak = _scale(main)[:, None], max(main.field_energy.max(), QUIET * np.abs(main.other_energy).max())
    placed = np.where(np.isnan(main.means) | np.isnan(other.means), np.nan, main.means)
    means = np.abs(np.subtract(*comparable(placed, other.means, main.run.circles))) / scale
    deviations = np.nan_to_num(np.abs(main.std - other.std)) / (PROMISE * scale)
    return np.vstack([np.abs(main.field_energy - other.field_energy) / peak, means, deviations]).max(axis=0)


def _solution(task: Task, main: _Readings, check: Run, errors: np.ndarray, free: bool) -> Solution:
    run = main.run
    outputs = np.searchsorted(run.read, run.times)
    advice = "A shorter span or higher limits would help" if free else "Fix less of the scheme and box"
    cause = f"That is of the field energy or the means, on {run.scheme}. {advice}."
    return build_solution(
        task.system,
        Plasma([run], check=check, safety_factor=SAFETY_FACTOR, free=free),
        means=main.means[:, outputs],
        std=main.std[:, outputs],
        std_errors=PROMISE * _scale(main)[:, None] * errors[outputs],
        errors=errors[outputs],
        scale=_scale(main),
        tol=task.tol,
        conserved=None if task.system.conserved is None else (main.other_energy + main.field_energy)[outputs],
        field_energy=main.field_energy[outputs],
        norm_error=main.norm_error,
        negativity=main.negativity,
        warnings=shortfall(task.conversion, run.read, errors, task.tol, cause),
    )
