"""A density at one time, as weighted points that can be made as fine as an integral needs."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from liouville.emulator.snapshot import Snapshot, marginal
from liouville.errors import LimitError
from liouville.scheme.grid import along, open_mesh

LARGEST_LATTICE = 2**22
LARGEST_PADDED = 2**25  # amplitudes of a state that is padded in order to be interpolated


class Lattice(NamedTuple):
    """Masses that sum to 1 on a regular array, and where each lies.

    Attributes:
        coordinates: For each transport axis, an array that broadcasts against the masses. An axis that was
            not asked for holds any number.
        open_axes: The array's axes whose ends cut off a tail.
        counted: Whether the masses are shares of shots.
    """

    masses: np.ndarray
    coordinates: list[Any]
    open_axes: tuple[int, ...] = ()
    counted: bool = False


class Distribution(abc.ABC):
    """A density at one time.

    Attributes:
        position_error: The error of each transport coordinate, beyond what the reference would show.
        shots: The number of measurements, if it is made of counts.
        evenly_spaced: Whether its lattices for smooth integrands are so too.
    """

    time: float
    position_error: np.ndarray | None = None
    shots: float | None = None
    evenly_spaced = True

    @abc.abstractmethod
    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        """Points that resolve `axes`, twice as fine at each level; None if there are none so fine.

        A `rough` integrand needs points that are evenly spaced.
        """

    def with_tails(self) -> "Distribution":
        """The same, with lattices that reach as far into the tails as they can."""
        return self

    def on_grid(self, axes: tuple[int, ...]) -> tuple[np.ndarray, tuple[np.ndarray, ...]] | None:
        """The marginal on the qubits' own grid, and that grid's lines. None if there is no one grid."""
        return None


class Point(Distribution):
    """A single trajectory's density."""

    def __init__(self, time: float, place: np.ndarray, position_error: np.ndarray) -> None:
        self.time, self.place, self.position_error = time, place, position_error

    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        return None if level else Lattice(np.ones(()), list(self.place))


class OnGrid(Distribution):
    """A state's density. The amplitudes are band-limited, so padding their spectrum gives it between points.

    `circles` are the axes on which it fills a period, and so has no tail.
    """

    def __init__(self, snapshot: Snapshot, circles: Sequence[int] = (), shots: float | None = None) -> None:
        self.snapshot, self.time, self.circles, self.shots = snapshot, snapshot.time, circles, shots
        self._doubled: dict[tuple[int, ...], np.ndarray] = {}

    def on_grid(self, axes: tuple[int, ...]) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        return self.snapshot.probabilities(axes), tuple(self.snapshot.grid_points[j] for j in axes)

    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        snapshot = self.snapshot
        masses = snapshot.marginal(axes)
        if level:
            too_fine = masses.size << level * len(axes) > LARGEST_LATTICE
            if self.shots or not axes or too_fine or snapshot.values.size << len(axes) > LARGEST_PADDED:
                return None
            if axes not in self._doubled:  # the density has twice the amplitudes' band, and no more
                self._doubled[axes] = marginal(_padded(snapshot.values, axes, 2), axes, snapshot.linear)
            masses = _padded(self._doubled[axes], range(len(axes)), 2 ** (level - 1))
        coordinates: list[Any] = [0.0] * len(snapshot.points)
        for place, axis in enumerate(axes):
            points = snapshot.points[axis]  # an unwrapped angle's start in mid-array
            first, cell = int(np.argmin(points)), np.ptp(points) / (len(points) - 1)
            masses = np.roll(masses, -(first << level), place) if first else masses
            line = points[first] + cell / 2**level * np.arange(len(points) << level)
            coordinates[axis] = along(line, place, len(axes))
        tailed = tuple(place for place, axis in enumerate(axes) if axis not in self.circles)
        return Lattice(masses / masses.sum(), coordinates, tailed, bool(self.shots))


class Gaussian(Distribution):
    """The density of centre + widths * xi, where xi = mean + matrix @ z for a unit normal z.

    `points` are those of xi on each of the qubits' registers.
    """

    def __init__(
        self,
        time: float,
        centre: np.ndarray,
        widths: np.ndarray,
        points: np.ndarray,
        mean: np.ndarray,
        matrix: np.ndarray,
    ) -> None:
        self.time, self._centre, self._widths, self._points = time, centre, widths, points
        self._mean, self._matrix = mean, matrix

    def on_grid(self, axes: tuple[int, ...]) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        if len(self._points) ** len(axes) > LARGEST_PADDED:
            raise LimitError(
                f"A density on {len(axes)} axes has {float(len(self._points)) ** len(axes):.2g} points. "
                "Name up to six of them, as in axes=[0, 1]."
            )
        return self._masses(axes, self._points), tuple(self._line(j, self._points) for j in axes)

    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        if level and (not axes or (len(self._points) << level) ** len(axes) > LARGEST_LATTICE):
            return None
        xi = np.linspace(self._points[0], self._points[-1], len(self._points) << level)
        coordinates: list[Any] = list(self._centre)
        for place, axis in enumerate(axes):
            coordinates[axis] = along(self._line(axis, xi), place, len(axes))
        return Lattice(
            self._masses(axes, xi) if level else self.on_grid(axes)[0], coordinates, tuple(range(len(axes)))
        )

    def _line(self, axis: int, xi: np.ndarray) -> np.ndarray:
        return self._centre[axis] + self._widths[axis] * xi

    def _masses(self, axes: tuple[int, ...], xi: np.ndarray) -> np.ndarray:
        rows, offsets = self._matrix[list(axes)], open_mesh([xi - self._mean[j] for j in axes])
        exponent = np.zeros(())
        for count, row in enumerate(np.linalg.inv(np.linalg.cholesky(rows @ rows.T)), 1):
            exponent = exponent - sum(row[j] * offsets[j] for j in range(count)) ** 2 / 2
        masses = np.exp(exponent - exponent.max())
        return masses / masses.sum()


def _padded(values: np.ndarray, axes: Sequence[int], factor: int) -> np.ndarray:
    """The band-limited function through `values` at `factor` times the points, up to its scale."""
    if np.iscomplexobj(values):
        return _padded(values.real, axes, factor) + 1j * _padded(values.imag, axes, factor)
    for axis in axes if factor > 1 else ():
        spectrum = scipy.fft.rfft(values, axis=axis)
        np.moveaxis(spectrum, axis, 0)[-1] /= 2  # Nyquist's mode is shared between its two signs
        values = scipy.fft.irfft(spectrum, factor * values.shape[axis], axis=axis)
    return values
