"""Moments by Gauss quadrature over the start, with more nodes until two successive rules agree to `tol`."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liouville.errors import InputError, LimitError
from liouville.methods.cloud.replay import COUNTS, Cloud, CloudIntegration, moments
from liouville.methods.legs import advice
from liouville.methods.legs.engines import Engine
from liouville.methods.legs.solve import on_emulator, output_times
from liouville.results.statistics import AIM
from liouville.results.task import MOST_UNCERTAIN, Task
from liouville.results.times import peak_so_far, shortfall
from liouville.scheme.flow import Field
from liouville.solution import Solution, build_solution
from liouville.stepping.march import Halt
from liouville.stepping.refinement import TooSlow

LEGS_SHARE = 0.5  # of the tolerance; the rest is for the nodes
MOST_INTERVALS = 400  # of a span: each output time costs every member a leg
PROBES = 64  # times at which two clouds are compared, besides the outputs
LEAST_SAFETY_FACTOR = 0.1  # of two clouds' difference, however fast they converge
CUTOFF_WORK = 4e9  # a cloud this costly that holds for under half the span is the last
CLOUD_ROUNDOFF = 1e-12  # relative, in the means


class _Trial(NamedTuple):
    """A cloud, its means and deviations (2, variables, probes), and their gaps from the last cloud's."""

    run: CloudIntegration
    cloud: Cloud
    values: np.ndarray
    gaps: np.ndarray


def takes(task: Task) -> bool:
    """Whether "auto" may run a cloud. Fluid quantities need one grid."""
    system = task.system
    fluid = system.kinetic and (all(system.spread) or system.density is not None)
    return task.emulator == "gaussian" or (task.suits_cloud and not task.trajectory and not fluid)


def solve_cloud(task: Task) -> Solution:
    if not task.suits_cloud:
        raise InputError(
            f"A cloud takes up to {MOST_UNCERTAIN} uncertain quantities, no density round a circle, "
            "and no scheme, box or encoding. Leave those out, or use method='single'."
        )
    return on_emulator(task, _solve_on)


def _solve_on(task: Task, engine: Engine) -> Solution:
    tol, trial, spent = task.tol, None, 0.0
    for count, following in zip(COUNTS, (*COUNTS[1:], math.inf), strict=True):
        growth = (following / count) ** task.conversion.uncertain_axes
        limits = replace(task.limits, work=task.limits.work - spent)
        try:
            run = CloudIntegration(
                task.conversion,
                engine,
                task.times,
                count,
                LEGS_SHARE * tol,
                limits,
                task.meter.part(min(count / 40, 0.5)),
            )
        except (Halt, TooSlow) as stop:
            if isinstance(stop, Halt):
                raise advice.halted(stop, task.conversion, "Part of the starting density") from None
            if trial is None or trial.cloud.reference is None:
                raise LimitError(advice.too_slow(stop, task.conversion)) from None
            break
        trial, spent = _compared(task, run, trial), spent + run.work
        errors, probes = _errors(trial), _probes(trial.cloud.times)
        holds = np.abs(probes[errors <= tol]).max(initial=0.0) / (np.abs(probes).max() or 1.0)
        if errors.max() <= tol or spent + growth * run.work > task.limits.work:
            break
        first_miss = np.argmin(np.where(errors > tol, np.abs(probes), np.inf))
        legs_fail_first = _legs_error(trial)[first_miss] > tol
        if trial.cloud.reference and (legs_fail_first or (run.work > CUTOFF_WORK and holds < 0.5)):
            break
    assert trial is not None
    return _solution(task, trial)


def _probes(times: np.ndarray) -> np.ndarray:
    return np.union1d(times, np.linspace(min(times.min(), 0), max(times.max(), 0), PROBES))


def _compared(task: Task, run: CloudIntegration, last: _Trial | None) -> _Trial:
    times = last.cloud.times if last else output_times(task, run.integrations[0].first_steps, MOST_INTERVALS)
    cloud = run.cloud(times)
    with np.errstate(all="ignore"):
        values = np.array(
            moments(task.conversion, cloud.nodes.weights, cloud.chain.interpolate(_probes(times), task.meter))
        )
    if last is None:
        return _Trial(run, cloud, values, np.full(values.shape, np.inf))
    gaps, scale = np.nan_to_num(np.abs(values - last.values), nan=np.inf), _scale(run, values)
    # Gauss rules converge geometrically, so the gain of the last refinement is at least that of this one.
    now, before = ((each / scale[:, None]).max() for each in (gaps, last.gaps))
    cloud.safety_factor = (
        float(np.clip(3 * now / before, LEAST_SAFETY_FACTOR, 1.0)) if 0 < before < 0.1 else 1.0
    )
    cloud.reference, last.cloud.reference = last.cloud, None
    return _Trial(run, cloud, values, gaps)


def _scale(run: CloudIntegration, values: np.ndarray) -> np.ndarray:
    """Each variable's largest mean or deviation; the legs' own scale for one that stays all but zero."""
    largest = np.abs(values).max(axis=(0, 2))
    theirs = np.max([integration.scale[: len(largest)] for integration in run.integrations], axis=0)
    return np.where(
        largest > 1e-2 * theirs,
        largest,
        np.where(largest > 1e-200, np.maximum(largest, values[1].max(axis=1)), theirs),
    )


def _legs_error(trial: _Trial) -> np.ndarray:
    """The legs' own error at the probes, in the measure of `tol`."""
    position_error = trial.run.cloud(_probes(trial.cloud.times)).position_error
    return (position_error / _scale(trial.run, trial.values)[:, None]).max(axis=0)


def _errors(trial: _Trial) -> np.ndarray:
    """The error of the means up to each probe; or that of the deviations, over what is aimed at for them."""
    gaps = trial.cloud.safety_factor * trial.gaps / _scale(trial.run, trial.values)[:, None]
    worst = np.maximum(gaps[0], gaps[1] / AIM).max(axis=0) + _legs_error(trial)
    return peak_so_far(_probes(trial.cloud.times), worst) + CLOUD_ROUNDOFF


def _solution(task: Task, trial: _Trial) -> Solution:
    cloud, conversion, tol = trial.cloud, task.conversion, task.tol
    cloud.outputs = cloud.chain.positions(cloud.times, task.meter)
    times, weights, probes = cloud.times, cloud.nodes.weights, _probes(cloud.times)
    errors, places, conserved = _errors(trial), np.searchsorted(probes, times), None
    with np.errstate(all="ignore"):
        if conversion.system.conserved is not None:
            quantity = Field(conversion.expression(conversion.system.conserved), conversion.names)
            conserved = weights @ (quantity(cloud.outputs, times) + np.zeros(cloud.outputs.shape[1:]))
        std = moments(conversion, weights, cloud.outputs)[1]
    cause = (
        f"The flow stretches and folds the density more finely than a cloud of {len(weights):,} blobs can "
        "follow, as chaos does."
    )
    return build_solution(
        task.system,
        cloud,
        means=weights @ cloud.outputs,
        std=std,
        std_errors=cloud.safety_factor * trial.gaps[1][:, places] + cloud.position_error,
        errors=errors[places],
        scale=_scale(trial.run, trial.values),
        tol=tol,
        conserved=conserved,
        norm_error=cloud.chain.norm_error(),
        warnings=shortfall(conversion, probes, errors, tol, cause),
    )
