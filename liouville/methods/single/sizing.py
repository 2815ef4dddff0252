"""The positions and wavenumbers that a density (blob) reaches during a run, and the grid that resolves them.

Both are read off pilots, which are classical trajectories. An axis of length L on which the largest
wavenumber is k needs L k / pi points.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from liouville.limits import MAX_MEMORY, size_text
from liouville.methods.single.norm import ErrorNorm
from liouville.methods.single.pilots import TooLarge, move, neighbours, propagate
from liouville.methods.single.runs import wrapping_axes
from liouville.results.task import Task
from liouville.scheme.density.profile import Profile, hermite_nodes
from liouville.scheme.grid import Box, Grid, stencil_symbol
from liouville.scheme.options import MAX_QUBITS, Scheme, register_sizes
from liouville.scheme.schedule import directions

RINGS = (0.5, 0.8)  # radii, as parts of the cutoff, at which the blob's compression is sampled
INCREMENT = 1e-3  # of the spread: how far a pilot's neighbours start from it
MIN_QUBITS = 3  # fewer points do not resolve a Gaussian
# A pilot's path is sampled about twice a step, within these counts.
FEWEST_SAMPLES, MOST_SAMPLES = 150, 1000
MERGED_SAMPLES = 200  # along a path whose stages all merge into one
PROFILE_MARGIN = 0.3  # of the spread, for what lies between the pilots of a general density
WHOLE_PERIOD = 0.75  # a blob that covers more of a period takes it all, and may then wrap
HALF_CIRCLE = 0.505  # of the period: the radius at which a blob meets its own far side
MARGIN_SCALES = (0.4, 2.0)  # how far a fixed grid may squeeze a box's margins, and spare room widen them
WINDOWED_POINTS = 2**12  # a window saves nothing on a smaller grid
WINDOW_RADII = 2.1  # a window's width: the blob's diameter, and a little to move in
STRETCH = 1.6  # the most that cells are coarsened to halve a window


@dataclass(frozen=True, eq=False)
class Reach:
    """What a blob covers on each axis, down to `cutoff` standard deviations.

    `low` and `high` bound the blob and `inner_low` and `inner_high` its centre. `radius` is its largest
    distance from the centre, `wavenumber` the highest that it holds, and `distance` how far it moves.
    `clearance` is the standard deviations between it and the user's box; only `linearised` finds that.
    """

    cutoff: float
    low: np.ndarray
    high: np.ndarray
    inner_low: np.ndarray
    inner_high: np.ndarray
    radius: np.ndarray
    wavenumber: np.ndarray
    distance: np.ndarray
    clearance: np.ndarray | float = math.inf

    @property
    def finite(self) -> bool:
        return bool(np.isfinite([self.low, self.high, self.wavenumber]).all())

    @property
    def extent(self) -> np.ndarray:
        """The length that the centre covers."""
        return self.inner_high - self.inner_low

    def joined(self, other: "Reach") -> "Reach":
        """What this and `other` cover between them."""
        lows = {name: np.minimum(getattr(self, name), getattr(other, name)) for name in ("low", "inner_low")}
        highs = {
            name: np.maximum(getattr(self, name), getattr(other, name))
            for name in ("high", "inner_high", "radius", "wavenumber", "distance")
        }
        return Reach(self.cutoff, **lows, **highs)


def _samples(task: Task, points: np.ndarray, scheme: Scheme) -> Iterator[np.ndarray]:
    yield points
    for schedule in directions(task.flow, task.times, scheme):
        if len(schedule.groups) == 1 and not task.flow.exact_in_one_step:
            # Commuting stages merge into one, which hides the way between its ends.
            times = np.unique(np.linspace(0, schedule.span, MERGED_SAMPLES))
            yield from np.moveaxis(propagate(task, points, scheme, times), -1, 0)
            continue
        # The stride shares no factor with a step's length, so that it visits every stage.
        stride = max(1, schedule.length // min(max(FEWEST_SAMPLES, 2 * schedule.steps), MOST_SAMPLES))
        step_length = max(len(schedule.step()) - len(schedule.groups[0] if schedule.groups else ()), 1)
        while math.gcd(stride, step_length) > 1:
            stride += 1
        current = points.copy()
        # A single stage can overshoot far, so those that reach furthest are kept whatever the stride.
        records: dict[tuple[int, int], tuple[float, np.ndarray]] = {}
        for count, factor in enumerate(schedule):
            move(current, factor)
            moved = current[factor.axis]
            for side, reach in enumerate((moved.max(), -moved.min())):
                if reach > records.get((factor.axis, side), (-math.inf,))[0]:
                    records[factor.axis, side] = reach, current.copy()
            if count % stride == 0:
                task.meter.advance()
                yield current.copy()
        yield current
        yield from (positions for _, positions in records.values())


def stages(task: Task, points: np.ndarray, scheme: Scheme) -> np.ndarray:
    """Positions (samples, axes, ...) between the factors: all that the grid must hold, thinned if long."""
    room, kept = min(task.limits.memory, MAX_MEMORY), []
    with np.errstate(all="ignore"):
        for sample in _samples(task, points, scheme):
            kept.append(sample)
            if 4 * len(kept) * sample.nbytes > max(room, 2**24):  # what is made of them takes the rest
                raise TooLarge(f"over {size_text(room)} of memory for its planning alone")
    return np.array(kept)


def tangents(positions: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """From propagated neighbours, the matrices (samples, members, axes, axes) that carry offsets and waves.

    The first takes their offsets, over `scale`, to positions. Wavenumbers go by its inverse
    transpose, which is the second.
    """
    with np.errstate(all="ignore"):
        forward = np.moveaxis(positions[..., 1:] - positions[..., :1], 1, 2) / scale
        try:
            return forward, np.linalg.inv(forward).swapaxes(-1, -2)
        except np.linalg.LinAlgError:
            return forward, np.full_like(forward, np.inf)


def linearised(task: Task, scheme: Scheme, increment: np.ndarray) -> Callable[[np.ndarray], Reach]:
    """The reach of any blob to one standard deviation, by the flow map's Jacobian at the centre."""
    positions = stages(task, neighbours(task.centre[:, None], increment), scheme)
    path, (offsets, waves) = positions[:, :, 0, 0], tangents(positions, 1.0)
    with np.errstate(all="ignore"):
        offsets, waves = (offsets[:, 0] / increment) ** 2, (waves[:, 0] * increment) ** 2
        distance = np.abs(np.diff(path, axis=0)).sum(axis=0)
    lowest, highest = path.min(axis=0), path.max(axis=0)

    def reach(spread: np.ndarray) -> Reach:
        with np.errstate(all="ignore"):
            widths, clearance = np.sqrt(offsets @ spread**2), np.full(len(spread), math.inf)
            if task.box is not None:
                low, high = np.array(task.box).T
                clearance = np.nan_to_num(np.minimum(path - low, high - path) / widths, nan=0.0).min(axis=0)
                clearance[list(wrapping_axes(task, task.box))] = math.inf  # an angle has no edge
            radius = widths.max(axis=0)
            return Reach(
                cutoff=1.0,
                low=lowest - radius,
                high=highest + radius,
                inner_low=lowest,
                inner_high=highest,
                radius=radius,
                wavenumber=np.sqrt((waves @ spread**-2.0).max(axis=0)) / 2,  # of the density's square root
                distance=distance,
                clearance=clearance,
            )

    return reach


