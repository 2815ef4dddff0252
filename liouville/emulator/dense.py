"""A factor whose basis is a dense matrix on one register."""

import math
from collections.abc import Callable

import numpy as np

from liouville.emulator.fourier import phases
from liouville.emulator.snapshot import marginal
from liouville.scheme.bases import Eigenbasis

BLOCK = 2**18  # amplitudes

Action = Callable[[np.ndarray], object]
"""A factor, ready to act on amplitudes in place."""


def by_matrix(matrix: np.ndarray, axis: int) -> Action:
    transposed = np.ascontiguousarray(matrix.T)

    def act(values: np.ndarray) -> None:
        if axis == values.ndim - 1:
            lines = values.reshape(-1, len(matrix))
            lines[...] = lines @ transposed
        else:
            planes = values.reshape(math.prod(values.shape[:axis]), len(matrix), -1)
            planes[...] = matrix @ planes

    return act


class Rotation:
    """The factor in real arithmetic: eigenvectors of opposite eigenvalues span a plane, which rotates."""

    def __init__(self, basis: Eigenbasis) -> None:
        moving = basis.values > 1e-10 * basis.values.max()
        self._rates = basis.values[moving]
        self._planes = np.ascontiguousarray(np.sqrt(2) * basis.vectors[:, moving].conj()).view(float)

    def kept(self, weight: np.ndarray, axis: int) -> Action:
        """The factor of one weight on a real state, with its phases made once."""
        table, planes = phases(np.moveaxis(weight, axis, -1), self._rates) - 1, self._planes

        def change(lines: np.ndarray) -> np.ndarray:
            return ((lines @ planes).view(complex) * table).view(float) @ planes.T

        if weight.size == 1:
            return by_matrix(
                np.eye(len(planes)) + change(np.eye(len(planes))).reshape(len(planes), -1).T, axis
            )
        order = [*range(axis), *range(axis + 1, weight.ndim), axis]

        def act(values: np.ndarray) -> None:
            lines = values.transpose(order)
            lines += change(lines)

        return act

    def __call__(self, values: np.ndarray, axis: int, weight: np.ndarray, neglect: float) -> None:
        """Act in place. Lines stay put if even all such would weigh under `neglect`."""
        lines = np.moveaxis(values[None], axis + 1, -1)
        energies = marginal(values, [j for j in range(values.ndim) if j != axis])[None]
        active = np.nonzero(energies > neglect / energies.size)
        numbers = np.moveaxis(np.arange(weight.size).reshape(1, *weight.shape), axis + 1, -1)[..., 0]
        numbers = np.broadcast_to(numbers, energies.shape)[active]
        count = max(BLOCK // values.shape[axis], 64)
        for first in range(0, len(numbers), count):
            chosen = tuple(index[first : first + count] for index in active)
            distinct, which = np.unique(numbers[first : first + count], return_inverse=True)
            phases_less_one = (phases(weight.ravel()[distinct, None], self._rates) - 1)[which]
            for part in (lines.real, lines.imag) if np.iscomplexobj(values) else (lines,):
                block = part[chosen]
                change = (block @ self._planes).view(complex) * phases_less_one
                part[chosen] = block + change.view(float) @ self._planes.T


def apply_in_basis(values: np.ndarray, axis: int, basis: Eigenbasis, table: np.ndarray) -> None:
    """Multiply a complex state by any `table` of phases in the basis, in place."""
    lines = np.moveaxis(values, axis, -1)
    lines[...] = (lines @ basis.vectors.conj() * np.moveaxis(table, axis, -1)) @ basis.vectors.T
