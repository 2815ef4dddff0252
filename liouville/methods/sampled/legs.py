"""Legs as circuits on Aer: prepare, evolve, take shots, and prepare the next leg at the measured mean.

Shots are too noisy to steer the legs' lengths by, so those are planned on the emulator beforehand, and so
are the times of any switches. Every mean comes from the counts.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from liouville.errors import LimitError
from liouville.limits import could_have
from liouville.methods.legs.chain import Chain
from liouville.methods.legs.engines import ArrayEngine
from liouville.methods.legs.frames import Frames
from liouville.methods.legs.leg import Leg
from liouville.methods.legs.solve import solve_legs
from liouville.methods.sampled.experiment import ROUGH, SHOTS
from liouville.methods.sampled.replay import CountedChain
from liouville.model.branch import Branch
from liouville.model.switches import PiecewiseField, Sides
from liouville.results.statistics import SIGMAS
from liouville.results.task import Task
from liouville.results.times import peak_so_far, shortfall
from liouville.solution import Solution, build_solution
from liouville.stepping.history import History
from liouville.stepping.steps import END, NUMBER, SIZE, Steps

QUBITS, FORMULA = 3, "strang"  # shot noise is far above what more of either would gain
INTERVALS = 20
NOISY_CHAINS = 64  # emulated chains with noise as the shots would give, for the standard error
MOST_LEGS, LEG_GROWTH = 2000, 1.3
SHORTFALL = f"Even {MOST_LEGS:,} legs do not mend it. Use more shots, a shorter span or the emulator."


class Mesh(NamedTuple):
    """The ends of the legs in one direction, zero first, and the sides of the switches on each leg."""

    times: np.ndarray
    branches: np.ndarray
    sides: tuple[Sides, ...]
    field: PiecewiseField


class MeshPlan(NamedTuple):
    """The noiseless chain on some meshes, and its errors (variables, times) from scheme and shots."""

    meshes: list[Mesh]
    noiseless: Chain
    bias: np.ndarray
    stderr: np.ndarray


def sample_legs(task: Task) -> Solution:
    from liouville.circuits.assembly import build
    from liouville.circuits.sampling import aer_sampler, run_counts

    _check_legs(task)
    tol, times, shots = task.tol, task.filled(INTERVALS), task.shots or SHOTS
    truth = solve_legs(
        replace(task, times=times, fills=False, tol=tol / 30, meter=task.meter.silent(), emulator="gaussian")
    )
    engine, conversion, sampler = (
        ArrayEngine(task.conversion.variables, QUBITS, FORMULA).within(task.limits),
        task.conversion,
        aer_sampler(task.seed),
    )
    plan = _plan_meshes(task, engine, truth, shots)
    task.meter.expect(len(plan.noiseless.legs))
    counts: dict[float, dict[int, int]] = {}

    def measure(branch: Branch, step: Steps) -> np.ndarray:
        frames, end = Frames.of(step), float(step.t1[0])
        leg = Leg(float(step.t0[0]), end, engine.scheme, frames.part(0), conversion, branch, engine)
        (table,) = run_counts([build(leg.problem, leg.t1 - leg.t0, leg.scheme)], shots, sampler)
        if end in times:
            counts[end] = table
        task.meter.advance(1)
        cells = np.unravel_index(list(table), engine.grid.shape, order="F")
        return frames.positions(
            engine.grid.points(0)[np.array(cells)] @ np.array([*table.values()])[:, None] / shots
        )

    histories = [_follow(engine, conversion.start()[:, None], mesh, measure)[0] for mesh in plan.meshes]
    if 0 in times:  # a leg of no length shows the prepared blob
        first = histories[0].kept[0].until(0.0)
        measure(histories[0].field.branch(first.sides[first.branch[0]]), first)
    chain = CountedChain(plan.noiseless, histories, tuple(counts[time] for time in np.unique(times).tolist()))
    means, scale = chain.means(times), truth.scale[:, None]
    parts = {
        "scheme": peak_so_far(times, (plan.bias / scale).max(axis=0)) + truth.errors,
        "shots": peak_so_far(times, SIGMAS * (plan.stderr / scale).max(axis=0)),
        "device": np.zeros(len(times)),
    }
    errors = np.sum(list(parts.values()), axis=0)
    return build_solution(
        task.system,
        chain,
        means=means,
        errors=errors,
        scale=truth.scale,
        tol=tol,
        warnings=shortfall(conversion, times, errors, tol if task.strict else ROUGH, SHORTFALL),
        backend="aer",
        stderr=plan.stderr,
        error_parts={name: float(values.max()) for name, values in parts.items()},
        assistance=(
            "The legs' lengths and the error come from rehearsals on the emulator.",
            "Each leg's frame is worked out classically from the mean that the last one measured.",
        ),
    )


def _check_legs(task: Task) -> None:
    """Refuse legs so wide that even the Monte Carlo emulation of the fewest is over the limits."""
    count = task.conversion.variables
    amplitudes = 2.0 ** (QUBITS * count)
    memory, work = 16 * amplitudes, (1 + NOISY_CHAINS) * INTERVALS * 12 * count * amplitudes
    if excess := task.limits.excess(memory, work):
        raise LimitError(
            f"Sampling legs of {count} variables, on {QUBITS * count} qubits, needs at least {excess}. "
            f"Use backend='emulator'{', or raise the limit' * could_have(memory, work)}. "
            "`liouville circuit` counts and exports the circuits."
        )


def _plan_meshes(task: Task, engine: ArrayEngine, truth: Solution, shots: int) -> MeshPlan:
    """The fewest legs at which the scheme's error and the shots' together are within the tolerance."""
    conversion, random, best = task.conversion, np.random.default_rng(0), None
    starts = np.repeat(conversion.start()[:, None], 1 + NOISY_CHAINS, axis=1)

    def measure(branch: Branch, steps: Steps) -> np.ndarray:
        task.meter.advance()
        engine.take(branch, steps, END)
        noise = steps.widths * random.normal(size=starts.shape) / math.sqrt(shots)
        return steps.y1 + noise * (np.arange(1 + NOISY_CHAINS) > 0)

    for meshes in _meshes(cast(Chain, truth.replay).histories, truth.replay.times):
        histories, paths = zip(*(_follow(engine, starts, mesh, measure) for mesh in meshes), strict=True)
        ends = np.concatenate([mesh.times for mesh in meshes])
        y = conversion.inverse(
            np.concatenate(paths, axis=-1)[..., [np.argmax(ends == t) for t in truth.replay.times]]
        )
        bias, stderr = np.abs(y[:, 0] - truth.y), y[:, 1:].std(axis=1, ddof=1)
        if np.isfinite(bias + stderr).all():
            best = MeshPlan(meshes, Chain(conversion, engine, histories, truth.replay.times), bias, stderr)
            if sum((part / truth.scale[:, None]).max() for part in (bias, SIGMAS * stderr)) < 0.9 * (
                task.tol
            ):
                break
    if best is None:
        raise LimitError(
            f"Sampling this takes more than {MOST_LEGS:,} legs, each a circuit. "
            "Use a shorter span or fewer output times, or backend='emulator'."
        )
    return best


def _meshes(histories: tuple[History, ...], outputs: np.ndarray) -> Iterator[list[Mesh]]:
    """Ever more legs, spaced as the emulator's were, which also end at each switch and each output time."""
    for power in itertools.count():
        meshes = []
        for history in histories:
            if len(history) > 4 * MOST_LEGS:
                return
            taken = Steps(np.concatenate([steps.table for steps in history.batches()]), history.kept.sides)
            knots, count = np.append(0.0, taken.t1), max(len(taken) / 4, INTERVALS) * LEG_GROWTH**power
            sign = np.sign(knots[-1])
            switches = taken.t0[1:][np.diff(taken.branch) != 0]
            fixed = np.unique(sign * np.concatenate([knots[[0, -1]], switches, outputs[outputs * sign > 0]]))
            places = np.interp(fixed, sign * knots, np.linspace(0, count, len(knots)))
            times = [fixed[:1]]
            for first, last, end in zip(places, places[1:], fixed[1:], strict=False):
                inner = np.linspace(first, last, math.ceil(last - first) + 1)[1:-1]
                times.append(
                    np.append(np.interp(inner, np.linspace(0, count, len(knots)), sign * knots), end)
                )
            ends = sign * np.concatenate(times)
            meshes.append(
                Mesh(ends, history.holding((ends[1:] + ends[:-1]) / 2).branch, taken.sides, history.field)
            )
        if sum(len(mesh.branches) for mesh in meshes) > MOST_LEGS:
            return
        yield meshes


def _follow(
    engine: ArrayEngine, starts: np.ndarray, mesh: Mesh, measure: Callable[[Branch, Steps], np.ndarray]
) -> tuple[History, np.ndarray]:
    """Take the mesh's legs in turn. Gives the first member's history and all paths (axes, members, times)."""
    path, rows = [starts], list[np.ndarray]()
    with np.errstate(all="ignore"):
        for t0, t1, number in zip(mesh.times, mesh.times[1:], mesh.branches, strict=False):
            branch, y = mesh.field.branch(mesh.sides[number]), path[-1]
            steps = Steps.of(mesh.sides, number, t0, t1, y0=y, v0=branch(y, t0))
            engine.take(branch, steps, SIZE)
            path.append(measure(branch, steps))
            steps.y1[:], steps.v1[:], steps.table[0, NUMBER] = path[-1], branch(path[-1], t1), len(rows)
            rows.append(steps.table[0])
    history = History(mesh.field, engine, (0.0, float(mesh.times[-1])), Steps(np.array(rows), mesh.sides))
    return history, np.stack(path, axis=-1)
