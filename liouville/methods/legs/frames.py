"""The frame of a leg, x = origin + velocity * time + widths * xi, and the grid of xi.

The frame alone is Euler's method. Everything beyond that is the mean of xi in the evolved state.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from liouville.scheme.grid import Grid
from liouville.scheme.starts import Bell
from liouville.stepping.steps import Steps

START = Bell(0.0, 1.0)


class Frames(NamedTuple):
    """The frames of several legs. Times and lengths are (legs,), and the others (axes, legs)."""

    time: np.ndarray
    origin: np.ndarray
    velocity: np.ndarray
    length: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, steps: Steps) -> "Frames":
        return cls(steps.t0, steps.y0, steps.v0, steps.t1 - steps.t0, steps.widths)

    def part(self, chosen: int | slice) -> "Frames":
        return Frames(*(values[..., chosen] for values in self))

    def positions(self, means: np.ndarray) -> np.ndarray:
        """The coordinates at the legs' ends, from the means of xi there."""
        return self.origin + (self.velocity * self.length + self.widths * means)


@functools.cache
def leg_grid(axes: int, qubits: int) -> Grid:
    """Points symmetric about zero, so spaced that a unit Gaussian is as far from the box as from the band."""
    points = 2**qubits
    spacing = math.sqrt(4 * math.pi / points)
    low = -spacing * (points - 1) / 2
    return Grid(((low, low + spacing * points),) * axes, (qubits,) * axes)
