"""Flows whose velocities are affine in the coordinates: c(t) + M(t) x."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from liouville.errors import InputError
from liouville.scheme.flow import Field, Flow, Term

Coefficients = Callable[[float], tuple[np.ndarray, np.ndarray]]
"""From one time to c, of shape (axes,), and M, of shape (axes, axes)."""

KEPT_TIMES = 256


class _Augmented:
    """The matrix [M | c] at each time, which all the velocities of one flow share."""

    def __init__(self, coefficients: Coefficients) -> None:
        self._coefficients = coefficients
        self._kept: dict[float, np.ndarray] = {}

    def __call__(self, time: float) -> np.ndarray:
        matrix = self._kept.get(time)
        if matrix is None:
            if len(self._kept) >= KEPT_TIMES:
                self._kept.clear()
            constants, slopes = self._coefficients(time)
            matrix = self._kept[time] = np.column_stack([slopes, constants]).astype(float)
        return matrix


class Affine(Field):
    """A constant plus a slope times each of the coordinates `axes`, all of which change with time.

    They are in one `row` of an augmented matrix: the constant in `column`, or zero if that is None.
    """

    def __init__(
        self, matrix: _Augmented, names: tuple[str, ...], row: int, column: int | None, axes: Sequence[int]
    ) -> None:
        self.names, self.what, self.expression = names, f"velocity of {names[row]}", None
        self.axes, self.driven = tuple(axes), True
        self._matrix, self._row, self._column = matrix, row, column

    def coefficients(self, time: float) -> np.ndarray:
        """The constant, and then the slope along each of `axes`."""
        if self._column is None:
            return np.zeros(1)
        return self._matrix(float(time))[self._row, [self._column, *self.axes]]

    def __call__(self, coordinates: Sequence[Any] | np.ndarray, time: Any = 0.0) -> Any:
        if np.ndim(time):
            total, *slopes = np.moveaxis(np.vectorize(self.coefficients, signature="()->(n)")(time), -1, 0)
        else:
            total, *slopes = self.coefficients(time)
        for axis, slope in zip(self.axes, slopes, strict=True):
            total = total + slope * coordinates[axis]
        return total

    def __reduce__(self) -> tuple[Any, ...]:
        return Affine, (self._matrix, self.names, self._row, self._column, self.axes)

    def __str__(self) -> str:
        read = ", ".join(self.names[j] for j in self.axes)
        return f"<affine in {read}>" if read else "<function of t>"


def affine_flow(
    names: Sequence[str], reads: Sequence[tuple[int, ...] | None], coefficients: Coefficients
) -> Flow:
    """The flow c(t) + M(t) x. Its terms are the stretches by M's diagonal, and then the shifts by the rest.

    `reads[j]` holds the columns of M that count in row j, or is None if axis j stands still.
    `coefficients` is not called until a velocity is.
    """
    names, matrix = tuple(names), _Augmented(coefficients)
    if len(reads) != len(names) or any(k not in range(len(names)) for read in reads for k in read or ()):
        raise InputError(f"reads is {reads!r:.60}; give indices of axes, or None, for each of {names}.")
    rows = {j: sorted(set(read)) for j, read in enumerate(reads) if read is not None}
    stretches = [
        Term(j, Affine(matrix, names, j, j, ()), _coordinate(names, j))
        for j, read in rows.items()
        if j in read
    ]
    shifts = [Term(j, Affine(matrix, names, j, -1, [k for k in read if k != j])) for j, read in rows.items()]
    rates = {
        name: Affine(matrix, names, j, -1 if j in rows else None, rows.get(j, ()))
        for j, name in enumerate(names)
    }
    return Flow(rates, stretches + shifts)


@functools.lru_cache(maxsize=256)
def _coordinate(names: tuple[str, ...], axis: int) -> Field:
    """Parsing and compiling it takes longer than building the rest of a flow."""
    return Field(names[axis], names)
