"""The grid and the steps of a self-consistent run: a first guess, the runs that check it, and finer ones."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45
from scipy.special import ndtri

from liouville.errors import InputError
from liouville.methods.single.runs import Run, run_for
from liouville.results.task import Task
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.grid import Box, Grid
from liouville.scheme.options import Scheme, register_sizes
from liouville.scheme.poisson import poisson_of

TAIL = 1e-4  # of `tol`: the weight that may lie beyond a velocity's box, or a grid's band, at the start
FEWEST_QUBITS = 4
STEP_ANGLE = {1: 0.002, 2: 0.03, 4: 0.5, 6: 1.0}  # by order: radians of a plasma oscillation in a step
WIDER = 1.2  # a velocity's box, when it is checked or widened
FEWER_STEPS = 0.75  # in a check: about three times the error, at order four
TEST_PARTICLES, PUSH_STEPS = 64, 2000
AFFORDABLE = 2**21  # points: above this, the positions are checked on fewer points and not on more


class Resolution(NamedTuple):
    box: Box
    qubits: tuple[int, ...]
    steps: int


def first_resolution(task: Task) -> Resolution:
    """What the start needs, with the velocities fine enough that no wave of it comes back within the span."""
    poisson = poisson_of(task.conversion.system)
    assert poisson is not None
    positions, depth = len(poisson.box), -float(ndtri(TAIL * task.tol))
    if task.box is not None and not np.allclose(task.box[:positions], poisson.box):
        raise InputError(f"The box of the positions must be their period, {list(poisson.box)}.")
    box = (*poisson.box, *(task.box or _supports(task, depth))[positions:])
    profile, lengths = task.profile, np.ptp(box, axis=1)
    waves = depth / 2 / (profile.widths(depth, task.linear_encoding) if profile else task.spread)
    # A wave of k along x shears into one of k*t along v, which a grid of spacing dv shows again at 2 pi / dv.
    strong = 1 / (profile.widths(2.0, True) / 2 if profile else task.spread)
    sheared = np.zeros(len(box))
    sheared[positions : 2 * positions] = np.maximum(strong, 2 * np.pi / lengths)[:positions] * task.span
    # Half of that keeps it away. On one position the whole is cheap, and pictures then show the ripples too.
    points = lengths * (waves + sheared / min(positions, 2)) / np.pi
    qubits = tuple(max(math.ceil(math.log2(max(n, 1))), FEWEST_QUBITS) for n in points)
    order = FORMULAS[task.scheme.formula or "order4"].order
    steps = _aligned(task, max(poisson.frequency * task.span / STEP_ANGLE[order], 8))
    return Resolution(box, register_sizes(task.scheme, len(box)) or qubits, task.scheme.steps or steps)


def _supports(task: Task, depth: float) -> Box:
    """Where the start lies on each axis, with room for the outside fields' push and a little more."""
    low, high = task.centre - depth * task.spread, task.centre + depth * task.spread
    for factor in task.profile.factors if task.profile else ():
        for place, (axis, line) in enumerate(zip(factor.axes, factor.lines, strict=True)):
            masses = np.einsum(factor.table, range(factor.table.ndim), [place])
            low[axis], high[axis] = line[masses > masses.max() * math.exp(-(depth**2) / 2)][[0, -1]]
    (down, up), margin = _pushes(task), 0.05 * (high - low)
    return tuple(zip((low - down - margin).tolist(), (high + up + margin).tolist(), strict=True))


def _pushes(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """How far below and above their starting range the outside fields alone take some test particles."""
    flow, shape = task.flow, (len(task.centre), TEST_PARTICLES)
    starts = task.centre[:, None] + task.spread[:, None] * np.random.default_rng(0).normal(size=shape)

    def rates(time: float, flat: np.ndarray) -> np.ndarray:
        points = flat.reshape(shape)
        return np.concatenate([np.broadcast_to(v(points, time), shape[1]) for v in flow.velocities])

    low, high = starts.min(axis=1), starts.max(axis=1)
    for end in {max(task.times.max(), 0.0), min(task.times.min(), 0.0)} - {0.0}:
        with np.errstate(all="ignore"):
            solver = RK45(rates, 0.0, starts.ravel(), end, max_step=abs(end) / 50)
            for _ in range(PUSH_STEPS):
                if solver.status != "running":
                    break
                solver.step()
                points = solver.y.reshape(shape)
                low, high = np.fmin(low, points.min(axis=1)), np.fmax(high, points.max(axis=1))
    return starts.min(axis=1) - low, high - starts.max(axis=1)


def _aligned(task: Task, steps: float) -> int:
    """Evenly spaced outputs fall on the ends of steps, as each one in between costs a step of its own."""
    times = np.union1d(task.times, [0.0])
    even = len(times) > 1 and np.allclose(np.diff(times), np.ptp(times) / (len(times) - 1), rtol=1e-9, atol=0)
    intervals = len(times) - 1 if even else 1
    return intervals * math.ceil(steps / intervals)


def _widened(box: Box, axes: np.ndarray) -> Box:
    margins = (WIDER - 1) / 2 * np.ptp(box, axis=1) * axes
    return tuple(
        (float(low - more), float(high + more)) for (low, high), more in zip(box, margins, strict=True)
    )


def checks(task: Task, resolution: Resolution) -> list[Resolution]:
    """A resolution that differs in every way; then in only its positions, its velocities and its steps."""
    box, qubits, steps = resolution
    spatial = np.arange(len(box)) < len(task.flow.reads)
    more = spatial * (1 if 2 ** (sum(qubits) + spatial.sum()) <= AFFORDABLE or min(qubits) < 3 else -1)
    # A start that was given on a box has no values beyond it.
    bounded = task.conversion.system.box is not None
    finer_v, other_box = (~spatial, box) if bounded else (0 * more, _widened(box, ~spatial))
    other_steps = math.floor(FEWER_STEPS * steps) if steps > 4 else 2 * steps

    def plus(extra: np.ndarray) -> tuple[int, ...]:
        return tuple((np.array(qubits) + extra).tolist())

    return [
        Resolution(other_box, plus(more + finer_v), other_steps),
        Resolution(box, plus(more), steps),
        Resolution(other_box, plus(finer_v), steps),
        Resolution(box, qubits, other_steps),
    ]


def finer(
    task: Task, resolution: Resolution, positions: bool, velocities: bool, time: bool, tight: np.ndarray
) -> Resolution:
    """Refined in the ways that are wanting and are left free. `tight` axes have weight at the edge."""
    box, qubits, steps = resolution
    spatial = np.arange(len(box)) < len(task.flow.reads)
    widen = tight & ~spatial & velocities & (task.box is None)
    if task.scheme.qubits is None:
        qubits = tuple((np.array(qubits) + np.where(spatial, positions, velocities)).tolist())
    elif widen.any():
        widen[:] = False  # on so many points, a wider box is a coarser grid
    if time and task.scheme.steps is None:
        steps = _aligned(task, 1.6 * steps)
    return Resolution(_widened(box, widen), qubits, steps)


def run_at(task: Task, resolution: Resolution, checking: bool = False) -> Run:
    """A checking run has an exact derivative and whole series, so that it shows their errors."""
    run = run_for(
        replace(task, scheme=Scheme()) if checking else task,
        Grid(resolution.box, resolution.qubits),
        Scheme(steps=resolution.steps, formula=task.scheme.formula or "order4"),
        task.spread,
        delocalised=task.flow.reads,
        exact=task.scheme.qubits is not None and not checking,
        memory_limit=task.limits.memory,
    )
    return replace(run, centred=False)
