"""Holding only the part of the grid that a narrow blob is on.

The rest of the state is empty, and a factor would leave it so. A window of the same cells is evolved
in its place, and slid along by whole cells as the blob moves. Which cells are held is bookkeeping: what they
hold is the full grid's evolution, to within the tail that the edge monitor watches.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liouville.scheme.grid import Grid
from liouville.scheme.schedule import Factor


@dataclass(frozen=True)
class Window:
    """2^qubits cells an axis, from cell `offsets` of `grid`, about the point `anchor`.

    On `wrapping` axes the offsets run on past the box, so that the coordinates are unwrapped.
    """

    grid: Grid
    qubits: tuple[int, ...]
    wrapping: tuple[int, ...]
    anchor: tuple[float, ...]
    offsets: tuple[int, ...]

    @classmethod
    def about(
        cls, grid: Grid, qubits: Sequence[int], wrapping: Sequence[int], anchor: Sequence[float]
    ) -> "Window":
        window = cls(grid, tuple(qubits), tuple(wrapping), tuple(anchor), ())
        return replace(window, offsets=tuple(window._offset(j, x) for j, x in enumerate(anchor)))

    def cell(self, axis: int) -> float:
        return self.grid.length(axis) / self.grid.shape[axis]

    def _offset(self, axis: int, position: float) -> int:
        held, whole = 2 ** self.qubits[axis], self.grid.shape[axis]
        if held == whole:
            return 0
        offset = round((position - self.grid.box[axis][0]) / self.cell(axis)) - held // 2
        return offset if axis in self.wrapping else min(max(offset, 0), whole - held)

    @property
    def part(self) -> Grid:
        """The cells that are held, as a grid."""
        box = [
            (low + first * self.cell(j), low + (first + 2**n) * self.cell(j))
            for j, ((low, _), first, n) in enumerate(
                zip(self.grid.box, self.offsets, self.qubits, strict=True)
            )
        ]
        return Grid(tuple(box), self.qubits)

    def following(self, factor: Factor) -> "Window":
        """The window about where the factor carries the anchor."""
        axis, anchor, offsets = factor.axis, list(self.anchor), list(self.offsets)
        anchor[axis] += float(factor.displacement(np.array(anchor)))
        offsets[axis] = self._offset(axis, anchor[axis])
        return Window(self.grid, self.qubits, self.wrapping, tuple(anchor), tuple(offsets))

    def embed(self, values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """A marginal on `axes` of the window, on the whole grid."""
        whole = np.zeros([self.grid.shape[j] for j in axes])
        whole[
            np.ix_(*((self.offsets[j] + np.arange(2 ** self.qubits[j])) % self.grid.shape[j] for j in axes))
        ] = values
        return whole
