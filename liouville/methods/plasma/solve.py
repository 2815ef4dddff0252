"""Solving a plasma, on ever finer grids.

No pilot can foresee such a run, as no particle moves alone. So its grid starts from what the first density
and the span need, and is refined in whichever way a second run shows it to be wanting.
"""

import math
from typing import NamedTuple

import numpy as np

from liouville.emulator.snapshot import Snapshot
from liouville.errors import InputError, LimitError
from liouville.limits import could_have
from liouville.methods.plasma.comparison import QUIET, scale_of
from liouville.methods.plasma.plan import checks, finer, first_resolution, run_at
from liouville.methods.plasma.replay import Plasma
from liouville.methods.single.runs import Run
from liouville.methods.single.start import for_one_run
from liouville.results.circles import circular_variance, comparable
from liouville.results.statistics import PROMISE
from liouville.results.task import INTERVALS, Task
from liouville.results.times import peak_so_far, shortfall
from liouville.scheme.flow import summands
from liouville.scheme.poisson import poisson_of
from liouville.solution import Solution, build_solution

OUTPUT_ANGLE = 0.3  # radians of a plasma oscillation between outputs, so that it can be drawn and fitted
MOST_INTERVALS = 2000
SAFETY_FACTOR = 2.0  # filaments converge slowly, so a check shares up to half of the error
CULPRIT = 3  # a way of refining is taken if its own check is within so many times of the worst
FAR, CHEAP_QUBITS = 10, 16  # so far above `tol` on so small a grid, refining costs less than asking how
EDGE_SHARE = 1e-2  # of `tol`: the weight at a velocity's edge that calls for a wider box
PLASMA_ROUNDOFF = 1e-12  # relative, in the means


class _Readings(NamedTuple):
    """A run's means and deviations (axes, times), and its energies (times,), at the times that it is read."""

    run: Run
    means: np.ndarray
    std: np.ndarray
    field_energy: np.ndarray
    other_energy: np.ndarray
    edges: np.ndarray
    norm_error: float


def solve_plasma(task: Task) -> Solution:
    task = plasma_task(task)
    resolution, best = first_resolution(task), None
    while True:
        every, *single = checks(task, resolution)
        runs = [run_at(task, resolution), run_at(task, every, checking=True)]
        memory, work = max(run.memory for run in runs), sum(run.work for run in runs)
        if excess := task.limits.excess(memory, work):
            if best is not None:
                return best
            higher = ", or raise the limit" if could_have(memory, work) else ""
            raise LimitError(
                f"This plasma needs {runs[0].scheme}: {excess}. Use a shorter span or a looser tol{higher}; "
                "liouville.distributed spreads a state over several machines."
            )
        task.meter.expect(3 * work)
        main, check = (_read(task, run) for run in runs)
        best = _solution(task, main, check)
        if not best.warnings:
            return best
        if (
            best.error > FAR * task.tol
            and sum(resolution.qubits) + len(resolution.qubits) <= CHEAP_QUBITS
            and task.free
        ):
            positions, velocities, time = True, True, False
        else:
            gaps = [_gaps(main, _read(task, run_at(task, each, checking=True))).max() for each in single]
            positions, velocities, time = (CULPRIT * gap >= max(gaps) for gap in gaps)
        tight = main.edges > EDGE_SHARE * task.tol
        if (following := finer(task, resolution, positions, velocities, time, tight)) == resolution:
            return best
        resolution = following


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


def _read(task: Task, run: Run) -> _Readings:
    system, poisson = task.conversion.system, poisson_of(task.conversion.system)
    assert system.kinetic is not None and poisson is not None
    energy = system.kinetic.energy if system.conserved is None else system.conserved
    terms = summands(task.conversion.expression(energy), task.flow.names)
    mass, axes = system.kinetic.mass_at(system.parameters), range(len(run.centre))

    def squares(snapshot: Snapshot) -> list[float]:
        return [float(snapshot.marginal((j,)) @ snapshot.points[j] ** 2) for j in axes]

    found = run.readings(
        {
            "places": run.places,
            "squares": squares,
            "field": lambda snapshot: mass * poisson.energy(snapshot.marginal(poisson.axes)),
            "other": lambda snapshot: snapshot.mean(terms),
            "edges": lambda snapshot: [snapshot.edge(j) for j in axes],
            "norm": Snapshot.norm,
        },
        task.meter,
    )
    places, variances = found["places"], found["squares"] - found["places"][0] ** 2
    for axis, period in run.circles.items():
        variances[axis] = circular_variance(places[1, axis] + 1j * places[2, axis], period)
    return _Readings(
        run,
        run.locate(places),
        np.sqrt(np.abs(variances)),
        found["field"],
        found["other"],
        found["edges"].max(axis=1),
        float(np.abs(found["norm"] - 1).max()),
    )


def _scale(readings: _Readings) -> np.ndarray:
    return scale_of(readings.means, readings.std, readings.run.circles)


def _gaps(main: _Readings, other: _Readings) -> np.ndarray:
    """At each time, the largest difference in the field's energy, the means or the deviations."""
    scale, peak = _scale(main)[:, None], max(main.field_energy.max(), QUIET * np.abs(main.other_energy).max())
    placed = np.where(np.isnan(main.means) | np.isnan(other.means), np.nan, main.means)
    means = np.abs(np.subtract(*comparable(placed, other.means, main.run.circles))) / scale
    deviations = np.nan_to_num(np.abs(main.std - other.std)) / (PROMISE * scale)
    return np.vstack([np.abs(main.field_energy - other.field_energy) / peak, means, deviations]).max(axis=0)


def _solution(task: Task, main: _Readings, check: _Readings) -> Solution:
    run = main.run
    errors, outputs = (
        peak_so_far(run.read, SAFETY_FACTOR * _gaps(main, check)) + PLASMA_ROUNDOFF,
        np.searchsorted(run.read, run.times),
    )
    advice = "A shorter span or higher limits would help" if task.free else "Fix less of the scheme and box"
    cause = f"That is of the field energy or the means, on {run.scheme}. {advice}."
    return build_solution(
        task.system,
        Plasma([run], check=check.run, safety_factor=SAFETY_FACTOR),
        means=main.means[:, outputs],
        std=main.std[:, outputs],
        std_errors=np.abs(main.std - check.std)[:, outputs],
        errors=errors[outputs],
        scale=_scale(main),
        tol=task.tol,
        conserved=None if task.system.conserved is None else (main.other_energy + main.field_energy)[outputs],
        field_energy=main.field_energy[outputs],
        norm_error=main.norm_error,
        warnings=shortfall(task.conversion, run.read, errors, task.tol, cause),
    )
