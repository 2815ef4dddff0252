"""Exact states to measure errors against: the equation's own solution, and the grid's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev
from scipy.integrate import DOP853

from liouville.checks import between, finite
from liouville.emulator.evolve import evolve
from liouville.errors import InputError, LimitError
from liouville.limits import FACTOR_OVERHEAD
from liouville.scheme.flow import Flow
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import Schedule
from liouville.scheme.starts import as_amplitudes, normalise
from liouville.scheme.transport import PROBE_TIME, Transport
from liouville.theory.bounds import check_applies, on_grid

MAX_POINTS = 2**24
MAX_FLIGHT = 3e8  # points times steps
MAX_STEPS = 2**13
MAX_WORK = 2e10  # amplitude updates
CLOSE = 1e-10  # of the box's length, or of the largest amplitude


def characteristics(problem: Transport, t: float, qubits: int | Sequence[int] | None = None) -> np.ndarray:
    """The exact unit amplitudes at `t`: the start, read where each grid point's trajectory began.

    An axis wraps round if every velocity is periodic along it. On any other the box is a window on open
    space, so a tail that the scheme wraps round counts as its error. An array start is read through its
    Fourier series.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        qubits: Qubits an axis: one number, or one for each.

    Returns:
        The amplitudes on the grid, one dimension an axis.
    """
    return traced(problem, finite(t, "t"), on_grid(problem, Scheme(qubits=qubits))[1])


def traced(problem: Transport, t: float, grid: Grid) -> np.ndarray:
    """`characteristics` on any grid, which may be shifted from the problem's own."""
    check_applies(problem.flow)
    if grid.size > MAX_POINTS:
        raise LimitError(
            f"qubits is {grid.qubits}; characteristics cover {MAX_POINTS.bit_length() - 1} in all."
        )
    start = _start(problem, t)
    feet = _interpolated_feet(problem.flow, t, grid)
    values = _flown_values(problem.flow, t, grid, start) if feet is None else start(feet)
    if not values.any():
        raise InputError(f"The solution has left the box by t = {t:g}. Use a wider box or a shorter span.")
    return normalise(values.reshape(grid.shape))


def exact_in_time(
    problem: Transport, t: float, scheme: Scheme | None = None, *, tol: float = 1e-8
) -> np.ndarray:
    """The unit amplitudes at `t` on the scheme's grid and stencil, with no product-formula error.

    Sixth-order steps are doubled until that moves the state by less than `tol`.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: Gives the qubits and the stencil.
        tol: The change allowed, in the 2-norm.

    Returns:
        The amplitudes on the grid, one dimension an axis.
    """
    values, change = refined_in_time(problem, finite(t, "t"), scheme, between(tol, "tol", 0), MAX_WORK)
    if change > tol:
        raise LimitError(
            f"The evolution to t = {t:g} settles only to {change:.1g} within the work limit, and tol is "
            f"{tol:g}. Use fewer qubits, a shorter span or a larger tol."
        )
    return values


def refined_in_time(
    problem: Transport, t: float, scheme: Scheme | None, tol: float, work: float
) -> tuple[np.ndarray, float]:
    """The state at the steps that `tol` needs or `work` allows, and how far the last doubling moved it."""
    scheme, grid = on_grid(problem, scheme)
    if problem.flow.exact_in_one_step:
        return evolve(problem, t, scheme).amplitudes, 0.0
    scheme = replace(scheme, formula="order6")
    cost = Schedule(problem.flow, t, scheme).length * max(grid.size, FACTOR_OVERHEAD)
    if 3 * cost > work:
        raise LimitError(f"{sum(grid.qubits)} qubits are too many to evolve exactly in time. Use fewer.")
    values, steps, change = evolve(problem, t, scheme).amplitudes, 1, 2.0
    while change > tol and 4 * steps * cost <= work + cost:
        steps *= 2
        before, values = values, evolve(problem, t, replace(scheme, steps=steps)).amplitudes
        change = float(np.linalg.norm(values - before))
    return values, change


def _fly_back(flow: Flow, points: np.ndarray, t: float, steps: int) -> np.ndarray:
    """Fixed eighth-order steps from `t` to 0: an adaptive run would stall on one escaping trajectory."""
    if steps > MAX_STEPS or steps * points.shape[1] > MAX_FLIGHT:
        raise LimitError(
            f"The characteristics to t = {t:g} need over {steps // 2:,} steps for {points.shape[1]:,} "
            "points. Use a shorter span or fewer qubits."
        )
    feet, step = points.copy(), -t / steps
    with np.errstate(all="ignore"):
        for first in range(0, feet.shape[1], 4096):
            part = feet[:, first : first + 4096]
            rates = np.zeros((DOP853.n_stages, part.size))
            for index in range(steps):
                for i, (row, node) in enumerate(zip(DOP853.A, DOP853.C, strict=True)):
                    moved = part + np.einsum("i,ij->j", step * row[:i], rates[:i]).reshape(part.shape)
                    rates[i] = flow(moved, np.float64(t + (index + node) * step)).ravel()
                part += np.einsum("i,ij->j", step * DOP853.B, rates).reshape(part.shape)
    return feet


def _points(lines: Sequence[np.ndarray]) -> np.ndarray:
    return np.array(np.meshgrid(*lines, indexing="ij")).reshape(len(lines), -1)


