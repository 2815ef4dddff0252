"""One independent factor of a general starting density, tabulated over where it has weight."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.ndimage import label, maximum_filter
from scipy.special import chdtri, roots_legendre

from liouville.errors import InputError
from liouville.scheme.density.cover import Cover, cover_of
from liouville.scheme.flow import Field
from liouville.scheme.grid import Box, along

NEGLIGIBLE = 1e-16  # of the peak
TABLE = 2**18  # points
LARGEST_TABLE = 2**22  # points, where narrow peaks lie far apart
MEMBERS = 50_000
PANEL_CELLS, PANEL_NODES = 4, 8  # a line's Gauss panels: twice as fine as the table, which resolves it
# A peak is resolved if cells are under this part of its deviation, which leaves 1e-17 at Nyquist's mode.
COARSEST_CELL = 0.7
GAUSSIAN_WINDOW = 24  # deviations: the widest window about one Gaussian
UNSEEN = 1e-7  # the weight that may stand above the table's points
MISMATCH = 1e-3  # of the spread: how far a quadrature's mean and spread may be from the table's

_legendre = functools.lru_cache(maxsize=16)(roots_legendre)

Root = Callable[[Sequence[np.ndarray]], np.ndarray]
"""The density's square root on the grid that one line of points an axis spans."""


@dataclass(frozen=True)
class FieldRoot:
    """The root of an expression."""

    field: Field

    def __call__(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        axes = self.field.axes
        mesh = [
            along(lines[axes.index(j)], axes.index(j), len(axes)) if j in axes else 0.0
            for j in range(len(self.field.names))
        ]
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self.field(mesh), [len(line) for line in lines])
        if not np.isfinite(values).all() or values.min() < -1e-12 * values.max():
            raise InputError(
                f"The starting density has a factor, {self.field}, that is negative or not finite in places. "
                "Give one that is finite and at least 0 everywhere, or a box on which it is."
            )
        return np.sqrt(np.maximum(values, 0.0))


