"""Starting amplitudes."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouville.errors import InputError, LiouvilleError
from liouville.scheme.grid import Grid, open_mesh

# Amplitudes below this are set to zero: subnormal numbers are slow, and upset circuit synthesis.
TINY = 1e-100
SLAB = 2**18  # points sampled at a time, which keeps a function's temporaries small
PROBE = 2**12


@dataclass(frozen=True)
class Bell:
    """A Gaussian density of one coordinate, wrapped if it has a period, raised to `power`.

    One that is narrower than `narrowest`, or is a point, becomes a Gaussian of that width times a polynomial,
    which has the same moments up to the ninth. That has negative lobes, and so needs a `power` of 1.
    """

    centre: float
    spread: float
    period: float | None = None
    power: float = 0.5
    narrowest: float = 0.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        offsets, width = np.asarray(x - self.centre)[..., None], max(self.spread, self.narrowest)
        if self.period is not None:
            images = 1 + min(int(9 * width / self.period), 50)
            nearest = offsets - self.period * np.round(offsets / self.period)
            offsets = nearest + self.period * np.arange(-images, images + 1)
        values = np.exp(-0.5 * (offsets / width) ** 2)
        if self.spread < self.narrowest:
            excess = 1 - (self.spread / width) ** 2
            series = [0 if n % 2 else (-excess / 2) ** (n // 2) / math.factorial(n // 2) for n in range(9)]
            values *= np.polynomial.hermite_e.hermeval(offsets / width, series)
        return values.sum(axis=-1) ** self.power


@dataclass(frozen=True)
class Product:
    """Amplitudes that are a product of one function an axis, and so load register by register."""

    factors: tuple[Callable[[np.ndarray], Any], ...]

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        return functools.reduce(np.multiply, [f(x) for f, x in zip(self.factors, coordinates, strict=True)])

    def registers(self, grid: Grid) -> list[np.ndarray]:
        """Each register's own unit vector."""
        return [
            normalise(np.array(np.broadcast_to(factor(grid.points(j)), grid.shape[j]), dtype=float))
            for j, factor in enumerate(self.factors)
        ]


def aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector of the kernel straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + 64, np.uint8)
    first = -room.ctypes.data % 64
    return room[first : first + size].view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: Any = None) -> np.ndarray:
    copy = aligned(values.shape, dtype or values.dtype)
    copy[...] = values
    return copy


def normalise(values: np.ndarray) -> np.ndarray:
    """Scale to unit 2-norm, in place and with no temporary of the same size."""
    flat = values.reshape(-1).view(float)
    peak = max(flat.max(), -flat.min())
    if not np.isfinite(peak):
        raise InputError("The initial amplitudes hold NaN or infinity; they must be finite on the whole box.")
    if peak == 0:
        raise InputError(
            "The initial amplitudes are zero at every grid point. "
            "Move the box over the start, or use more qubits or a wider spread."
        )
    for first in range(0, flat.size, 2**16):
        part = flat[first : first + 2**16]
        part /= peak
        part[np.abs(part) < TINY] = 0.0
    flat /= np.sqrt(np.einsum("i,i->", flat, flat))
    return values


def _slabs(shape: tuple[int, ...], points: int) -> Iterator[tuple[slice, ...]]:
    """Contiguous pieces of at most so many points."""
    widths = [max(points // math.prod(shape[j + 1 :]), 1) for j in range(len(shape))]
    return itertools.product(
        *([slice(i, i + width) for i in range(0, n, width)] for n, width in zip(shape, widths, strict=True))
    )


def _evaluate_part(function: Callable[..., Any], mesh: list[np.ndarray], cuts: Sequence[slice]) -> np.ndarray:
    return evaluate_on(function, [mesh[j][(slice(None),) * j + (cut,)] for j, cut in enumerate(cuts)])


def pointwise(function: Callable[..., Any], grid: Grid, piece: int) -> bool:
    """Whether a start may be sampled `piece` points at a time. One that divides by its own norm may not.

    A corner of the grid and a lattice over all of it must agree where they meet.
    """
    points, strides = min(piece, PROBE), [1] * len(grid.shape)
    while grid.size > points * math.prod(strides):
        strides[int(np.argmax(np.divide(grid.shape, strides)))] *= 2
    mesh, skips = grid.mesh(), tuple(slice(None, None, stride) for stride in strides)
    lattice = _evaluate_part(function, mesh, skips)
    corner = _evaluate_part(function, mesh, next(_slabs(grid.shape, points)))[skips]
    with np.errstate(all="ignore"):
        gap = np.abs(lattice[tuple(map(slice, corner.shape))] - corner).max()
        return bool(gap <= 1e-10 * np.abs(lattice).max())


def check_shape(initial: np.ndarray, grid: Grid) -> None:
    if initial.shape != grid.shape:
        raise InputError(
            f"The initial array has shape {initial.shape}, and qubits={grid.qubits} need {grid.shape}."
        )


def sample(initial: Any, grid: Grid) -> np.ndarray:
    """The unit vector of `initial` on the grid: real unless it has an imaginary part."""
    if isinstance(initial, Product):
        vectors = open_mesh(initial.registers(grid))
        leading = functools.reduce(np.multiply, vectors[:-1], np.ones(1))
        return np.multiply(leading, vectors[-1], out=aligned(grid.shape, float))
    if not callable(initial):
        check_shape(initial, grid)
        return normalise(aligned_copy(initial))
    whole = grid.size <= SLAB or not pointwise(initial, grid, SLAB)
    values, mesh = aligned(grid.shape, float), grid.mesh()
    for cuts in _slabs(grid.shape, grid.size if whole else SLAB):
        slab = _evaluate_part(initial, mesh, cuts)
        if np.iscomplexobj(slab) and not np.iscomplexobj(values):
            values = aligned_copy(values, complex)
        values[cuts] = slab
    return normalise(values)


def evaluate_on(function: Callable[..., Any], mesh: Sequence[np.ndarray]) -> np.ndarray:
    full = np.broadcast_arrays(*mesh)
    try:
        with np.errstate(all="ignore"):
            return as_amplitudes(np.broadcast_to(function(*full), full[0].shape))
    except LiouvilleError:
        raise
    except Exception as error:
        raise InputError(
            f"The initial function must take one NumPy array for each of the {len(mesh)} axes: {error}"
        ) from error


def as_amplitudes(values: Any) -> np.ndarray:
    """`values` as a float array, or a complex one if need be."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        raise InputError(f"initial is {values!r:.60}; give a function of the coordinates or an array.")
    if np.iscomplexobj(array) and array.imag.any():
        return array.astype(complex, copy=False)
    return array.real.astype(float, copy=False)
