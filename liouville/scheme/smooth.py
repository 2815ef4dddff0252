"""The large Walsh terms of a smooth function of one register, with no table of its values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from liouville.scheme import walsh
from liouville.scheme.walsh import Series

PIECE_QUBITS = 12  # the leading qubits, which choose a piece of the axis
DEGREE = 8  # of the polynomial on each piece
SMOOTH = 1e-12  # the most that the pieces may miss the function by, beside its largest value


@dataclass(frozen=True)
class Expansion:
    """A Walsh series, and the most by which it differs from its function at any grid point."""

    series: Series
    left_out: float = 0.0

    @property
    def size(self) -> float:
        """A bound on the series' values."""
        return sum(map(abs, self.series.values()))

    def __mul__(self, other: "Expansion") -> "Expansion":
        left_out = self.left_out * (other.size + other.left_out) + self.size * other.left_out
        return Expansion(walsh.multiply(self.series, other.series), left_out)


def total(parts: list[Expansion]) -> Expansion:
    return Expansion(walsh.add(*(part.series for part in parts)), sum(part.left_out for part in parts))


def smooth_series(
    function: Callable[[np.ndarray], np.ndarray], qubits: int, floor: float
) -> Expansion | None:
    """The terms above `floor` times the largest value. None if the function is not smooth.

    `function` takes the grid's index, at fractions too. On each piece it is a polynomial in u, which runs
    from -1 to 1. The next qubit halves the piece, by u = (u' - Z) / 2, and so splits a polynomial into one
    without that Z and one with it. No term that comes of a polynomial, nor the sum of them all, exceeds the
    sum of its coefficients' sizes, so a small one is dropped whole.
    """
    pieces, rest = 2**PIECE_QUBITS, qubits - PIECE_QUBITS

    def on_pieces(u: np.ndarray) -> np.ndarray:
        index = (np.arange(pieces) + (u[:, None] + 1) / 2) * 2.0**rest - 0.5
        return function(index.ravel()).reshape(index.shape)

    nodes = chebyshev.chebpts1(DEGREE + 1)
    values = on_pieces(nodes)
    fit, peak = chebyshev.chebfit(nodes, values, DEGREE), float(np.abs(values).max())
    # An interpolant errs most between its nodes, and at a piece's first and last points.
    between = chebyshev.chebpts2(DEGREE + 2) * (1 - 2.0**-rest)
    missed = float(np.abs(chebyshev.chebval(between, fit).T - on_pieces(between)).max())
    if missed > SMOOTH * peak:
        return None

    fit = np.array([walsh.walsh_transform(row) / pieces for row in fit]).T
    noise = np.abs(fit) < walsh.TRANSFORM_NOISE * peak / 8  # which powers of u would magnify
    left_out = 2 * missed + float(np.abs(fit[noise]).sum())
    powers = range(DEGREE + 1)
    to_powers = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k)) for k in powers])
    halved = np.array([[math.comb(k, j) * (-1) ** (k + j) / 2**k for j in powers] for k in powers])
    without_z, with_z = np.maximum(halved, 0), np.minimum(halved, 0)

    masks, polynomials = np.arange(pieces, dtype=np.int64), np.where(noise, 0.0, fit) @ to_powers
    for remaining in range(rest, -1, -1):
        sizes = np.abs(polynomials if remaining else polynomials[:, :1]).sum(axis=1)
        large = sizes > floor * peak
        left_out += float(sizes[~large].sum())
        masks, polynomials = masks[large], polynomials[large]
        if len(masks) > walsh.MAX_TERMS // qubits:
            return None
        if remaining:
            masks = np.concatenate([2 * masks, 2 * masks + 1])
            polynomials = np.concatenate([polynomials @ without_z, polynomials @ with_z])
    order = np.argsort(masks)
    return Expansion(dict(zip(masks[order].tolist(), polynomials[order, 0].tolist(), strict=True)), left_out)
