"""Solving in legs: the choice of an emulator, previews, and what is kept of a solve that stops."""

import contextlib
import functools
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liouville.errors import Cancelled, InputError, LimitError
from liouville.limits import Limits, Meter
from liouville.methods.legs import advice
from liouville.methods.legs.chain import Chain, refinement_of
from liouville.methods.legs.engines import FEWEST_LEGS, ArrayEngine, Engine, GaussianEngine
from liouville.model.branch import Branch
from liouville.results.task import INTERVALS, Task
from liouville.solution import Solution, build_solution
from liouville.stepping.march import Halt, March
from liouville.stepping.refinement import MARCHES, WINDOW, Integration, Refinement, TooSlow

AMPLITUDE_WORK = 1e9  # about a second's: up to here, "auto" runs legs on amplitudes
LEGS_AN_OUTPUT = 1.5  # of the first march, when a span is filled with output times
MOST_INTERVALS = 10_000
LEGS_ROUNDOFF = 1e-12  # the least relative error that is reported
PREVIEW_SECONDS = 0.1


class _Preview:
    """Shows the caller the first march as it grows, and remembers it."""

    def __init__(self, task: Task) -> None:
        self.task, self._due = task, 0.0
        self.march: March | None = None

    def __call__(self, march: March) -> None:
        if self.task.preview is None or march.time == march.span[0]:
            return
        self.march = march
        if time.monotonic() >= self._due or march.time == march.span[1]:
            steps, conversion = march.kept(), self.task.conversion
            path = conversion.inverse(np.hstack([steps.y0[:, :1], steps.y1]))
            self.task.preview(self.task.system.t0 + np.append(0.0, steps.t1), path)
            self._due = time.monotonic() + PREVIEW_SECONDS


class _TooCostly(Exception):
    """The amplitudes would take more work than they are allowed."""


class _Counter(GaussianEngine):
    """Takes the legs as Gaussians, and counts what they would cost as `amplitudes`."""

    def __init__(self, amplitudes: ArrayEngine, allowed: float) -> None:
        super().__init__(amplitudes.registers)
        self._work, self._left = functools.cache(amplitudes.work), allowed

    def took(self, branch: Branch, steps: int) -> None:
        self._left -= steps * self._work(branch)
        if self._left < 0:
            raise _TooCostly


def on_emulator(task: Task, run: Callable[[Task, Engine], Solution]) -> Solution:
    """What `run` gives on the task's emulator. "auto" first counts the legs, in a small part of the time."""
    registers, allowed = task.conversion.variables, min(AMPLITUDE_WORK, task.limits.work / 10)
    amplitudes = ArrayEngine(registers)
    if task.emulator == "array":
        return run(task, amplitudes.within(task.limits))
    fits = (
        FEWEST_LEGS * 12.0 * registers * amplitudes.grid.size < allowed
        and amplitudes.memory < task.limits.memory
    )
    if task.emulator == "auto" and fits:
        try:
            run(replace(task, meter=task.meter.silent(), preview=None), _Counter(amplitudes, allowed))
        except (_TooCostly, LimitError):
            pass
        else:
            return run(task, amplitudes)
    return run(task, GaussianEngine(registers))


def solve_legs(task: Task) -> Solution:
    """Cross the span in legs, and again in shorter ones until the global error is within the tolerance."""
    if not task.suits_legs:
        raise InputError(
            "Legs carry one trajectory on grids of their own, so they take no spread, uncertainty, scheme, "
            "box or encoding. Leave those out (spread=0), or use method='single' or 'cloud'."
        )
    return on_emulator(task, _solve_on)


def _solve_on(task: Task, engine: Engine) -> Solution:
    ends, integrations = task.ends, []
    for end in ends:
        refinement = _refinement(task, engine, end, replace(task.limits, work=task.limits.work / len(ends)))
        refinement.watch = preview = _Preview(task)
        try:
            integrations.append(refinement.run(task.tol))
        except Cancelled as stop:
            if preview.march is not None:
                stop.partial = _stopped(task, engine, integrations, refinement.unchecked(preview.march))
            raise
        except Halt as halt:
            raise advice.halted(halt, task.conversion) from None
        except TooSlow as slow:
            partial, sure = _partial(task, engine, integrations, slow.march.time)
            error = LimitError(advice.too_slow(slow, task.conversion, sure))
            error.partial = partial
            raise error from None
    return _solution(task, engine, integrations)


def _refinement(task: Task, engine: Engine, end: float, limits: Limits) -> Refinement:
    refinement = refinement_of(task.conversion, engine, end, limits, task.meter)
    refinement.outputs = functools.partial(output_times, task)
    return refinement


def output_times(task: Task, first_steps: float, most: int = MOST_INTERVALS) -> np.ndarray:
    """The times asked for. A span gets more of them the busier its motion is."""
    hundreds = math.ceil(first_steps / LEGS_AN_OUTPUT / INTERVALS)
    return task.filled(min(INTERVALS * hundreds, most))


def _partial(
    task: Task, engine: Engine, done: list[Integration], reached: float
) -> tuple[Solution | None, float]:
    """The solution as far as a second's work can vouch for it, and the span that the limits would allow."""
    limits = replace(task.limits, work=min(task.limits.work, 2 * WINDOW))
    for end in (reached / 10, reached / 100, reached / 1000) if reached else ():
        with contextlib.suppress(TooSlow, Halt):
            shorter = _until(task, end, done)
            refinement = _refinement(shorter, engine, end, limits)
            solution = _solution(shorter, engine, [*done, refinement.run(task.tol)])
            if not solution.warnings:
                # A phase's error grows as the square of the span, and so the legs as its power 3/2.
                return solution, abs(end) * max(task.limits.work / MARCHES / refinement.spent, 1.0) ** (2 / 3)
            limits = replace(limits, work=limits.work / 2)
    return None, math.inf


def _stopped(task: Task, engine: Engine, done: list[Integration], rough: Integration) -> Solution:
    end = float(rough.times[-1])
    note = (
        f"Stopped at t={task.system.t0 + end:.4g}. The error is a rough estimate, "
        "as no second pass in shorter legs has checked it."
    )
    return _solution(replace(_until(task, end, done), meter=Meter()), engine, [*done, rough], note)


def _until(task: Task, end: float, done: list[Integration]) -> Task:
    """The task with only the output times up to `end`, and those of a direction that is done."""
    asked = task.times[np.where(task.times * end < 0, bool(done), np.abs(task.times) < abs(end))]
    return replace(task, times=np.append([] if task.fills else asked, end))


def _solution(task: Task, engine: Engine, integrations: list[Integration], note: str = "") -> Solution:
    times, tol = output_times(task, integrations[0].first_steps), task.tol
    chain = Chain(task.conversion, engine, [integration.history for integration in integrations], times)
    means = chain.positions(times, task.meter)[:, 0]
    scale, errors = (
        np.max([integration.scale for integration in integrations], axis=0),
        np.full(len(times), LEGS_ROUNDOFF),
    )
    for integration in integrations:
        mine = times * integration.times[-1] > 0
        errors[mine] = integration.errors_until(times[mine], scale).clip(LEGS_ROUNDOFF)
    notes = (
        (note,)
        if note
        else advice.missed(integrations, scale, tol, task.conversion)
        if errors.max() > tol
        else ()
    )
    return build_solution(
        task.system, chain, means, errors, scale, tol, norm_error=chain.norm_error(), warnings=notes
    )