@functools.cache
def _unit_vectors(axes: int) -> np.ndarray:
    if axes == 2:
        angles = np.arange(12) * np.pi / 6
        return np.array([np.cos(angles), np.sin(angles)])
    others = np.random.default_rng(0).normal(size=(axes, 4 * (axes - 1)))
    half = np.hstack([np.eye(axes), others / np.linalg.norm(others, axis=0)])
    return np.hstack([half, -half])


def gaussian_reaches(task: Task, scheme: Scheme, spreads: list[np.ndarray], cutoff: float) -> list[Reach]:
    """The reach of a Gaussian of each of `spreads`, from concentric rings of pilots.

    Wavenumbers are transformed by the inverse transpose of the flow's Jacobian. A pilot at
    radius r carries those out to sqrt(cutoff^2 - r^2) deviations, as the two tails share one Gaussian.
    """
    if task.profile is not None:
        return [_profile_reach(task, task.profile, scheme, cutoff)]
    vectors = _unit_vectors(len(task.centre))
    units = np.hstack([0 * vectors[:, :1], *(ring * vectors for ring in (*RINGS, 1.0))])
    clouds = [neighbours(task.centre[:, None] + cutoff * s[:, None] * units, INCREMENT * s) for s in spreads]
    positions = stages(task, np.hstack(clouds), scheme)
    inner = units.shape[1] - vectors.shape[1]
    shares = np.sqrt(1 - np.sum(units[:, :inner] ** 2, axis=0))
    reaches = []
    with np.errstate(all="ignore"):
        for cloud in np.split(positions, len(spreads), axis=2):
            offsets, waves = tangents(cloud[:, :, :inner], INCREMENT)
            points, centre = cloud[..., 0], cloud[:, :, 0, 0]
            # Few directions can miss the tips of a stretched blob, which the centre's Jacobian finds.
            tips = cutoff * np.linalg.norm(offsets[:, 0], axis=-1)
            low = np.minimum(points.min(axis=2), centre - tips)
            high = np.maximum(points.max(axis=2), centre + tips)
            wavenumbers = np.linalg.norm(waves, axis=-1) * shares[:, None]
            reaches.append(
                Reach(
                    cutoff=cutoff,
                    low=low.min(axis=0),
                    high=high.max(axis=0),
                    inner_low=centre.min(axis=0),
                    inner_high=centre.max(axis=0),
                    radius=np.maximum(high - centre, centre - low).max(axis=0),
                    wavenumber=cutoff * wavenumbers.max(axis=(0, 1)) * (1 if task.linear_encoding else 0.5),
                    distance=np.abs(np.diff(points[:, :, :inner], axis=0)).sum(axis=0).mean(axis=1),
                )
            )
    return reaches


