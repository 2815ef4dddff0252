"""Where an expression passes zero along a solution's mean: periods and Poincaré sections.

An interval of time is halved until bounds show that the expression keeps its sign there, or is monotonic.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model.algebra import differentiate
from liouville.model.expressions import Floor, compile_expression, symbol
from liouville.model.intervals import Enclosure, Range, compile_enclosure, magnitudes
from liouville.model.switches import JUMPS
from liouville.results.path import Means, Path

HALVINGS = 40  # of a piece of the path: closer crossings are not told apart
MOST_INTERVALS = 2**19  # that are in doubt at once
FEW_INTERVALS = 2**14  # the same, once the bounds have failed
START_BLUR = 0.01  # of `tol`: a path that has left the surface by less is still at its start


class Crossings(NamedTuple):
    """Where a solution met a surface.

    Attributes:
        t: The times, rising.
        y: The variables there: (variables, times).
    """

    t: np.ndarray
    y: np.ndarray


class Surface:
    """The zeros of an expression of the coordinates `names` and t."""

    def __init__(self, expression: Expr, names: Sequence[str]) -> None:
        known, rates = [*names, "t"], [f"rate {name}" for name in names]
        self._function = compile_expression(expression, known)
        self._enclosure = compile_enclosure(expression, known)
        self._slope: Enclosure | None = None
        if not expression.has(*JUMPS, Floor, sympy.atan2):  # a slope says nothing of a jump
            with contextlib.suppress(InputError):
                factors = zip(known, [*map(symbol, rates), 1], strict=True)
                slope = sympy.Add(*(differentiate(expression, name) * rate for name, rate in factors))
                self._slope = compile_enclosure(slope, [*known, *rates])

    def __call__(self, coordinates: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._function(*coordinates, times) + np.zeros(len(times))

    def bounds(self, box: Range, starts: np.ndarray, ends: np.ndarray) -> Range:
        low, high = self._enclosure(np.vstack([box[0], starts]), np.vstack([box[1], ends]))
        return np.broadcast_to(low, starts.shape), np.broadcast_to(high, starts.shape)

    def in_doubt(self, path: Path, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Which intervals may hold a change of sign that their ends do not show."""
        box, rates = path.bounds(starts, ends)
        low, high = self.bounds(box, starts, ends)
        first, last = self(path(starts), starts), self(path(ends), ends)
        undefined = np.isnan(first) & np.isnan(last) & (np.isnan(low) | np.isnan(high))
        doubt = ~((low >= 0) | (high <= 0) | undefined)
        if self._slope is None:
            return doubt
        slope = self._slope(np.vstack([box[0], starts, rates[0]]), np.vstack([box[1], ends, rates[1]]))
        too_far = np.abs(first + last) > magnitudes(slope)[1] * (ends - starts)
        return doubt & ~(
            np.isfinite(high - low + first + last) & ((slope[0] >= 0) | (slope[1] <= 0) | too_far)
        )


def zeros(
    surface: Surface, means: Means, runs: Iterable[np.ndarray], direction: int, tol: float
) -> tuple[np.ndarray, float | None]:
    """The times at which the sign changes, and the first time near which some may be missing, if any."""
    found = [np.empty(0)]
    doubts: list[float] = []
    beside: dict[float, float] = {}  # the sign next to a zero at the very end of a run
    with np.errstate(all="ignore"):
        for knots in (run for run in runs if len(run) > 1):
            path = Path(means, knots, tol)
            times, doubt = _separated(surface, path, FEW_INTERVALS if doubts else MOST_INTERVALS)
            doubts += doubt
            signs = np.sign(surface(path(times), times))
            if not (kept := np.flatnonzero(signs)).size:  # a touch is no crossing, and a pass is bracketed
                continue
            for end, side in ((0, 1), (-1, -1)):
                if not signs[end] and (time := float(times[end])):
                    rise = side * signs[kept[end]]
                    if beside.get(time) == rise and direction * rise >= 0:
                        found.append(np.array([time]))
                    beside[time] = rise
            times, signs = times[kept], signs[kept]
            passes = np.flatnonzero((signs[:-1] * signs[1:] < 0) & (direction * signs[1:] >= 0))
            if len(passes):
                roots = _roots(surface, path, means, times[passes], times[passes + 1], signs[passes])
                found.append(roots[~_at_start(surface, path, roots, tol)])
    return np.sort(np.concatenate(found)), min(doubts, default=None)


