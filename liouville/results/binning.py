"""The probability of each cell of a picture whose coordinates are not those of the density's own grid.

Lattice points that land more than about half a cell apart would draw stripes. So the lattice is subdivided,
axis by axis, until they lie closer, and the cells shrink until the density is smooth across them.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array

from liouville.results.distribution import Distribution, Lattice
from liouville.scheme.flow import Field

CELLS = {1: (128, 2048), 2: (96, 512), 3: (32, 96), 4: (16, 24)}  # an axis, at first and at most
FEWEST_CELLS = 8
POINTS = 2**19  # of a subdivided lattice
FAINT = 1e-5  # of the heaviest point: lighter ones do not widen the picture
SPACING = 0.5  # cells between neighbouring points. Their ripple is then at most 0.4%
CURVATURE = 0.06  # a second difference over the peak. A cell's mean is then within 0.25% of its middle
ROUGHNESS = 0.2  # a fourth difference over the peak. A cubic spline is then good to 0.1%


class _Axis(NamedTuple):
    """One side of the picture. If it is `folded`, `high` is `low` again."""

    low: float
    high: float
    folded: bool
    shift: float = 0.0  # the whole turns that bring an angle into its period

    def line(self, cells: int) -> np.ndarray:
        return np.linspace(self.low, self.high, cells, endpoint=not self.folded)

    def shares(self, values: np.ndarray, cells: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The three cells around each value, and a quadratic B-spline's share for each. It keeps the mean."""
        places = (values - self.shift - self.low) * ((cells - (not self.folded)) / (self.high - self.low))
        places = places % cells if self.folded else np.clip(places, 1, cells - 2)
        nearest = np.rint(places)
        offset, cell = places - nearest, nearest.astype(int)
        shares = ((0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2)
        return [((cell + i) % cells if self.folded else cell + i, shares[i + 1]) for i in (-1, 0, 1)]


def binned(
    distribution: Distribution, fields: Sequence[Field], periods: Sequence[Sequence[float] | None]
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The probabilities of `fields` on a grid that just holds them, and its lines. Angles are folded."""
    lattice = _resolved(distribution, tuple(sorted({axis for field in fields for axis in field.axes})))
    picture = _Picture(lattice, fields, distribution.time, periods)
    first, most = CELLS.get(len(fields), (FEWEST_CELLS, FEWEST_CELLS))
    if lattice.counted or sum(count > 1 for count in lattice.masses.shape) < len(fields):
        most = first  # counts, a point or a curve are smooth on no grid
    elif len(fields) == 2 and not picture.separate:
        most //= 2  # each frame of a filament would be slow
    cells = picture.affordable(np.full(len(fields), first), first // 2)
    while True:
        values = picture.probabilities(cells)
        bends = np.array([np.abs(np.diff(values, 2, axis=k)).max() for k in range(values.ndim)])
        growth = np.sqrt(bends / (CURVATURE * values.max())) * picture.spacings.any(axis=1)
        wanted = np.where(growth > 1, np.minimum(1.1 * growth * cells, most), cells)
        finer = picture.affordable(wanted, cells)
        if (finer < 1.1 * cells).all():
            return values, tuple(axis.line(n) for axis, n in zip(picture.axes, cells, strict=True))
        cells = finer


def _resolved(distribution: Distribution, axes: tuple[int, ...]) -> Lattice:
    """The coarsest lattice through which splines may be drawn, without its empty rim."""
    lattice = distribution.lattice(axes, 0, rough=True)
    assert lattice is not None
    for level in itertools.count(1):
        held = _cropped(lattice)
        if _is_smooth(held) or held.masses.size << held.masses.ndim > POINTS:
            break
        if (finer := distribution.lattice(axes, level, rough=True)) is None:
            break
        lattice = finer
    return held


def _cropped(lattice: Lattice) -> Lattice:
    masses = np.atleast_1d(lattice.masses)
    seen = masses >= FAINT * masses.max() / 100
    kept = []
    for axis in range(masses.ndim):
        found = np.flatnonzero(seen.any(axis=tuple(j for j in range(masses.ndim) if j != axis)))
        kept.append(slice(max(found[0] - 2, 0), found[-1] + 3))
    coordinates = [
        x[tuple(part if n > 1 else slice(None) for part, n in zip(kept, x.shape, strict=True))]
        for x in (np.array(x, float, ndmin=masses.ndim) for x in lattice.coordinates)
    ]
    return lattice._replace(masses=masses[tuple(kept)], coordinates=coordinates)


def _is_smooth(lattice: Lattice) -> bool:
    """Whether both the masses and, in a cloud, their places change slowly from point to point."""
    weights = lattice.masses / lattice.masses.max()
    for axis, count in enumerate(weights.shape):
        if count > 4 and np.abs(np.diff(weights, 4, axis=axis)).max() > ROUGHNESS:
            return False
        for x in (x for x in lattice.coordinates if count > 4 and x.shape == weights.shape):
            bends = np.abs(np.diff(x, 4, axis=axis)) * weights.take(range(2, count - 2), axis)
            if bends.max() > ROUGHNESS * np.ptp(x[weights >= FAINT]) / 100:
                return False
    return True


class _Picture:
    """A lattice as the fields see it.

    Attributes:
        spacings: How far apart neighbours land (fields, lattice axes), as a share of the picture's side.
        separate: Whether each field follows a lattice axis of its own, so that axes are binned one by one.
    """

    def __init__(
        self, lattice: Lattice, fields: Sequence[Field], time: float, periods: Sequence[Any]
    ) -> None:
        self.lattice, self.fields, self.time = lattice, fields, time
        values = [self._values(field, lattice.coordinates) for field in fields]
        weights = np.abs(lattice.masses) / lattice.masses.max()
        self.axes = [_side(x, weights, period) for x, period in zip(values, periods, strict=True)]
        weights = np.sqrt(np.sqrt(weights)) * (weights >= FAINT)  # a ripple matters less where it is faint
        self.spacings = np.array(
            [
                [_spacing(x, weights, j) / (axis.high - axis.low) for j in range(weights.ndim)]
                for x, axis in zip(values, self.axes, strict=True)
            ]
        )
        follows = np.array([x.shape for x in values]) > 1
        self.separate = bool((follows.sum(axis=0) == 1).all() and (follows.sum(axis=1) == 1).all())
        self._followed = follows.argmax(axis=1).tolist()

    def _values(self, field: Field, coordinates: list[np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array(field(coordinates, self.time), float, ndmin=self.lattice.masses.ndim)

    def _points(self, cells: np.ndarray) -> np.ndarray:
        """How many each lattice axis needs."""
        factors = (self.spacings * cells[:, None]).max(axis=0) / SPACING
        counts = np.array(self.lattice.masses.shape)
        return np.ceil(counts * np.clip(factors, 1, POINTS / counts)).astype(int)

    def affordable(self, cells: np.ndarray, fewest: Any) -> np.ndarray:
        """As many of these cells as a lattice of limited size can fill."""
        most = max(POINTS, self.lattice.masses.size)
        while not self.separate and self._points(cells).prod(dtype=float) > most and (cells > fewest).any():
            cells = np.maximum(0.95 * cells, fewest)
        return cells.astype(int)

    def probabilities(self, cells: np.ndarray) -> np.ndarray:
        values = np.maximum(self._by_axis(cells) if self.separate else self._by_point(cells), 0.0)
        for k, axis in enumerate(self.axes):
            values = _sharpened(values, k, axis.folded)
        return values / values.sum()

    def _by_axis(self, cells: np.ndarray) -> np.ndarray:
        masses, points = self.lattice.masses, self._points(4 * cells)
        for field, axis, count, j in zip(self.fields, self.axes, cells, self._followed, strict=True):
            fine = _subdivision(masses.shape[j], points[j], self.lattice.counted)
            coordinates = [_interpolated(x, j, fine) for x in self.lattice.coordinates]
            values = self._values(field, coordinates).ravel()
            known = np.flatnonzero(np.isfinite(values))
            rows, shares = map(np.concatenate, zip(*axis.shares(values[known], count), strict=True))
            deposit = csr_array((shares, (rows, np.tile(known, 3))), shape=(count, len(fine)))
            spline = _spline(masses, j, self.lattice.counted)
            matrix = deposit @ BSpline.design_matrix(fine, spline.t, spline.k, extrapolate=True)
            binned = matrix @ spline.c.reshape(len(spline.c), -1)
            masses = np.moveaxis(binned.reshape(count, *spline.c.shape[1:]), 0, j)
        return masses.transpose(self._followed)

    def _by_point(self, cells: np.ndarray) -> np.ndarray:
        masses, coordinates, counted = self.lattice.masses, self.lattice.coordinates, self.lattice.counted
        points = self._points(cells)
        excess = max(points.prod(dtype=float) / (2 * POINTS), 1.0) ** (1 / len(points))
        for j, count in enumerate((points / excess).astype(int)):
            if count > masses.shape[j]:
                fine = _subdivision(masses.shape[j], count, counted)
                masses = _spline(masses, j, counted)(fine)
                coordinates = [_interpolated(x, j, fine) for x in coordinates]
        values = [np.broadcast_to(self._values(field, coordinates), masses.shape) for field in self.fields]
        kept = (np.abs(masses) >= FAINT * masses.max() / 100) & np.isfinite(sum(values))
        each = [axis.shares(x[kept], n) for axis, x, n in zip(self.axes, values, cells, strict=True)]
        total = np.zeros(math.prod(cells))

        def deposit(k: int, index: Any, weights: np.ndarray) -> None:
            if k == len(each):
                total[:] += np.bincount(index, weights, len(total))
                return
            start = index * cells[k]
            for cell, share in each[k]:
                deposit(k + 1, start + cell, weights * share)

        deposit(0, 0, masses[kept])
        return total.reshape(cells)


def _side(values: np.ndarray, weights: np.ndarray, period: Sequence[float] | None) -> _Axis:
    bulk = np.broadcast_to(values, weights.shape)[(weights >= FAINT) & np.isfinite(values)]
    low, high, shift = float(bulk.min()), float(bulk.max()), 0.0
    if period is not None:
        turn = period[1] - period[0]
        shift = (low - period[0]) // turn * turn
        if high - shift > period[1]:
            return _Axis(period[0], period[1], True)
    margin = 0.04 * (high - low) + 1e-12 * (abs(low) or 1.0)
    return _Axis(low - shift - margin, high - shift + margin, False, shift)


def _spacing(values: np.ndarray, weights: np.ndarray, axis: int) -> float:
    if values.shape[axis] == 1:
        return 0.0
    with np.errstate(all="ignore"):
        steps = np.abs(np.gradient(values, axis=axis)) * weights
    return float(steps.max(initial=0.0, where=np.isfinite(steps)))


def _subdivision(count: int, points: int, counted: bool) -> np.ndarray:
    """About so many even places that fill `count` cells. Each cell of counts gets the same number."""
    points = -(-points // count) * count if counted else points
    return (np.arange(points) + 0.5) * (count / points) - 0.5


def _spline(values: np.ndarray, axis: int, counted: bool = False) -> BSpline:
    """A cubic through values at 0, 1, ... Counts fill their own cells evenly."""
    count = values.shape[axis]
    if counted:
        return BSpline(np.arange(count + 1) - 0.5, values, 0, axis=axis)
    return make_interp_spline(np.arange(count), values, min(3, count - 1), axis=axis, check_finite=False)


def _interpolated(values: np.ndarray, axis: int, places: np.ndarray) -> np.ndarray:
    return values if values.shape[axis] == 1 else _spline(values, axis)(places)


def _sharpened(values: np.ndarray, axis: int, folded: bool) -> np.ndarray:
    """Undo the B-spline's blur, whose variance is 1/6 more than a cell's own. No cell goes below zero."""
    following = np.roll(values, -1, axis)
    flux = np.clip((following - values) / 12, -following / 2, values / 2)
    if not folded:
        np.moveaxis(flux, axis, 0)[-1] = 0.0
    return np.maximum(values - flux + np.roll(flux, 1, axis), 0.0)
