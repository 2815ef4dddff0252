"""The periodic grid that the qubits index."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouville.checks import finite_array
from liouville.errors import InputError

Box = tuple[tuple[float, float], ...]


def as_box(box: Any, axes: int) -> Box:
    """One checked (lo, hi) pair an axis; a single pair serves them all."""
    array = finite_array(box, "box")
    if array.shape == (2,):
        array = np.tile(array, (axes, 1))
    if array.shape != (axes, 2) or not (array[:, 0] < array[:, 1]).all():
        raise InputError(f"box is {box!r}; give one (lo, hi) pair with lo < hi for each of the {axes} axes.")
    return tuple((float(lo), float(hi)) for lo, hi in array)


def along(values: np.ndarray, axis: int, axes: int) -> np.ndarray:
    """A vector shaped to broadcast along one axis."""
    return values.reshape([-1 if j == axis else 1 for j in range(axes)])


@dataclass(frozen=True)
class Grid:
    """2^n points `lo + (hi - lo) * i / 2^n` on each axis."""

    box: Box
    qubits: tuple[int, ...]

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(2**n for n in self.qubits)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def length(self, axis: int) -> float:
        return self.box[axis][1] - self.box[axis][0]

    def points(self, axis: int) -> np.ndarray:
        count = 2 ** self.qubits[axis]
        return self.box[axis][0] + self.length(axis) * np.arange(count) / count

    def mesh(self) -> list[np.ndarray]:
        """The coordinates as an open mesh: they broadcast, and no array covers the grid."""
        return [along(self.points(j), j, len(self.box)) for j in range(len(self.box))]