def _separated(surface: Surface, path: Path, most: int) -> tuple[np.ndarray, list[float]]:
    """Times with at most one crossing between neighbours, and the first where that could not be shown."""
    starts, ends, times = path.knots[:-1], path.knots[1:], [path.knots]
    for _ in range(HALVINGS):
        middles = (starts + ends) / 2
        doubt = surface.in_doubt(path, starts, ends) & (starts < middles) & (middles < ends)
        starts, middles, ends = starts[doubt], middles[doubt], ends[doubt]
        if not 0 < len(starts) <= most // 2:
            break
        times.append(middles)
        starts, ends = np.append(starts, middles), np.append(middles, ends)
    else:
        starts = starts[:0]
    return np.sort(np.concatenate(times)), [float(starts.min())] if len(starts) else []


def _bisected(
    function: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, ends: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Where `function` ceases to have the `signs` that it has at the `starts`."""
    for _ in range(HALVINGS + 12):
        middles = (starts + ends) / 2
        before = function(middles) * signs > 0
        starts, ends = np.where(before, middles, starts), np.where(before, ends, middles)
    return ends


def _roots(
    surface: Surface, path: Path, means: Means, starts: np.ndarray, ends: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """The crossing in each bracket that holds no pole."""
    roots = _bisected(lambda times: surface(path(times), times), starts, ends, signs)
    lengths = np.diff(path.knots)[np.searchsorted(path.knots[1:-1], roots)]
    near = 1e-9 * lengths + 16 * np.spacing(np.abs(roots))
    low, high = surface.bounds(path.bounds(roots - near, roots + near)[0], roots - near, roots + near)
    sizes = [np.abs(surface(path(x), x)) for x in roots + np.outer([-1, -64, 1, 64], near)]
    poles = ~np.isfinite(high - low) & ((sizes[0] > 1.01 * sizes[1]) | (sizes[2] > 1.01 * sizes[3]))
    roots, signs, lengths = roots[~poles], signs[~poles], lengths[~poles]
    if not len(roots):
        return roots

    # The path only interpolates the state. Shift it on to the state at each root, and look again.
    shift, room = means(roots) - path(roots), np.diff(roots) / 2
    room = np.minimum(1e-3 * lengths, np.minimum(np.append(np.inf, room), np.append(room, np.inf)))
    starts, ends = np.clip([roots - room, roots + room], path.knots[0], path.knots[-1])

    def shifted(times: np.ndarray) -> np.ndarray:
        return surface(path(times) + shift, times)

    bracketed = (shifted(starts) * signs > 0) & (shifted(ends) * signs < 0)
    return np.where(bracketed, _bisected(shifted, starts, ends, signs), roots)


def _at_start(surface: Surface, path: Path, roots: np.ndarray, tol: float) -> np.ndarray:
    """Which roots are only a start on the surface, moved by rounding or by the path's own error."""
    if path.knots[0] > 0 or path.knots[-1] < 0:
        return np.zeros(len(roots), bool)
    first = np.abs(path.knots[path.knots != 0]).min()

    def on_surface(times: np.ndarray, blur: float) -> np.ndarray:
        places = path(times)
        margin = blur * path.extent[:, None] + 1e-14 * np.abs(places)
        low, high = surface.bounds(
            (places - margin, places + margin), times - 1e-12 * first, times + 1e-12 * first
        )
        return (low <= 0) & (high >= 0) & np.isfinite(high - low)

    stayed = [on_surface(share * roots, START_BLUR * tol) for share in (0.37, 0.61)]
    return on_surface(np.zeros(1), 1e-12) & (np.abs(roots) < first) & stayed[0] & stayed[1]
