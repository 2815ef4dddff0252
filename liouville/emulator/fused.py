"""Running the fused kernel on a state. The compiler is loaded only once a grid needs it."""

import functools
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from liouville.emulator.threads import thread_count
from liouville.scheme.starts import aligned

if TYPE_CHECKING:
    from liouville.emulator.kernels.simd import Compiled

SMALLEST = 2**10  # amplitudes: below this the plain path is quick enough to spare the compilation
LONGEST = 2**17  # points on a line: beyond this a block's scratch rows outgrow the caches
SHARED = 2**16  # amplitudes: below this, passing them between cores costs more than it saves
BATCH = 2**18  # amplitudes that a thread claims at a time, at most

_local = threading.local()


@functools.cache
def _compiled(real: bool, spectral: bool, damped: bool) -> "Compiled | None":
    """The kernel, or None where this system does not let us make machine code."""
    try:
        from liouville.emulator.kernels.shear import source
        from liouville.emulator.kernels.simd import compile_functions

        return compile_functions(source(real, spectral, damped))[0]
    except (ImportError, OSError, RuntimeError):
        return None


def _scratch(rows: int) -> tuple[np.ndarray, int]:
    """Scratch rows for this thread and its helpers, and their address."""
    if getattr(_local, "rows", 0) < rows:
        array = aligned((rows, 16), float)
        _local.rows, _local.scratch = rows, (array, array.ctypes.data)
    return _local.scratch


class Shear:
    """Moves each line of a state along one axis by its own weight; or, if `damped`, diffuses it."""

    def __init__(
        self, shape: tuple[int, ...], axis: int, eigenvalues: np.ndarray, spectral: bool, damped: bool
    ) -> None:
        from liouville.emulator.kernels.butterflies import layout
        from liouville.emulator.kernels.shear import Job
        from liouville.emulator.kernels.thread_pool import share

        self.points, self.spectral, self.size = shape[axis], spectral, math.prod(shape)
        self.damped = damped
        self.lines = tuple(1 if j == axis else n for j, n in enumerate(shape))
        self._spectrum = np.append(eigenvalues[: self.points // 2 + 1], 1 / self.points)
        self._layout = passes, twiddles, rows = layout(self.points)
        self._share = share
        self._job = functools.partial(
            Job,
            points=self.points,
            inner=math.prod(shape[axis + 1 :]),
            eigenvalues=self._spectrum.ctypes.data,
            passes=passes.ctypes.data,
            pass_count=len(passes),
            twiddles=twiddles.ctypes.data,
            rows=rows.ctypes.data,
        )

    @classmethod
    def of(
        cls, shape: tuple[int, ...], axis: int, eigenvalues: np.ndarray, spectral: bool, damped: bool = False
    ) -> "Shear | None":
        """A shear, if the grid's lines make whole blocks and the kernel compiles."""
        size, inner = math.prod(shape), math.prod(shape[axis + 1 :])
        fits = size >= SMALLEST and 8 <= shape[axis] <= min(LONGEST, size // 16) and inner not in (2, 4)
        return (
            cls(shape, axis, eigenvalues, spectral, damped)
            if fits and _compiled(True, spectral, damped)
            else None
        )

    def kernel(self, real: bool) -> "Compiled":
        compiled = _compiled(real, self.spectral, self.damped)
        assert compiled is not None
        return compiled

    def blocks(self, real: bool) -> int:
        return self.size // self.points // (16 if real else 8)

    def job(
        self, state: int, real: bool, weights: int, quiet: int, scratch: int, threads: int
    ) -> tuple[int, ...]:
        """The kernel's arguments, from the addresses of its arrays."""
        blocks = self.blocks(real)
        batch = max(BATCH * blocks // self.size, 4)
        return self._job(
            state=state,
            blocks=blocks,
            batch=batch,
            shares=3 * threads,
            weights=weights,
            quiet=quiet,
            scratch=scratch,
        )

    def kept(self, weight: np.ndarray) -> Callable[[np.ndarray], object]:
        """The factor of one weight, for real states that hold Nyquist's mode still. Its job is made once."""
        if self.size >= SHARED:
            return lambda values: self(values, weight, 0.0)
        work, scratch = np.zeros(self.size // self.points + 1), aligned((self.points, 16), float)
        weights, kernel, address = work[:-1].reshape(self.lines), self.kernel(True), work.ctypes.data
        _, *job = self.job(0, True, address, address + 8 * weights.size, scratch.ctypes.data, 1)

        def act(values: np.ndarray) -> None:
            weights[...] = weight
            self._share(kernel, (values.ctypes.data, *job), 1, (values, work, scratch, self))

        return act

    def __call__(self, values: np.ndarray, weight: np.ndarray, neglect: float) -> np.ndarray | None:
        """As `fourier.apply_phases`. Blocks stay put if even all such would weigh under `neglect`."""
        real, lines = values.dtype == np.float64, self.size // self.points
        assert values.flags.c_contiguous and values.size == self.size
        work = np.empty(lines + 1)
        weights = work[:lines].reshape(self.lines)
        weights[...], work[lines] = weight, neglect / self.blocks(real)
        threads = 1 if self.size < SHARED else min(thread_count(), self.blocks(real))
        (scratch, rows), address = _scratch(threads * self.points), work.ctypes.data
        job = self.job(values.ctypes.data, real, address, address + 8 * lines, rows, threads)
        self._share(self.kernel(real), job, threads, (values, work, scratch, self))
        return weights if real else None
