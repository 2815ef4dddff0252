"""Where an expression for a density has its weight, proved by branch and bound over the whole line.

Sampling can miss a peak. A box is dropped here only once interval arithmetic shows that it is all but empty.
"""

import functools
from typing import NamedTuple

import numpy as np
from sympy import Expr

from liouville.errors import InputError
from liouville.model.expressions import compile_expression
from liouville.model.intervals import compile_enclosure
from liouville.scheme.flow import Field

FAR = 2.0**100  # the ends of the line: high powers of it still do not overflow
EMPTY = 1e-17  # of the whole weight: a box that cannot hold more is dropped
# By the number of axes, the part of the whole weight that a box's bounds may leave in doubt.
DOUBTS = (1e-7, 1e-5, 1e-3, 1e-2)
RIM_BOXES = 32  # at least so many boxes span the weight on an axis, so that its hull is tight
MOST_BOXES = 2**19
MOST_ROUNDS = 500  # each halves a box's length, or its number of decades
WIDE_RATIO = 4.0  # a box whose ends differ by more is cut at their geometric mean


class Cover(NamedTuple):
    """Boxes that hold all of the weight, with corners (axes, boxes), and the density at their centres."""

    low: np.ndarray
    high: np.ndarray
    values: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @property
    def volumes(self) -> np.ndarray:
        return np.prod(self.high - self.low, axis=0)

    @property
    def hull(self) -> np.ndarray:
        """The (low, high) of each axis."""
        return np.array([self.low.min(axis=1), self.high.max(axis=1)]).T


def cover_of(field: Field, windows: np.ndarray, fixed: np.ndarray, what: str) -> Cover:
    """The cover of a density on its own axes: within `windows` where `fixed`, and elsewhere anywhere."""
    box = tuple(
        (low, high) if held else (-FAR, FAR) for (low, high), held in zip(windows, fixed, strict=True)
    )
    cover = _search(field.expression, tuple(field.names[j] for j in field.axes), box)
    if cover is None:
        raise InputError(
            f"The starting density along {what} is zero everywhere, never dies away, or is too intricate "
            "to be found whole. Give the system a box or a period for it."
        )
    return cover


@functools.lru_cache(maxsize=8)
def _search(expr: Expr, names: tuple[str, ...], box: tuple[tuple[float, float], ...]) -> Cover | None:
    density, enclosure = compile_expression(expr, names), compile_enclosure(expr, names)
    doubt = DOUBTS[min(len(names), len(DOUBTS)) - 1]
    free = np.array([high == FAR for _, high in box])

    def assessed(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Rows: the corners, the value at the centre, and the least and the most weight."""
        values, volumes = density(*(low + high) / 2), np.prod(high - low, axis=0)
        least, most = enclosure(low, high)
        # Far out, infinity times zero leaves neither a value nor a bound: a factor has died away there.
        most = np.where(np.isnan(most), np.where(np.isnan(values), 0.0, np.inf), most)
        values = np.nan_to_num(values, posinf=0.0).clip(min=0.0)
        least = np.nan_to_num(least).clip(0.0, values)
        return np.vstack([low, high, values, least * volumes, np.maximum(most, values) * volumes])

    count = len(names)
    with np.errstate(all="ignore"):
        boxes = assessed(*np.array(box).T[..., None])
        for _ in range(MOST_ROUNDS):
            weight = boxes[-2].sum()
            boxes = boxes[:, boxes[-1] > EMPTY * weight]
            if not 0 < boxes.shape[1] <= MOST_BOXES or not np.isfinite(weight):
                return None
            low, high, (values, least, most) = boxes[:count], boxes[count:-3], boxes[-3:]
            cover = Cover(low, high, values)
            first, last = cover.hull.T[..., None]
            shares = (high - low) / (last - first)
            loose = ((low == first) | (high == last)) & (RIM_BOXES * shares > 1) & free[:, None]
            # Until some weight is proved, the most promising boxes go first.
            doubts = most - least
            unsure = doubts > doubt * weight
            if unsure.sum() > MOST_BOXES // 256 and doubts.sum() > weight / doubt:
                unsure &= doubts >= np.partition(doubts, -MOST_BOXES // 256)[-MOST_BOXES // 256]
            split = unsure | (loose.any(axis=0) & (not unsure.any()))
            if not split.any():
                return cover if np.abs(cover.hull).max() < FAR else None
            low, high = low[:, split], high[:, split]
            halves = [assessed(*_halves(low, high, axis)) for axis in range(count)]
            # Cut where that removes most doubt; failing that, the side that is longest for its place.
            left = np.array([(half[-1] - half[-2]).reshape(2, -1).sum(axis=0) for half in halves])
            helps = left.min(axis=0) < 0.9 * doubts[split]
            lengths = np.where(_wide(low, high), 1 + shares[:, split], shares[:, split])
            axes = np.where(helps & unsure[split], left.argmin(axis=0), lengths.argmax(axis=0))
            chosen = [half[:, np.tile(axes == axis, 2)] for axis, half in enumerate(halves)]
            boxes = np.hstack([boxes[:, ~split], *chosen])
    return None


def _wide(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether a side spans decades, away from the unit interval about zero."""
    near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    return far > WIDE_RATIO * np.maximum(near, 1.0)


def _halves(low: np.ndarray, high: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the boxes' lower halves along an axis, and then of their upper ones."""
    a, b = low[axis], high[axis]
    geometric = np.sign(a + b) * np.sqrt(np.maximum(np.abs(a), 1.0) * np.maximum(np.abs(b), 1.0))
    middle = np.where(_wide(a, b) & (a * b >= 0), geometric, (a + b) / 2)
    tops, bottoms = high.copy(), low.copy()
    tops[axis] = bottoms[axis] = middle
    return np.hstack([low, bottoms]), np.hstack([tops, high])
