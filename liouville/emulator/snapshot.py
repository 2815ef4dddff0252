"""Reading marginals and means from amplitudes, without an array of probabilities."""

import copy
import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import erf

from liouville.emulator.window import Window
from liouville.scheme.flow import Field
from liouville.scheme.grid import along

RIM_PARTS = 64  # a heavy tail fades slowly, so a rim point stands for at least such a part of the box

LONGEST_DOT = 8192  # beyond this BLAS starts threads, which would spin against the kernel's


def marginal(values: np.ndarray, axes: Sequence[int], linear: bool = False) -> np.ndarray:
    """The density summed over all but `axes`. `linear` amplitudes are the density, others its root."""
    every = list(range(values.ndim))
    if linear:
        total = np.einsum(values.real, every, list(axes))
        return total / total.sum()
    if list(axes) == every[: len(axes)] and len(axes) < values.ndim and values.flags.c_contiguous:
        rows = values.reshape(math.prod(values.shape[: len(axes)]), -1).view(float)
        if rows.shape[1] <= LONGEST_DOT:  # the usual case of a kick's field, at twice einsum's speed
            return np.vecdot(rows, rows).reshape(values.shape[: len(axes)])
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    return np.asarray(sum(np.einsum(part, every, part, every, list(axes)) for part in parts))


@functools.lru_cache(maxsize=16)
def _fade(shape: tuple[int, ...], axes: tuple[int, ...]) -> np.ndarray:
    fade = np.ones([1] * len(shape))
    for axis in axes:
        cells, width = np.arange(shape[axis]), min(shape[axis] / 128, 3.0)
        fade = fade * along(
            (1 + erf(np.minimum(cells, shape[axis] - cells) / width - 2.5)) / 2, axis, len(shape)
        )
    return fade


