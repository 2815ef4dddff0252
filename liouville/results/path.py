"""A solution's mean as piecewise polynomials in time, which can be bounded between its samples."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from liouville.model.intervals import Range

DEGREE = 4
NODES = chebyshev.chebpts2(DEGREE + 1).round(15)  # of a piece, from -1 to 1
FIT = np.linalg.inv(polynomial.polyvander(NODES, DEGREE))
MOST_HALVINGS, MOST_PIECES = 12, 2**16

Means = Callable[[np.ndarray], np.ndarray]


class Path:
    """Quartics through the `means` between `knots`. A piece is halved until a cubic would be within `tol`.

    Attributes:
        knots: The ends of the pieces, rising.
        extent: The range of each coordinate.
    """

    def __init__(self, means: Means, knots: np.ndarray, tol: float) -> None:
        starts, ends, kept = knots[:-1], knots[1:], []
        for halvings in range(MOST_HALVINGS + 1):
            times = (starts[:, None] * (1 - NODES) + ends[:, None] * (1 + NODES)) / 2
            distinct, places = np.unique(times, return_inverse=True)
            sampled = means(distinct)
            if not halvings:
                self.extent = np.fmax.reduce(sampled, axis=1) - np.fmin.reduce(sampled, axis=1)
                allowed = tol * self.extent + 1e-12 * (1 + np.fmax.reduce(np.abs(sampled), axis=1))
            values = sampled[:, places.reshape(times.shape)]
            centres = values[..., DEGREE // 2]
            coefficients = np.moveaxis((values - centres[..., None]) @ FIT.T, -1, 0)
            coefficients[0] = centres
            halved = (np.abs(coefficients[-1]) / 2 ** (DEGREE - 1) > allowed[:, None]).any(axis=0)
            halved &= halvings < MOST_HALVINGS and len(starts) < MOST_PIECES
            kept.append((starts[~halved], coefficients[..., ~halved]))
            if not halved.any():
                break
            middles = times[halved, DEGREE // 2]
            starts, ends = np.append(starts[halved], middles), np.append(middles, ends[halved])
        starts, coefficients = (np.concatenate(parts, axis=-1) for parts in zip(*kept, strict=True))
        order = np.argsort(starts)
        self.knots, self._coefficients = np.append(starts[order], knots[-1]), coefficients[..., order]

    def _pieces(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each time, its piece's coefficients and half length, and its place there from -1 to 1."""
        piece = np.searchsorted(self.knots[1:-1], times, "right")
        half = (self.knots[piece + 1] - self.knots[piece]) / 2
        return self._coefficients[..., piece], half, (times - self.knots[piece]) / half - 1

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """The coordinates (axes, times)."""
        coefficients, _, places = self._pieces(times)
        return polynomial.polyval(places, coefficients, tensor=False)

    def bounds(self, starts: np.ndarray, ends: np.ndarray) -> tuple[Range, Range]:
        """The ranges of the coordinates and of their rates, over intervals that each lie in one piece."""
        taylor, half, places = self._pieces((starts + ends) / 2)
        for low in range(DEGREE):  # Horner's shift to the middle of the interval
            for power in range(DEGREE - 1, low - 1, -1):
                taylor[power] += places * taylor[power + 1]
        radius = (ends - starts) / 2 / half
        terms = [np.abs(taylor[power]) * radius ** (power - 1) for power in range(1, DEGREE + 1)]
        reach, bend = radius * sum(terms), sum(power * x for power, x in enumerate(terms[1:], 2))
        return (taylor[0] - reach, taylor[0] + reach), ((taylor[1] - bend) / half, (taylor[1] + bend) / half)