def _profile_reach(task: Task, profile: Profile, scheme: Scheme, cutoff: float) -> Reach:
    """As `gaussian_reaches`, with rings that follow the level lines of a general density."""
    radii = np.array([0.0, *RINGS, 1.0])
    rings = [profile.ring(radius * cutoff, cutoff) for radius in radii]
    cloud = stages(
        task, neighbours(np.hstack(rings), INCREMENT * profile.widths(cutoff, task.linear_encoding)), scheme
    )
    count = rings[0].shape[1]
    points, core = cloud[..., 0], cloud[:, :, :count, 0]
    with np.errstate(all="ignore"):
        waves = tangents(cloud[:, :, :-count], INCREMENT)[1]
        wavenumbers = np.linalg.norm(waves, axis=-1) * np.repeat(np.sqrt(1 - radii[:-1] ** 2), count)[:, None]
        margin = PROFILE_MARGIN * profile.spread
        first, last = profile.bounds(cutoff)  # there may be more peaks than pilots
        low = np.minimum(points.min(axis=(0, 2)), first) - margin
        high = np.maximum(points.max(axis=(0, 2)), last) + margin
        periodic = list(task.conversion.periodic)
        low[periodic], high[periodic] = -1e300, 1e300  # such a density lives on the whole circle
        return Reach(
            cutoff=cutoff,
            low=low,
            high=high,
            inner_low=core.min(axis=(0, 2)),
            inner_high=core.max(axis=(0, 2)),
            radius=high - low,
            wavenumber=cutoff * wavenumbers.max(axis=(0, 1)) * (1 if task.linear_encoding else 0.5),
            distance=np.abs(np.diff(points[:, :, :-count], axis=0)).sum(axis=0).mean(axis=1),
        )


def choose_grid(task: Task, reach: Reach, norm: ErrorNorm, *, target: float, padding: float = 1.0) -> Grid:
    """The fewest qubits that hold `reach`, unless fixed.

    Qubits come in whole numbers, and the room that they leave over is shared between a wider box and a
    finer grid. `padding` scales the box's part of it.
    """
    fixed = register_sizes(task.scheme, len(task.centre))
    box, qubits = [], []
    for axis, wavenumber in enumerate(reach.wavenumber):
        period = task.conversion.periodic.get(axis)
        edges = (reach.low[axis], reach.high[axis])
        if task.box is not None:
            edges = task.box[axis]
        elif period is not None and edges[1] - edges[0] > WHOLE_PERIOD * (period[1] - period[0]):
            # Wrapped on to itself a Gaussian would lose its mean, so it stays on the covering line if it can.
            covering = not fixed and _may_cover(task) and _fills(reach, axis, period)
            edges = edges if covering else period
        length = edges[1] - edges[0]
        stencil = task.scheme.stencil
        if isinstance(stencil, int) and fixed is None:
            allowed = target / (3 * reach.distance[axis] * norm.gain[axis] + 1e-300)
            wavenumber = max(wavenumber, np.pi * wavenumber / reach.cutoff / _widest_angle(stencil, allowed))
        needed = length * wavenumber / np.pi
        count = fixed[axis] if fixed else math.ceil(math.log2(min(max(needed, 2**MIN_QUBITS), 2**MAX_QUBITS)))
        if task.box is None and edges is not period:
            edges = _padded(reach, axis, 2**count / needed, padding)
        box.append((float(edges[0]), float(edges[1])))
        qubits.append(count)
    return Grid(tuple(box), tuple(qubits))


