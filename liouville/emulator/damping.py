"""How a damping acts on amplitudes."""

import functools

import numpy as np
import scipy.linalg

from liouville.emulator.dense import Action, by_matrix
from liouville.emulator.fourier import apply_phases, part
from liouville.emulator.fused import Shear
from liouville.scheme.flow import Damping
from liouville.scheme.grid import Grid, along, eigenvalues

MATRIX_POINTS = 128  # on a line: up to here a matrix product beats two transforms


@functools.lru_cache(maxsize=16)
def _decay_rates(grid: Grid, axis: int) -> np.ndarray:
    return eigenvalues("spectral", grid.shape[axis], grid.length(axis)) ** 2 / 2


@functools.lru_cache(maxsize=16)
def _kernel(grid: Grid, axis: int) -> Shear | None:
    return Shear.of(grid.shape, axis, _decay_rates(grid, axis), spectral=False, damped=True)


def damping(weight: np.ndarray, term: Damping, grid: Grid) -> Action:
    """The factor of this weight. It does not keep the norm."""
    if not term.diffuses:
        table = np.exp(-np.maximum(weight, -700.0))
        return lambda values: np.multiply(values, table, out=values)
    axis, rates = term.axis, _decay_rates(grid, term.axis)
    if weight.size == 1 and not term.velocity.driven and len(rates) <= MATRIX_POINTS:
        return by_matrix(scipy.linalg.circulant(np.fft.ifft(np.exp(-weight.item() * rates)).real), axis)
    if (kernel := _kernel(grid, axis)) is not None:
        return lambda values: kernel(values, weight, 0.0)

    def act(values: np.ndarray) -> None:
        used = along(rates if np.iscomplexobj(values) else rates[: len(rates) // 2 + 1], axis, values.ndim)
        apply_phases(values, axis, lambda block: np.exp(-part(weight, block) * used))

    return act
