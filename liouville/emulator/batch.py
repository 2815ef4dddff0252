"""Running one schedule on many small states at once, each with velocities of its own.

`State` spends most of a factor's time in Python when the grid is small. Here the velocities are tabulated
beforehand at all the schedule's times, and the factors run in one call. The Nyquist mode is held still.
"""

import functools
from typing import Any

import numpy as np
import scipy.linalg

from liouville.codegen.kernels import Routine, native
from liouville.scheme.grid import Grid, derivative_matrix
from liouville.scheme.schedule import Schedule

LANES = 8  # the most lines that the kernel takes at a time


@functools.cache
def _kernel(points: int) -> Any:
    from liouville.emulator.kernels.batch import source
    from liouville.emulator.kernels.simd import compile_functions

    return compile_functions(source(points))[0]


@functools.cache
def _planes(grid: Grid, stretches: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rates, and the pairs of vectors (planes, 2, points), of the planes that a factor rotates.

    They come in the order, and with the parities, of `kernels.batch.plane_parities`.
    """
    x, half = grid.points(0), grid.shape[0] // 2
    generator = derivative_matrix("spectral", len(x), grid.length(0))
    if not stretches:
        rates = 2 * np.pi / grid.length(0) * np.arange(1, half)
        waves = np.exp(-1j * rates[:, None] * x) / np.sqrt(half)
        return rates, np.stack([waves.real, waves.imag], axis=1)
    generator = generator * (x[:, None] + x) / 2
    found = []
    for parity in (1, -1):
        part = np.vstack([np.eye(half), parity * np.eye(half)[::-1]]) / np.sqrt(2)
        blocks, vectors = scipy.linalg.schur(part.T @ generator @ part)
        found.append((np.diag(blocks, -1)[::2], (part @ vectors).T.reshape(-1, 2, len(x))))
    return np.concatenate([rates for rates, _ in found]), np.concatenate([pairs for _, pairs in found])


class Batch:
    """A schedule over a span of 1, on a grid whose axes are all alike and symmetric about zero.

    A term's own factor, if it has one, must be its coordinate.

    Attributes:
        times: The distinct times at which the schedule needs the velocities.
        terms: How many there are.
        routine: `run`, for kernels to call.
    """

    def __init__(self, schedule: Schedule, terms: tuple[object, ...], grid: Grid) -> None:
        self.grid, self.terms = grid, len(terms)
        factors, points = list(schedule), grid.shape[0]
        nodes = [(terms.index(f.term), *node) for f in factors for node in f.nodes]
        self.times = np.unique([time for _, time, _ in nodes])
        ends = np.cumsum([0, *(len(f.nodes) for f in factors)])
        self._factors = np.array(
            [
                (points ** (len(grid.shape) - 1 - f.axis), f.term.own is not None, first, last)
                for f, first, last in zip(factors, ends, ends[1:], strict=False)
            ],
            np.int64,
        )
        self._rows = np.array(
            [term * len(self.times) + np.searchsorted(self.times, time) for term, time, _ in nodes], np.int64
        )
        self._durations = np.array([duration for _, _, duration in nodes], float)
        self._bases = [_planes(Grid(grid.box[:1], grid.qubits[:1]), kind) for kind in (False, True)]
        self._packed = [
            np.column_stack([rates, pairs[..., : points // 2].reshape(len(rates), -1)])
            for rates, pairs in self._bases
        ]
        arrays = (self._factors, self._rows, self._durations, *self._packed)
        self._program = np.array([len(factors), *(array.ctypes.data for array in arrays)], np.int64)
        self.routine = Routine(self.run, lambda: (_kernel(points).address, self._program))

    def padded(self, members: int) -> int:
        """The number of states to hold, so that their lines make whole blocks."""
        return members if len(self.grid.shape) > 1 else -(-members // LANES) * LANES

    def run(self, states: np.ndarray, velocities: np.ndarray, lines: int) -> None:
        """Evolve flat `states` in place by flat `velocities` (terms, times, `lines` of all the members)."""
        points = self.grid.shape[0]
        assert velocities.size == self.terms * len(self.times) * lines and lines % LANES == 0
        if native():
            _kernel(points).call(self._program.ctypes.data, states.ctypes.data, velocities.ctypes.data, lines)
            return
        table = velocities.reshape(-1, lines)
        for inner, stretches, first, last in self._factors:
            rates, pairs = self._bases[stretches]
            weight = self._durations[first:last] @ table[self._rows[first:last]]
            view = np.moveaxis(states.reshape(-1, points, inner), 1, -1)
            vectors = pairs[:, 0] + 1j * pairs[:, 1]
            changes = np.expm1(-1j * weight.reshape(-1, inner, 1) * rates)
            view += ((view @ vectors.T * changes) @ vectors.conj()).real
