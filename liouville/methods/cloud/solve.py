"""Moments by quadrature over the start.

Gauss rules gain nodes until two in a row agree to `tol`. That is believed only if bounds find no switch or
narrow feature among the nodes, and the tails follow the bulk. Otherwise panels are split adaptively.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import hessenberg

from liouville.errors import InputError, LimitError
from liouville.methods.cloud.nodes import GaussNodes, Nodes, PanelNodes
from liouville.methods.cloud.replay import (
    COUNTS,
    LEAST_REACH,
    MOST_MEMBERS,
    Cloud,
    CloudIntegration,
    gauss_rule_of,
    moments,
)
from liouville.methods.cloud.tails import Tails
from liouville.methods.legs import advice
from liouville.methods.legs.engines import Engine
from liouville.methods.legs.solve import on_emulator, output_times
from liouville.results.statistics import AIM
from liouville.results.task import MOST_UNCERTAIN, Task
from liouville.results.times import peak_so_far, shortfall
from liouville.scheme.density.features import FARTHEST, features_of
from liouville.scheme.density.panels import Panels
from liouville.scheme.flow import Field
from liouville.solution import Solution, build_solution
from liouville.stepping.march import Halt
from liouville.stepping.refinement import TooSlow

LEGS_SHARE = 0.5  # of the tolerance; the rest is for the nodes
MOST_INTERVALS = 400  # of a span: each output time costs every member a leg
PROBES = 64  # times at which two clouds are compared, besides the outputs
LEAST_SAFETY_FACTOR = 0.1  # of two clouds' difference, however fast they converge
CUTOFF_WORK = 4e9  # a cloud this costly that holds for under half the span is the last
PANELS_WORK = 2e10  # for all the composite rules
MOST_SPLITS = 30
CLOUD_ROUNDOFF = 1e-12  # relative, in the means


class _Trial(NamedTuple):
    """A cloud, its means and deviations (2, variables, probes), and their gaps from the last cloud's.

    Attributes:
        paths: The members' coordinates (axes, members, probes).
        unseen: A bound on what lies between and beyond the nodes, in the measure of `tol`.
        errors: The quadrature's estimated errors in `values`.
    """

    run: CloudIntegration
    cloud: Cloud
    paths: np.ndarray
    values: np.ndarray
    gaps: np.ndarray
    errors: np.ndarray
    unseen: float = 0.0

    @property
    def mesh(self) -> np.ndarray:
        """The paths as (axes, probes, *mesh)."""
        return self.cloud.nodes.shaped(self.paths.swapaxes(1, 2))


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
    return on_emulator(task, functools.partial(_solve_on, tried=[]))


def _solve_on(task: Task, engine: Engine, tried: list[PanelNodes]) -> Solution:
    """`tried` gathers the composite rules, so that a second emulator takes up where the first left off."""
    trial, spent, tails = _by_gauss_rules(task, engine)
    errors = _errors(trial)
    if task.conversion.uncertain_axes and errors.max() > task.tol and _legs_error(trial).max() <= task.tol:
        trial = _by_panels(task, engine, trial, min(task.limits.work - spent, PANELS_WORK), tried)
    if tails is None and trial.cloud.nodes.reach == LEAST_REACH:  # a wider cloud could not cross the span
        tails = Tails(task, trial.run.integrations[0].history.field, _probes(trial.cloud.times), 4 * spent)
    return _solution(task, trial, tails.warnings if tails else [])


def _by_gauss_rules(task: Task, engine: Engine) -> tuple[_Trial, float, Tails | None]:
    """The last rule that was worth trying, the work of all, and the tail pilots if any were needed."""
    tol, trial, spent, tails = task.tol, None, 0.0, None
    features, axes = features_of(task.conversion), task.conversion.uncertain_axes
    for count, following in zip(COUNTS, (*COUNTS[1:], math.inf), strict=True):
        growth = (following / count) ** task.conversion.uncertain_axes
        limits = replace(task.limits, work=task.limits.work - spent)
        try:
            run = CloudIntegration(
                task.conversion,
                engine,
                task.times,
                *gauss_rule_of(task.conversion, count),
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
        last, trial, spent = trial, _compared(task, run, trial), spent + run.work
        errors, probes, nodes = _errors(trial), _probes(trial.cloud.times), trial.cloud.nodes
        if last and axes and isinstance(nodes, GaussNodes):
            scale, mesh = _scale(run, trial.values), trial.mesh
            with np.errstate(all="ignore"):
                unseen = float(features.relative(features.around(nodes.lines, mesh, probes), mesh, scale))
                located = features.thresholds.inner is not None
                if unseen > tol / 4 and (located or features.first_panels(FARTHEST).size < MOST_MEMBERS / 4):
                    return trial._replace(unseen=max(unseen, 2 * tol)), spent, tails
                if unseen > tol / 4:  # panels on three axes are dear, so three rules must agree
                    bounds = sum(x.sum(axis=1) for x in features.between(nodes.lines, mesh, probes))
                    still = not np.ptp(mesh[:, -1].reshape(len(mesh), -1), axis=1).all()
                    unseen = unseen if still else float(features.relative(np.asarray(bounds), mesh, scale))
                    trial = trial._replace(errors=np.maximum(trial.gaps, last.gaps))
                if errors.max() <= tol:
                    tails = tails or Tails(task, run.integrations[0].history.field, probes, 4 * spent)
                    unseen += tails.error(nodes, task.conversion.inverse(mesh), trial.values[1], scale)
            trial = trial._replace(unseen=unseen)
            errors = _errors(trial)
        holds = np.abs(probes[errors <= tol]).max(initial=0.0) / (np.abs(probes).max() or 1.0)
        if errors.max() <= tol or spent + growth * run.work > task.limits.work:
            break
        if axes > 1 and len(nodes.weights) > 4 * features.first_panels(FARTHEST).size:
            break  # panels, which refine one axis at a time, are now the cheaper
        first_miss = np.argmin(np.where(errors > tol, np.abs(probes), np.inf))
        legs_fail_first = _legs_error(trial)[first_miss] > tol
        if trial.cloud.reference and (legs_fail_first or (run.work > CUTOFF_WORK and holds < 0.5)):
            break
    assert trial is not None
    return trial, spent, tails


def _by_panels(task: Task, engine: Engine, gauss: _Trial, work: float, tried: list[PanelNodes]) -> _Trial:
    """Split panels until the error is met, or the work is spent. Gives `gauss` if that stays the better."""
    conversion, tol, trial = task.conversion, task.tol, gauss
    features, probes = features_of(conversion), _probes(gauss.cloud.times)
    # The last but one, as statistics take their errors from the rule before.
    panels, reach = (
        (tried[-2].panels, tried[-2].reach) if tried[1:] else (features.first_panels(FARTHEST), FARTHEST)
    )

    def rule(panels: Panels, reach: float, wanted: float) -> Nodes:
        return PanelNodes(panels if wanted == reach else features.first_panels(wanted), wanted)

    before = gauss.cloud.reference
    for _ in range(MOST_SPLITS):
        if panels.size > MOST_MEMBERS or trial.run.work * panels.size / len(trial.cloud.nodes.weights) > work:
            break
        limits, meter = replace(task.limits, work=work), task.meter.part(0.2)
        nodes = functools.partial(rule, panels, reach)
        try:
            run = CloudIntegration(
                conversion, engine, task.times, nodes, reach, LEGS_SHARE * tol, limits, meter
            )
        except (Halt, TooSlow):
            break
        assert isinstance(run.nodes, PanelNodes)
        tried.append(run.nodes)
        trial, work = _compared(task, run, trial), work - run.work
        scale, allowed = _scale(run, trial.values), (1 - LEGS_SHARE) * tol
        found = features.assess(run.nodes.panels, trial.mesh, probes, scale, allowed)
        trial, trial.cloud.safety_factor = trial._replace(errors=found.errors, unseen=found.unseen), 1.0
        panels, reach = found.finer, run.nodes.reach
        if _errors(trial).max() <= tol or panels.size == run.nodes.panels.size:
            break
    if _errors(trial).max() <= _errors(gauss).max() or (gauss.unseen and trial is not gauss):
        return trial
    gauss.cloud.reference = before
    return gauss


def _probes(times: np.ndarray) -> np.ndarray:
    return np.union1d(times, np.linspace(min(times.min(), 0), max(times.max(), 0), PROBES))


def _compared(task: Task, run: CloudIntegration, last: _Trial | None) -> _Trial:
    times = last.cloud.times if last else output_times(task, run.integrations[0].first_steps, MOST_INTERVALS)
    cloud = run.cloud(times)
    with np.errstate(all="ignore"):
        paths = cloud.chain.interpolate(_probes(times), task.meter)
        values = np.array(moments(task.conversion, cloud.nodes.weights, paths))
    if last is None:
        unknown = np.full(values.shape, np.inf)
        return _Trial(run, cloud, paths, values, unknown, unknown)
    gaps, scale = np.nan_to_num(np.abs(values - last.values), nan=np.inf), _scale(run, values)
    # Gauss rules converge geometrically, so the gain of the last refinement is at least that of this one.
    now, before = ((each / scale[:, None]).max() for each in (gaps, last.gaps))
    cloud.safety_factor = (
        float(np.clip(3 * now / before, LEAST_SAFETY_FACTOR, 1.0)) if 0 < before < 0.1 else 1.0
    )
    cloud.reference, last.cloud.reference = last.cloud, None
    # Across a jump, as at a separatrix, they do not, and two of them may agree by chance.
    rough = len(cloud.nodes.lines) and _roughness(cloud.nodes, paths, scale, task) > task.tol
    errors = np.maximum(gaps, last.gaps) if rough else cloud.safety_factor * gaps
    return _Trial(run, cloud, paths, values, gaps, errors)


def _roughness(nodes: Nodes, paths: np.ndarray, scale: np.ndarray, task: Task) -> float:
    """The relative variance in the two highest degrees on any axis: about a Gauss rule's error at a jump."""
    if not isinstance(nodes, GaussNodes) or nodes.count < COUNTS[2]:
        return 0.0
    values, weights = nodes.shaped(task.conversion.inverse(paths).swapaxes(1, 2)), nodes.shaped(nodes.weights)
    values, worst = values - values[:, :, *[slice(1)] * weights.ndim], 0.0
    for place, line in enumerate(nodes.lines):
        others = tuple(j for j in range(weights.ndim) if j != place)
        masses = np.abs(weights.sum(axis=others)) + 1e-300
        means = (values * weights).sum(axis=tuple(2 + j for j in others)) / np.sqrt(masses)
        # Lanczos' basis holds the orthonormal polynomials at the nodes, times the roots of their weights.
        bordered = np.diag(np.r_[0.0, line - line.mean()])
        bordered[0, 1:] = bordered[1:, 0] = np.sqrt(masses)
        basis = hessenberg(bordered, calc_q=True)[1]
        worst = max(worst, float((((means @ basis[1:, -2:]).T / scale) ** 2).sum(axis=0).max()))
    return worst * nodes.count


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
    gaps = trial.errors / _scale(trial.run, trial.values)[:, None]
    worst = np.maximum(gaps[0], gaps[1] / AIM).max(axis=0) + _legs_error(trial)
    return peak_so_far(_probes(trial.cloud.times), worst) + trial.unseen + CLOUD_ROUNDOFF


def _solution(task: Task, trial: _Trial, warnings: list[str]) -> Solution:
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
    if trial.unseen > tol / 4 or (isinstance(cloud.nodes, PanelNodes) and features_of(conversion)):
        cause = (
            f"A cloud of {len(weights):,} blobs does not resolve a switch, a narrow feature or a tail within "
            "the uncertain range. Fewer uncertain quantities or a larger tol would help."
        )
    return build_solution(
        task.system,
        cloud,
        means=weights @ cloud.outputs,
        std=std,
        std_errors=trial.errors[1][:, places] + cloud.position_error,
        errors=errors[places],
        scale=_scale(trial.run, trial.values),
        tol=tol,
        conserved=conserved,
        norm_error=cloud.chain.norm_error(),
        warnings=[*shortfall(conversion, probes, errors, tol, cause), *warnings],
    )
