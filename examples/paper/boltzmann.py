"""The two-axis Boltzmann problem behind the paper's three error figures."""

import numpy as np

from liouville import Transport


def problem(*, wave_speed: float = 0, width: float = 0.1 / 2**0.5) -> Transport:
    """A Gaussian in the field -(x - wave_speed t). Coordinates count from the middle of the unit box."""
    return Transport(
        {"x": "v", "v": f"-(x - {wave_speed}*t)"},
        box=[(-0.5, 0.5), (-0.5, 0.5)],
        initial=lambda x, v: np.exp(-((x + 0.1) ** 2 + (v - 0.1) ** 2) / (2 * width**2)),
    )


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """The paper's error: the 2-norm of the difference of two unit states."""
    return float(np.linalg.norm(first - second))
