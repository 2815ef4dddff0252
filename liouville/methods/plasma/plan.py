"""The grid and the steps of a self-consistent run: a first guess, the runs that check it, and finer ones."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import RK45
from scipy.special import ndtri

from liouville.errors import InputError
from liouville.methods.single.runs import CHECKPOINTS, Resolution, Run, run_of
from liouville.results.task import Task
from liouville.results.times import even_intervals
from liouville.scheme.grid import Box
from liouville.scheme.options import register_sizes
from liouville.scheme.poisson import poisson_of

TAIL = 1e-4  # of `tol`: the weight that may lie beyond a velocity's box, or a grid's band, at the start
FEWEST_QUBITS = (5, 6), (3, 4)  # for a position and a velocity: on two axes, where they cost nothing; or more
STEP_ANGLE = {1: 0.002, 2: 0.03, 4: 0.35, 6: 0.7}  # by order: radians of a plasma oscillation in a step
EXTRAPOLATED_ANGLE = 0.08
WIDER = 1.2  # a velocity's box, when it is checked or widened
FEWEST_STEPS, THIN_STEP = 8, 3.0  # the steps that find the grid may be so many times as long
TEST_PARTICLES, PUSH_STEPS = 64, 2000
AFFORDABLE = 2**21  # points: above this, the positions are checked on fewer points and not on more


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
    qubits = tuple(
        max(math.ceil(math.log2(max(n, 1))), FEWEST_QUBITS[len(box) > 2][j >= positions])
        for j, n in enumerate(points)
    )
    steps = _aligned(task, max(task.span / _step(task), FEWEST_STEPS))
    return Resolution(box, register_sizes(task.scheme, len(box)) or qubits, task.scheme.steps or steps)


def _step(task: Task) -> float:
    return (
        EXTRAPOLATED_ANGLE if task.extrapolates else STEP_ANGLE[task.order]
    ) / task.system.plasma_frequency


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
    if all(v.expression == 0 for v in flow.velocities[len(flow.reads) :]):
        return np.zeros(shape[0]), np.zeros(shape[0])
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
    unit = even_intervals(task.times)
    return math.lcm(unit, 2) * math.ceil(steps / math.lcm(unit, 2))


def thinned(task: Task, resolution: Resolution) -> tuple[Task, Resolution]:
    """The same with a half to a quarter of the steps, and without the outputs between those."""
    steps, longest = resolution.steps, THIN_STEP * _step(task)
    stride = 4 if steps % 4 == 0 and steps >= 4 * FEWEST_STEPS and 4 * task.span / steps <= longest else 2
    if (
        even_intervals(task.times) == steps > stride * CHECKPOINTS
        and steps % 2 == 0
        and task.times.min() >= 0
    ):
        task = replace(task, times=np.union1d(task.times, [0.0])[::stride])
    return task, resolution._replace(steps=steps // stride or 2)


def more_steps(task: Task, resolution: Resolution, excess: float) -> Resolution:
    """Enough to cut the steps' error by `excess`, and a little more."""
    gain = min(1.1 * excess ** (1 / task.order), 4.0)
    return resolution._replace(steps=task.scheme.steps or _aligned(task, gain * resolution.steps))


def _widened(box: Box, axes: np.ndarray) -> Box:
    margins = (WIDER - 1) / 2 * np.ptp(box, axis=1) * axes
    return tuple(
        (float(low - more), float(high + more)) for (low, high), more in zip(box, margins, strict=True)
    )


def checks(task: Task, resolution: Resolution) -> list[Resolution]:
    """A grid that differs in every way; then in only its positions, and in only its velocities."""
    box, qubits, steps = resolution
    spatial = np.arange(len(box)) < len(task.flow.reads)
    more = spatial * (1 if 2 ** (sum(qubits) + spatial.sum()) <= AFFORDABLE or min(qubits) < 4 else -1)
    # A start that was given on a box has no values beyond it.
    bounded = task.conversion.system.box is not None
    # A wider box alone is a coarser grid, which overstates the error. Several finer axes cost too much.
    finer_v = ~spatial * (bounded or np.count_nonzero(~spatial) == 1)
    other_box = box if bounded else _widened(box, ~spatial)

    def plus(extra: np.ndarray) -> tuple[int, ...]:
        return tuple((np.array(qubits) + extra).tolist())

    return [
        Resolution(other_box, plus(more + finer_v), steps),
        Resolution(box, plus(more), steps),
        Resolution(other_box, plus(finer_v), steps),
    ]


def finer(
    task: Task, resolution: Resolution, positions: bool, velocities: bool, tight: np.ndarray
) -> Resolution:
    """Refined in the ways that are wanting and are left free. `tight` axes have weight at the edge."""
    box, qubits, steps = resolution
    spatial = np.arange(len(box)) < len(task.flow.reads)
    widen = tight & ~spatial & velocities & (task.box is None)
    if task.scheme.qubits is None:
        qubits = tuple((np.array(qubits) + np.where(spatial, positions, velocities)).tolist())
    elif widen.any():
        widen[:] = False  # on so many points, a wider box is a coarser grid
    return Resolution(_widened(box, widen), qubits, steps)


def run_at(task: Task, resolution: Resolution, checking: bool = False) -> Run:
    return run_of(
        task,
        resolution,
        checking,
        delocalised=task.flow.reads,
        exact=task.scheme.qubits is not None and not checking,
        tapered=task.linear_encoding and task.box is None,
    )