@dataclass(frozen=True, eq=False)
class ArrayRoot:
    """The root of an array on a box, and between its points the band-limited function through them."""

    values: np.ndarray
    box: Box

    def __call__(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        result = np.sqrt(self.values)
        for line, (low, high), count in zip(lines, self.box, self.values.shape, strict=True):
            angles = np.pi * ((line[:, None] - low) / (high - low) - np.arange(count) / count)
            on_point = np.abs(np.sin(angles)) < 1e-12
            kernel = np.where(
                on_point, 1.0, np.sin(count * angles) / np.where(on_point, 1.0, count * np.tan(angles))
            )
            result = np.tensordot(result, kernel, (0, 1))
        return result


class DensityFactor:
    """A density on `axes`. `windows` bound it where `fixed`; elsewhere an expression's are searched for."""

    def __init__(
        self,
        axes: Sequence[int],
        root: Root,
        windows: Sequence[Sequence[float]],
        fixed: Sequence[bool],
        what: str,
    ) -> None:
        self.axes, self.root, self.fixed = tuple(axes), root, np.array(fixed)
        self.count = min(max(round(TABLE ** (1 / len(axes))), 8), 4096)
        self.windows = np.array(windows, dtype=float)
        if isinstance(root, FieldRoot):
            root(self._lines(self.windows))  # names a density that is negative about the start
            self._fit(cover_of(root.field, self.windows, self.fixed, what), what)
        self.lines = self._lines(self.windows)
        self.amplitudes = root(self.lines)
        self.table = self.amplitudes**2 / np.sum(self.amplitudes**2)
        if len(axes) == 1:
            self.centre, self.spread = _moments(*self.members(2))
        else:
            marginals = [np.einsum(self.table, range(len(axes)), [j]) for j in range(len(axes))]
            self.centre, self.spread = np.hstack(
                [_moments(line[None], masses) for line, masses in zip(self.lines, marginals, strict=True)]
            )

    def _lines(self, windows: np.ndarray) -> list[np.ndarray]:
        return [low + (high - low) * (np.arange(self.count) + 0.5) / self.count for low, high in windows]

    def _fit(self, cover: Cover, what: str) -> None:
        """Put the windows round all the weight, and refine the table until it sees every peak."""
        self.windows = np.where(self.fixed[:, None], self.windows, cover.hull)
        # Two tables, as a point of one may happen to fall on a peak that it does not resolve.
        while max(self._unseen(cover, shift) for shift in (0.0, 0.5)) > UNSEEN:
            self.count *= 2
            if self.count ** len(self.axes) > LARGEST_TABLE:
                raise InputError(
                    f"The starting density along {what} has peaks too narrow for the range that it covers, "
                    f"{', '.join(f'{low:.4g} to {high:.4g}' for low, high in self.windows)}. "
                    "Give the system a box round one part of it, or widen the peaks."
                )

    def _unseen(self, cover: Cover, shift: float) -> float:
        """The weight that stands above the table's nearest points, with those moved by `shift` cells."""
        cells = np.ptp(self.windows, axis=1) / self.count
        lines = [line - shift * cell for line, cell in zip(self._lines(self.windows), cells, strict=True)]
        tops = maximum_filter(self.root(lines) ** 2, size=2, mode="nearest")
        above = np.array([np.searchsorted(line, x) for line, x in zip(lines, cover.centres, strict=True)])
        inner = ((above > 0) & (above < self.count)).all(axis=0)
        allowance = math.exp(len(lines) * max(COARSEST_CELL, GAUSSIAN_WINDOW / self.count) ** 2 / 8)
        excess = cover.values[inner] - allowance * tops[tuple(above[:, inner])]
        return float(np.maximum(excess, 0.0) @ cover.volumes[inner] / (cover.values @ cover.volumes))

    def members(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (axes, members) and weights of a quadrature that improves with `level`."""
        if len(self.axes) == 1:
            (nodes, weights), panels = _legendre(PANEL_NODES), self.count // PANEL_CELLS
            places = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
            masses = self.root([np.interp(places, (0, 1), self.windows[0])]) ** 2 * np.tile(weights, panels)
            held = masses > NEGLIGIBLE * masses.max()
            # A density that fills its window has structure all along it, and so needs more nodes.
            count = min(level * (2 if self.fixed[0] else 1), 200)
            roots, shares = gauss_rule(places[held], masses[held] / masses[held].sum(), count)
            return np.interp(roots, (0, 1), self.windows[0])[None], shares
        count = min(5 * level, int(MEMBERS ** (1 / len(self.axes))) + level - 3)
        while True:
            points, masses = self._product_rule(count)
            gaps = np.abs(np.subtract(_moments(points, masses), (self.centre, self.spread)))
            if (gaps < MISMATCH * self.spread).all() or count >= self.count:
                return points, masses
            count *= 2

    def _product_rule(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = _legendre(count)
        lines = [low + (high - low) * (nodes + 1) / 2 for low, high in self.windows]
        masses = self.root(lines) ** 2
        for j in range(len(lines)):
            masses = masses * along(weights, j, len(lines))
        masses = masses.ravel() / (masses.sum() or 1.0)
        keep = masses > 1e-15
        return np.array([x.ravel()[keep] for x in np.meshgrid(*lines, indexing="ij")]), masses[keep]

    def wavenumbers(self, tail: float, linear_encoding: bool) -> np.ndarray:
        """On each axis, the wavenumber beyond which the stored amplitudes have only the weight `tail`."""
        found = []
        for j, length in enumerate(np.ptp(self.windows, axis=1)):
            power = np.abs(np.fft.rfft(self.table if linear_encoding else self.amplitudes, axis=j)) ** 2
            beyond = np.cumsum(np.einsum(power, list(range(power.ndim)), [j])[::-1])
            found.append(
                2
                * np.pi
                / length
                * np.count_nonzero(2 * beyond > (tail**2 if linear_encoding else tail) * beyond[-1])
            )
        return np.array(found)

    @functools.cached_property
    def radii(self) -> np.ndarray:
        """For each table point, the standard deviations at which a Gaussian has fallen as far.

        A low, wide peak counts for its weight: it is no further out than what lies below it allows.
        """
        table = self.table.ravel()
        squares = -2 * np.log(np.maximum(table / table.max(), 1e-300))
        rising = np.sort(table)
        levels = table.max() * np.exp(-np.linspace(0, 100, 401) / 2)
        below = np.append(0.0, np.cumsum(rising))[np.searchsorted(rising, levels, "right")]
        by_weight = chdtri(len(self.axes), np.clip(below, 1e-300, 1.0))
        return np.sqrt(
            np.minimum(squares, np.interp(squares, np.linspace(0, 100, 401), by_weight, right=np.inf))
        )

    def peaks(self, depth: float) -> list[np.ndarray]:
        """The flat indices of each separate part of the density within `depth`, from its top downwards."""
        labels, count = label((self.radii <= depth).reshape(self.table.shape), np.ones([3] * len(self.axes)))
        labels, held = labels.ravel(), np.flatnonzero(labels)
        held = held[np.lexsort((self.radii[held], labels[held]))]
        return np.split(held, np.searchsorted(labels[held], np.arange(2, count + 1)))

    def points(self, flat: np.ndarray) -> np.ndarray:
        """The table's points (axes, members) of the given flat indices."""
        return np.array(
            [x[i] for x, i in zip(self.lines, np.unravel_index(flat, self.table.shape), strict=True)]
        )


def _moments(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of points (axes, members)."""
    centre = points @ weights
    return centre, np.sqrt((points - centre[:, None]) ** 2 @ weights)


def gauss_rule(nodes: np.ndarray, masses: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of a discrete measure, by Lanczos' recurrence."""
    basis, diagonal, beside = [np.sqrt(masses)], [], []
    for _ in range(count):
        vector = nodes * basis[-1]
        diagonal.append(vector @ basis[-1])
        for _ in range(2):
            vector = vector - (np.array(basis) @ vector) @ np.array(basis)
        if (norm := math.sqrt(vector @ vector)) < 1e-12:
            break
        beside.append(norm)
        basis.append(vector / norm)
    roots, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[: len(diagonal) - 1]))
    return roots, vectors[0] ** 2