def _gap(a: np.ndarray, b: np.ndarray, grid: Grid) -> np.ndarray:
    """The distance between two sets of points, in box lengths; infinite where one has escaped."""
    with np.errstate(all="ignore"):
        return np.nan_to_num((np.abs(a - b) / np.ptp(grid.box, axis=1)[:, None]).max(axis=0), nan=np.inf)


def _settled_steps(flow: Flow, t: float, grid: Grid, close: float, share: float) -> int:
    """The steps at which a `share` of scattered trajectories is good to `close`."""
    lo, hi = np.array(grid.box).T[..., None]
    points = lo + (hi - lo) * np.random.default_rng(0).random((len(grid.box), 64))
    steps, feet = 1, _fly_back(flow, points, t, 1)
    while steps < 1024:
        before, feet = feet, _fly_back(flow, points, t, 2 * steps)
        if np.mean(_gap(before, feet, grid) < close) >= share:
            break
        steps *= 2
    return steps


def _interpolated_feet(flow: Flow, t: float, grid: Grid) -> np.ndarray | None:
    """Where the trajectories began, from a Chebyshev series of the flow map; None unless a short one fits."""
    axes = len(grid.box)
    counts = [n for n in (6, 24, 64, 128) if n**axes <= grid.size // 16]
    if not counts or (steps := _settled_steps(flow, t, grid, CLOSE, 1.0)) >= 1024:
        return None
    for count in counts:
        nodes = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        feet = _fly_back(flow, _points([lo + (hi - lo) * nodes for lo, hi in grid.box]), t, 2 * steps)
        if not np.isfinite(feet).all():
            return None
        series = scipy.fft.dctn(feet.reshape(axes, *[count] * axes), axes=range(1, axes + 1)) / count**axes
        tail = max(np.abs(np.take(series, [-2, -1], axis=j + 1)).max() for j in range(axes))
        if tail < 0.1 * CLOSE * np.ptp(grid.box, axis=1).min():
            for points in grid.shape:
                basis = chebyshev.chebvander(2 * np.arange(points) / points - 1, count - 1)
                basis[:, 0] /= 2
                series = np.tensordot(series, basis, axes=(1, 1))
            return series.reshape(axes, -1)
    return None


def _flown_values(flow: Flow, t: float, grid: Grid, start: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Integrate every point, and then again with twice the steps those whose amplitude is still in doubt."""
    points = _points([grid.points(j) for j in range(len(grid.box))])
    steps = _settled_steps(flow, t, grid, 1e-4, 0.5)
    feet = _fly_back(flow, points, t, steps)
    values, open_ = start(feet), np.arange(grid.size)
    while open_.size:
        steps *= 2
        before, feet = feet, _fly_back(flow, points[:, open_], t, steps)
        found, gap = start(feet), _gap(before, feet, grid)
        steady = np.abs(found - values[open_]) <= CLOSE * np.abs(values).max()
        values[open_] = found
        lost = np.minimum(_gap(before, points[:, open_], grid), _gap(feet, points[:, open_], grid)) > 1e3
        done = (gap < 100 * CLOSE) | steady & ((gap < 1e-2) | lost)
        open_, feet = open_[~done], feet[:, ~done]
    return values


def _start(problem: Transport, t: float) -> Callable[[np.ndarray], np.ndarray]:
    """The starting amplitudes at any points, in or out of the box."""
    lo, hi = np.array(problem.box).T[..., None]
    wraps = np.array([[_periodic(problem, j, t)] for j in range(len(lo))])

    def read(feet: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            # The nudge keeps a foot on the lower edge from rounding to the upper one.
            feet = feet - wraps * (hi - lo) * np.floor((feet - lo) / (hi - lo) + 1e-12)
            if callable(problem.initial):
                values = as_amplitudes(np.broadcast_to(problem.initial(*feet), feet.shape[1:]))
            else:
                values = _fourier_values(problem.initial, (feet - lo) / (hi - lo))
        return np.where(np.isfinite(values) & np.isfinite(feet).all(axis=0), values, 0.0)

    return read


def _periodic(problem: Transport, axis: int, t: float) -> bool:
    lo, hi = np.array(problem.box).T[..., None]
    points = lo + (hi - lo) * np.random.default_rng(0).random((len(lo), 32))
    shift = (hi - lo) * (np.arange(len(lo)) == axis)[:, None]
    with np.errstate(all="ignore"):
        here, there = (
            np.array([problem.flow(x, np.float64(time)) for time in (0, PROBE_TIME * t, t)])
            for x in (points, points + shift)
        )
        return bool(np.abs(here - there).max() <= 1e-9 * np.abs(here).max())


def _fourier_values(samples: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The samples' Fourier series at fractions of the box, and zero outside it."""
    if samples.size * fractions.shape[1] > 2**33:
        raise LimitError(
            f"An initial array of {samples.size:,} values is too large to read between its points. "
            "Give the start as a function, or use fewer qubits."
        )
    series = scipy.fft.fftn(samples, norm="forward")
    values = []
    for part in np.array_split(fractions, math.ceil(fractions.shape[1] / 512), axis=1):
        waves = [
            np.exp(2j * np.pi * np.outer(x, np.fft.fftfreq(n, 1 / n)))
            for x, n in zip(part, samples.shape, strict=True)
        ]
        total = np.tensordot(waves[0], series, axes=1)
        for wave in waves[1:]:
            total = np.einsum("pk,pk...->p...", wave, total)
        values.append(total * ((part > -1e-9) & (part < 1)).all(axis=0))
    joined = np.concatenate(values)
    return joined if np.iscomplexobj(samples) else joined.real
