"""The position and width of a density that lives round a circle, from its first Fourier coefficient."""

from collections.abc import Mapping

import numpy as np

LEAST_RESULTANT = 0.1  # a shorter coefficient's direction magnifies every error over tenfold
TIE = 1e-6  # of a turn: a direction exactly opposite the reference goes to one side whatever the rounding


def direction(reference: np.ndarray | float, phasor: np.ndarray | complex, period: float) -> np.ndarray:
    """Where `phasor`, the coefficient taken about `reference`, points: on the turn nearest to that."""
    turns = (np.angle(phasor) / (2 * np.pi) + 0.5 + TIE) % 1 - 0.5 - TIE
    return np.where(np.abs(phasor) < LEAST_RESULTANT, np.nan, reference + period * turns)


def circular_variance(phasor: np.ndarray, period: float) -> np.ndarray:
    """The variance of the Gaussian that has so long a coefficient once it is wrapped."""
    length = np.where(np.abs(phasor) < LEAST_RESULTANT, np.nan, np.abs(phasor))
    return -2 * np.log(length) * (period / (2 * np.pi)) ** 2


def comparable(
    means: np.ndarray, others: np.ndarray, periods: Mapping[int, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Two sets of means (axes, ...) with each angle on one turn, and equal where either has no position."""
    means, others = means.copy(), others.copy()
    for axis, period in periods.items():
        gap = np.nan_to_num(others[axis] - means[axis])
        means[axis] = np.nan_to_num(means[axis])
        others[axis] = means[axis] + gap - period * np.round(gap / period)
    return means, others


def scale_of(means: np.ndarray, std: np.ndarray, periods: Mapping[int, float]) -> np.ndarray:
    """Each axis's largest mean or deviation. A position round its circle has at least a uniform one's."""
    scale = np.nan_to_num(np.fmax(np.abs(means), std)).max(axis=1)
    for axis, period in periods.items():
        scale[axis] = max(scale[axis], period / np.sqrt(12))
    return scale