def _may_cover(task: Task) -> bool:
    """Whether the start is a Gaussian with no fluid quantities, which need positions within one period."""
    system = task.conversion.system
    return task.profile is None and not (system.kinetic and all(system.spread))


def choose_window(
    task: Task, reach: Reach, grid: Grid, *, stretch: bool
) -> tuple[Grid, tuple[int, ...] | None]:
    """The qubits of a window that always holds the blob, if the grid is ours and large enough to gain.

    With `stretch` the box is widened a little where coarser cells, still fine enough, halve the window.
    """
    asked = task.scheme
    if task.box or asked.qubits or asked.truncates or task.profile or grid.size <= WINDOWED_POINTS:
        return grid, None
    dense = {term.axis for term in task.flow.terms if term.own is not None or term.mixed}
    box, held = list(grid.box), list(grid.qubits)
    for axis in set(range(len(box))) - dense:
        cell, width = grid.length(axis) / grid.shape[axis], WINDOW_RADII * reach.radius[axis]
        qubits = max(math.ceil(math.log2(width / cell + 1)), MIN_QUBITS)
        coarser = width / (2 ** (qubits - 1) - 1)
        free = (
            stretch and box[axis] != task.conversion.periodic.get(axis) and not isinstance(asked.stencil, int)
        )
        if (
            free
            and MIN_QUBITS < qubits <= held[axis]
            and coarser <= min(np.pi / reach.wavenumber[axis], STRETCH * cell)
        ):
            extra = (coarser - cell) * grid.shape[axis] / 2
            box[axis], qubits = (float(box[axis][0] - extra), float(box[axis][1] + extra)), qubits - 1
        held[axis] = min(held[axis], qubits)
    return Grid(tuple(box), grid.qubits), tuple(held) if sum(held) < sum(grid.qubits) else None


def _padded(reach: Reach, axis: int, slack: float, padding: float) -> tuple[float, float]:
    """Scale the margins and the wavenumber by one factor, so that together they use up `slack`."""
    below = reach.inner_low[axis] - reach.low[axis]
    above = reach.high[axis] - reach.inner_high[axis]
    inner, margins = reach.extent[axis], below + above
    room = slack * (inner + margins)
    factor = 2 * room / (inner + math.sqrt(inner**2 + 4 * margins * room))
    factor = float(np.clip(factor, *MARGIN_SCALES))
    factor = 1 + padding * (factor - 1) if factor > 1 else factor
    return reach.inner_low[axis] - factor * below, reach.inner_high[axis] + factor * above


def _widest_angle(stencil: int, allowed: float) -> float:
    """The largest deviation of wavenumber, in radians a cell, that keeps the mean velocity good."""
    (nodes,), weights = hermite_nodes(1, 24)
    angles = 2.0 ** -np.arange(0, 24, 0.25)
    waves = angles[:, None] * nodes
    # The symbol is a Python function, so its slope is a finite difference.
    slopes = (stencil_symbol(stencil, waves + 1e-6) - stencil_symbol(stencil, waves - 1e-6)) / 2e-6
    good = np.abs(1 - slopes @ weights) <= max(allowed, 1e-9)
    return float(angles[np.argmax(good)] if good.any() else angles[-1])


def delocalised_axes(reach: Reach, box: Box, wrapping: tuple[int, ...]) -> tuple[int, ...]:
    """The wrapping axes on which the blob reaches round to the far side of the circle."""
    return tuple(j for j in wrapping if _fills(reach, j, box[j]))


def _fills(reach: Reach, axis: int, circle: tuple[float, float]) -> bool:
    return not reach.radius[axis] < HALF_CIRCLE * (circle[1] - circle[0])
