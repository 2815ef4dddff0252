"""Running the fused kernel on a state."""

import functools
import threading
from collections.abc import Callable

import numpy as np

from liouville.emulator.threads import thread_count, together

SMALLEST = 2**10  # amplitudes: below this the plain path is quick enough to spare the compilation
LONGEST = 2**17  # points on a line: beyond this a block's scratch rows outgrow the caches
SHARED = 2**16  # amplitudes: below this, waking a second thread costs more than it saves
BATCH = 2**13  # amplitudes that a thread claims at a time

_compiling = threading.Lock()
_local = threading.local()


@functools.cache
def _compiled(real: bool, linear: bool) -> Callable[..., None] | None:
    """The kernel, or None where this system does not let us make machine code."""
    try:
        from liouville.emulator.kernel import source
        from liouville.emulator.simd import compile_function

        with _compiling:
            return compile_function(source(real, linear))
    except (ImportError, OSError, RuntimeError):
        return None


def _scratch(points: int) -> int:
    """The address of this thread's scratch rows, on a cache line's boundary."""
    if getattr(_local, "points", 0) < points:
        _local.points, _local.array = points, np.empty(16 * points + 8)
        _local.address = -(-_local.array.ctypes.data // 64) * 64
    return int(_local.address)


class Shear:
    """Moves each line of a state along one axis by its own weight."""

    def __init__(self, shape: tuple[int, ...], axis: int, eigenvalues: np.ndarray, linear: bool) -> None:
        from liouville.emulator.butterflies import layout

        self.points, self.linear = shape[axis], linear
        self.inner, self.size = int(np.prod(shape[axis + 1 :])), int(np.prod(shape))
        self.lines = tuple(1 if j == axis else n for j, n in enumerate(shape))
        self._spectrum = np.append(eigenvalues[: self.points // 2 + 1], 1 / self.points)
        self._layout = passes, twiddles, rows = layout(self.points)
        self._tables = (passes.ctypes.data, len(passes), twiddles.ctypes.data, rows.ctypes.data)
        self._eigenvalues = self._spectrum.ctypes.data

    @classmethod
    def of(cls, shape: tuple[int, ...], axis: int, eigenvalues: np.ndarray, linear: bool) -> "Shear | None":
        """A shear, if the grid's lines make whole blocks and the kernel compiles."""
        size, inner = int(np.prod(shape)), int(np.prod(shape[axis + 1 :]))
        fits = size >= SMALLEST and 8 <= shape[axis] <= min(LONGEST, size // 16) and inner not in (2, 4)
        return cls(shape, axis, eigenvalues, linear) if fits and _compiled(True, linear) else None

    def __call__(self, values: np.ndarray, weight: np.ndarray, neglect: float) -> np.ndarray | None:
        """As `fourier.apply_phases`. Blocks stay put if even all such would weigh under `neglect`."""
        real = values.dtype == np.float64
        kernel = _compiled(real, self.linear)
        assert kernel is not None and values.flags.c_contiguous and values.size == self.size
        # One allocation holds the weights, the lost Nyquist parts, and the counter of claimed blocks.
        lines = self.size // self.points
        work = np.zeros(2 * lines + 1)
        work[:lines].reshape(self.lines)[...] = weight
        block = 16 if real else 8
        blocks, address = lines // block, work.ctypes.data
        batch = min(max(BATCH // (block * self.points), 1), blocks)
        arguments = (values.ctypes.data, self.points, self.inner, blocks, address, self._eigenvalues)
        rest = (address + 8 * lines, neglect / blocks, *self._tables, address + 16 * lines, batch)

        def run(_keep: object = (values, work, self)) -> None:  # the arrays must outlive an interrupted wait
            kernel(*arguments, *rest, _scratch(self.points))

        if self.size < SHARED:
            run()
        else:
            together(run, thread_count())
        return work[lines:-1].reshape(self.lines) if real else None
