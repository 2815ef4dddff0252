"""Seeded sample paths that suggest a box, a grid and the steps. No answer is taken from them."""

import math
from typing import NamedTuple

import numpy as np

from liouville.errors import InputError, LimitError
from liouville.results.task import Task
from liouville.scheme.flow import Field

PATHS = 192
LOUDER = 1.5  # the paths' noise and spread over the true ones, so that so few reach the tails
STEP_ANGLE = 0.8  # a step, times the fastest rate on any path
FEWEST_STEPS, MOST_STEPS = 50, 100_000
SNAPSHOTS = 8
FORCING_SAMPLES, MOST_FORCED_STEPS = 2**17, 2**16


class Pilots(NamedTuple):
    """What the paths found.

    Attributes:
        low, high: The least and the greatest of each coordinate.
        widths: The cloud's typical deviation along each axis, with the others held fixed.
        turning: The typical rate of the flow, integrated over the span.
        points: Where some paths ended: (axes, paths).
    """

    low: np.ndarray
    high: np.ndarray
    widths: np.ndarray
    turning: float
    points: np.ndarray


def fly(task: Task, steps: int = 0) -> Pilots:
    """In at least so many steps. Paths that louder noise drives to infinity are tried with the true one."""
    for louder in (LOUDER, 1.0):
        with np.errstate(all="ignore"):
            found = _paths(task, louder, max(steps, FEWEST_STEPS))
        if isinstance(found, Pilots):
            return found
        lost = found
    raise InputError(
        f"By t={task.conversion.clock(lost)}, noise takes some paths to infinity or out of the domain of "
        "the equations, so no box holds the density. Use a shorter span, weaker noise or a confining drift."
    )


def _paths(task: Task, louder: float, steps: int) -> Pilots | float:
    """By Heun's method. If a path is lost, the time of that."""
    flow, random, span = task.flow, np.random.default_rng(0), task.ends[0]
    sizes = {axis: Field(size, flow.names) for axis, size in task.conversion.noise.items()}
    x = task.centre[:, None] + louder * task.spread[:, None] * random.normal(size=(len(flow.names), PATHS))
    x = task.profile.draws(PATHS) if task.profile else x
    low, high, kicks = x.copy(), x.copy(), np.zeros(x.shape)
    time, step, turning, widths = 0.0, span / steps / 64, 0.0, list[np.ndarray]()
    for _ in range(MOST_STEPS + steps):
        task.meter.advance()
        slopes = np.nan_to_num(task.conversion.jacobian(x, time), posinf=0.0, neginf=0.0)
        squares = np.abs(slopes * slopes.swapaxes(0, 1)).max(axis=(0, 1))  # free of the variables' units
        step = min(2 * step, span / steps, STEP_ANGLE / math.sqrt(squares.max() + 1e-300), span - time)
        for axis, size in sizes.items():
            kicks[axis] = louder * math.sqrt(step) * size(x, time + step / 2) * random.normal(size=PATHS)
        first = flow(x, time + step / 2)
        x = x + kicks + step / 2 * (first + flow(x + kicks + step * first, time + step / 2))
        if not np.isfinite(x).all() or (step < 1e-13 * span < span - time):
            return time
        time, turning = time + step, turning + step * math.sqrt(squares.mean())
        low, high = np.minimum(low, x), np.maximum(high, x)
        if time >= span * (len(widths) + 1) / SNAPSHOTS * (1 - 1e-12):
            widths.append(_widths(x) / louder)
        if time >= span * (1 - 1e-12):
            return Pilots(low.min(axis=1), high.max(axis=1), np.median(widths, axis=0), turning, x[:, :3])
    raise LimitError(
        f"The flow is too fast for this span: {MOST_STEPS:,} steps reach only "
        f"t={task.conversion.clock(time)}. Use a shorter span."
    )


def _widths(x: np.ndarray) -> np.ndarray:
    deviations = x.std(axis=1)
    units = (x - x.mean(axis=1)[:, None]) / np.where(deviations > 0, deviations, 1.0)[:, None]
    return deviations / np.sqrt(np.diag(np.linalg.inv(units @ units.T / PATHS + 1e-12 * np.eye(len(x)))))


def forcing_error(task: Task, pilots: Pilots, steps: int) -> float:
    """What a run of so many steps misses of the equations' dependence on time, relative to the cloud.

    Runs of different steps can agree because all miss one pulse or alias one wave. So their quadrature of
    each drift and variance, at a few points, is held to a far finer one.
    """
    span, scale = task.ends[0], np.maximum((pilots.high - pilots.low) / 8, 1e-300)
    fields = [(v, scale[j]) for j, v in enumerate(task.flow.velocities)]
    fields += [(Field(size**2, task.flow.names), scale[j] ** 2) for j, size in task.conversion.noise.items()]
    pairs = max(steps // 2, 1)

    def integrals(field: Field, parts: int) -> np.ndarray:
        times = span * (np.arange(pairs * parts) + 0.5) / (pairs * parts)
        with np.errstate(all="ignore"):
            values = np.nan_to_num(field(pilots.points[:, :, None], times))
        return values.reshape(-1, pairs, parts).mean(axis=2).cumsum(axis=1) * (span / pairs)

    finest = max(FORCING_SAMPLES // pairs, 16) | 1
    gaps = (
        np.abs((4 * integrals(field, 2) - integrals(field, 1)) / 3 - integrals(field, 2 * finest)).max()
        / size
        for field, size in fields
        if field.driven
    )
    return float(max(gaps, default=0.0))
