"""The plain path: transform, phase and inverse transform along one axis, a cache-sized block at a time."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import scipy.fft

from liouville.emulator.threads import for_each

BLOCK = 2**15  # amplitudes: with its spectrum and phases, a block fits a core's second-level cache

Block = tuple[slice, ...]


@functools.lru_cache(maxsize=64)
def blocks(shape: tuple[int, ...], axis: int) -> list[Block]:
    """Slices that hold whole lines along `axis`, as contiguous in memory as they can be."""
    lines = max(BLOCK // shape[axis], 4)
    cuts = []
    for j in reversed(range(len(shape))):
        width = shape[j] if j == axis else min(shape[j], lines)
        lines = lines if j == axis else max(lines // width, 1)
        cuts.append([slice(i, i + width) for i in range(0, shape[j], width)])
    return list(itertools.product(*reversed(cuts)))


def part(array: np.ndarray, block: Block) -> np.ndarray:
    """What a block sees of an array that broadcasts against the state."""
    return array[tuple(cut if n > 1 else slice(None) for cut, n in zip(block, array.shape, strict=True))]


def phases(weight: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """exp(-i * weight * eigenvalues), broadcast."""
    angles = weight * -eigenvalues
    table = np.empty(angles.shape, complex)
    np.cos(angles, out=table.real)
    np.sin(angles, out=table.imag)
    return table


def apply_phases(values: np.ndarray, axis: int, table: Callable[[Block], np.ndarray]) -> np.ndarray | None:
    """Multiply the spectrum along `axis` by each block's `table`, in place.

    A real state takes half-length tables. It cannot hold the imaginary part that a phase gives the Nyquist
    mode, so that part is returned, one coefficient a line.
    """
    real = not np.iscomplexobj(values)
    points = values.shape[axis]
    lost = np.empty([1 if j == axis else n for j, n in enumerate(values.shape)]) if real else None
    nyquist = (slice(None),) * axis + (slice(-1, None),)

    def run(block: Block) -> None:
        spectrum = (scipy.fft.rfft if real else scipy.fft.fft)(values[block], axis=axis)
        spectrum *= table(block)
        if lost is None:
            values[block] = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True)
        else:
            part(lost, block)[...] = spectrum[nyquist].imag
            values[block] = scipy.fft.irfft(spectrum, points, axis=axis, overwrite_x=True)

    for_each(run, blocks(values.shape, axis))
    return lost
