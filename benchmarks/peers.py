"""What Liouville is timed against. Plain NumPy, sharing no code with the library."""

import math
from collections.abc import Callable, Sequence

import numpy as np


def wavenumbers(stencil: int | str, points: int) -> np.ndarray:
    """What a centred difference of an even order, or "spectral", sees on the unit box, in `fft`'s order."""
    angles = 2 * np.pi * np.fft.fftfreq(points)
    if isinstance(stencil, str):
        return angles * points
    p = stencil // 2
    symbol = np.zeros(points)
    for k in range(1, p + 1):
        weight = (-1) ** (k + 1) * math.comb(2 * p, p + k) / (k * math.comb(2 * p, p))
        symbol += 2 * weight * np.sin(k * angles)
    return symbol * points


def fft_loop(start: np.ndarray, phases: Sequence[np.ndarray], steps: int) -> np.ndarray:
    """First-order steps by complex FFTs, with one precomputed phase table an axis."""
    state = start.astype(complex)
    for _ in range(steps):
        for axis, table in enumerate(phases):
            state = np.fft.ifft(table * np.fft.fft(state, axis=axis), axis=axis)
    return state


def rk4(rates: Callable[[np.ndarray], np.ndarray], start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """One classical step from each of `times` to the next: (variables, ..., times)."""
    path = [start]
    for h in np.diff(times):
        y = path[-1]
        k1 = rates(y)
        k2 = rates(y + h / 2 * k1)
        k3 = rates(y + h / 2 * k2)
        k4 = rates(y + h * k3)
        path.append(y + h / 6 * (k1 + 2 * (k2 + k3) + k4))
    return np.stack(path, axis=-1)


def fewest_steps(answer: Callable[[int], np.ndarray], truth: np.ndarray, tol: float, unit: int = 1) -> int:
    """About the least multiple of `unit` whose answer is within `tol`. A peer is told it for free."""
    count = 1
    with np.errstate(all="ignore"):
        while not (np.abs(answer(count * unit) - truth) / np.abs(truth).max(-1, keepdims=True)).max() <= tol:
            count = max(count + 1, int(count * 1.2))
    return count * unit
