"""What Liouville is timed against. Plain NumPy, sharing no code with the library."""

import math
from collections.abc import Callable, Sequence

import numpy as np


def stencil_wavenumbers(order: int, points: int, length: float) -> np.ndarray:
    """The wavenumbers that a centred difference of an even order sees, in the order of NumPy's `fft`."""
    p = order // 2
    angles = 2 * np.pi * np.fft.fftfreq(points)
    symbol = np.zeros(points)
    for k in range(1, p + 1):
        weight = (-1) ** (k + 1) * math.comb(2 * p, p + k) / (k * math.comb(2 * p, p))
        symbol += 2 * weight * np.sin(k * angles)
    return symbol * points / length


def fft_loop(start: np.ndarray, phases: Sequence[np.ndarray], steps: int) -> np.ndarray:
    """First-order steps by complex FFTs, with one precomputed phase table an axis."""
    state = start.astype(complex)
    for _ in range(steps):
        for axis, table in enumerate(phases):
            state = np.fft.ifft(table * np.fft.fft(state, axis=axis), axis=axis)
    return state


def rk4(rates: Callable[[np.ndarray], np.ndarray], start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """One classical step from each of `times` to the next: (variables, times)."""
    path = [start]
    for h in np.diff(times):
        y = path[-1]
        k1 = rates(y)
        k2 = rates(y + h / 2 * k1)
        k3 = rates(y + h / 2 * k2)
        k4 = rates(y + h * k3)
        path.append(y + h / 6 * (k1 + 2 * (k2 + k3) + k4))
    return np.array(path).T