class Snapshot:
    """The density at one time. `points` are each axis's coordinates, which a caller may unwrap."""

    def __init__(
        self,
        values: np.ndarray,
        points: Sequence[np.ndarray],
        time: float,
        linear: bool,
        window: Window | None = None,
    ) -> None:
        self.values = values
        self.points = list(points)
        self.time = time
        self.linear = linear
        self._window, self._held_points = window, tuple(points)
        self.travelled: dict[int, float] = {}
        self._marginals: dict[tuple[int, ...], np.ndarray] = {}

    @functools.cached_property
    def grid_points(self) -> tuple[np.ndarray, ...]:
        """The whole grid's coordinates, on which `probabilities` lie."""
        window = self._window
        return (
            self._held_points if window is None else tuple(map(window.grid.points, range(self.values.ndim)))
        )

    def marginal(self, axes: tuple[int, ...]) -> np.ndarray:
        if axes not in self._marginals:
            count = self.values.ndim
            # Two passes over the state, one for each half of the axes, serve every one-axis marginal.
            halves = (tuple(range(count // 2)), tuple(range(count // 2, count)))
            wider = next((half for half in halves if set(axes) < set(half)), None)
            if wider is None:
                self._marginals[axes] = marginal(self.values, axes, self.linear)
            else:
                self._marginals[axes] = np.einsum(self.marginal(wider), list(wider), list(axes))
        return self._marginals[axes]

    def probabilities(self, axes: tuple[int, ...]) -> np.ndarray:
        """The marginal on the whole grid, as an array of the caller's own."""
        values = marginal(self.values, axes, self.linear)
        return values if self._window is None else self._window.embed(values, axes)

    def taper(self, axes: Sequence[int], out: np.ndarray | None = None) -> None:
        """Fade a linearly encoded density out over the last 4% or less of the box on these axes.

        Filaments at the grid's limit ring all over the box. A smooth weight averages that ringing away, but a
        moment's weight jumps at the edge.
        """
        self.values, self._marginals = (
            np.multiply(self.values, _fade(self.values.shape, tuple(axes)), out),
            {},
        )

    def extrapolated(self, coarse: "Snapshot", ratio: float) -> "Snapshot":
        """Richardson's extrapolation of a linear encoding. The error of `coarse` is `ratio` times ours."""
        other, gap = copy.copy(self), self.values - self.values.sum() / coarse.values.sum() * coarse.values
        other.values = self.values + gap / (ratio - 1)
        other._marginals = {}
        return other

    def phasor(self, axis: int, period: float, about: float) -> complex:
        """The density's first Fourier coefficient on a periodic axis, with its phase counted from `about`."""
        angles = 2 * np.pi * (self._held_points[axis] - about) / period
        return complex(self.marginal((axis,)) @ np.exp(1j * angles))

    def unwrap(self, axis: int, period: float, travelled: float) -> None:
        """Cut a periodic axis opposite the blob, and put it on the turn that is nearest to `travelled`."""
        points, phasor = self._held_points[axis], self.phasor(axis, period, travelled)
        middle = travelled + period * np.angle(phasor) / (2 * np.pi)
        self.points[axis] = points - period * np.round((points - middle) / period)

    def variance(self, field: Field, circles: Sequence[int] = ()) -> tuple[float, float]:
        """A field's variance, and about how much of it the box's rim cuts off. `circles` have no rim."""
        axes = tuple(sorted(field.axes))
        weights = self.marginal(axes)
        with np.errstate(all="ignore"):
            values = field(self._mesh(axes), np.float64(self.time))
            squares = weights * (values - np.sum(values * weights)) ** 2
        rim = sum(
            np.abs(squares.take([x.argmin(), x.argmax()], axes.index(j))).sum() * max(1, len(x) / RIM_PARTS)
            for j, x in enumerate(self.points)
            if j in axes and j not in circles
        )
        return float(squares.sum()), float(rim)

    def _mesh(self, axes: tuple[int, ...]) -> list[np.ndarray | float]:
        return [along(x, axes.index(j), len(axes)) if j in axes else 0.0 for j, x in enumerate(self.points)]

    def moment(self, powers: Sequence[tuple[Field, int]], central: bool = False) -> float:
        """The mean of a product of powers of fields, each less its own mean if `central`."""
        axes = tuple(sorted({j for field, _ in powers for j in field.axes}))
        mesh, weights = self._mesh(axes), self.marginal(axes)
        product = weights
        with np.errstate(all="ignore"):
            for field, power in powers:
                values = field(mesh, np.float64(self.time))
                product = product * (values - np.sum(values * weights) if central else values) ** power
            return float(np.sum(product))

    def mean(self, terms: Sequence[Field]) -> float:
        """The mean of a sum. Each term needs only the marginal on its own axes."""
        return sum(self.moment([(term, 1)]) for term in terms)

    def norm(self) -> float:
        return math.sqrt(marginal(self.values, ()) if self.linear else self.marginal((0,)).sum())

    def edge(self, axis: int) -> float:
        """The weight that has crossed an axis's edge, or its cut if unwrapped, from the point on it.

        A Gaussian tail falls within a third of a cell on a grid that just resolves it, and in no case
        over less than a small part of the box.
        """
        weights = self.marginal((axis,))
        return abs(float(weights[np.argmin(self.points[axis])])) * max(0.3, len(weights) / 200)

    def ripple(self, axis: int) -> float:
        """The share of the density's weight in the top 1/64 of wavenumbers, going by the highest two."""
        points = self.values.shape[axis]
        lines = self.values.reshape(-1, points, math.prod(self.values.shape[axis + 1 :]))
        angles = np.arange(points) * (np.pi - 2 * np.pi / points)
        waves = np.array([(-1.0) ** np.arange(points), np.cos(angles), np.sin(angles)]) / math.sqrt(points)
        # einsum, as BLAS would leave its threads spinning against the kernel's.
        modes = (
            np.einsum("kp,opi->oki", waves, lines)
            if lines.shape[2] > 1
            else np.einsum("kp,op->ok", waves, lines[:, :, 0])
        )
        share = float(marginal(modes, ())) / 2 * max(1, points / 64)
        return math.sqrt(share) if self.linear else share
