"""What the equations say about a plane: directions, nullclines and fixed points. It needs no Matplotlib."""

import functools
from collections.abc import Callable, Sequence

import contourpy
import numpy as np
import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model.algebra import common_factors, substitute
from liouville.model.conversion import convert
from liouville.model.expressions import TIME, compile_expression, symbol
from liouville.model.fixed_points import NOT_ISOLATED, FixedPoint, compile_rates, find_fixed_points
from liouville.model.system import System

NAMED_IN_SLICE = 3  # the held variables whose values a note has room for
NODES = 160  # along each side of the grid on which nullclines are traced
FRAMED_POINTS = 5
BISECTIONS = 26
SHRINKAGE = 0.01  # bisection shrinks a rate by more than this at a zero, and not at a pole or a jump

OnPlane = Callable[[np.ndarray], np.ndarray]
"""A function of points (2, ...) of the plane."""


class PlaneFlow:
    """The layers of a phase portrait that need no solve. Each is worked out when it is first asked for.

    Args:
        system: The equations.
        axes: Two variable numbers; or one, for the plane of a variable against its rate.
        window: (low, high) across, and (low, high) upward.
        at: A value for every variable, which places the slice. Default: the start.
        time: On the user's clock. Default: `system.t0`.
        transport: Whether `window`, `at` and the results are in transport coordinates.
    """

    def __init__(
        self,
        system: System,
        axes: Sequence[int],
        window: Sequence[Sequence[float]],
        *,
        at: Sequence[float] | np.ndarray | None = None,
        time: float | None = None,
        transport: bool = False,
    ) -> None:
        count = len(system.names)
        self.axes = tuple(axes)
        self.window = tuple((float(low), float(high)) for low, high in window)
        if not all(-np.inf < low < high < np.inf for low, high in self.window):
            raise InputError(f"The window {self.window} has no area. Give each axis a finite low < high.")
        self.time = system.t0 if time is None else float(time)
        start = np.array(system.y0 or (0.0,) * count)
        if transport:
            conversion = convert(system)
            # Uncertain parameters are further axes there, which stay at their means.
            start = conversion.forward(conversion.system.y0 or start)
            held = dict(zip(conversion.names[count:], start[count:].tolist(), strict=True))
            self.names, rates = conversion.names[:count], conversion.velocities[:count]
            self._periodic, self._clock = dict(conversion.periodic), self.time - conversion.t0
        else:
            self.names, rates, held = system.names, system.rates, dict(system.parameters)
            self._periodic = {self.names.index(x): bounds for x, bounds in system.periodic.items()}
            self._clock = self.time
        self._rates = compile_rates(self.names, tuple(substitute(rate, held) for rate in rates))
        self._start = np.nan_to_num(start[:count], posinf=0, neginf=0)
        given = self._start if at is None else np.asarray(at, dtype=float)[:count]
        self.at = np.where(np.isfinite(given), given, self._start)  # a spread angle has no position

    def directions(self, columns: int, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The rates at the centres of a grid of cells, less those where they are not finite.

        Args:
            columns, rows: The number of cells across and upward.

        Returns:
            Flat arrays x, y, u, v. With one axis the flow is along it, and v is zero.
        """
        centres = (
            low + (high - low) * (np.arange(count) + 0.5) / count
            for (low, high), count in zip(self.window, (columns, rows), strict=True)
        )
        points = np.array(np.meshgrid(*centres)).reshape(2, -1)
        rates = np.zeros_like(points)
        rates[: len(self.axes)] = self._rates(self._states(points), self._clock)[list(self.axes)]
        x, y, u, v = np.vstack([points, rates])[:, np.isfinite(rates).all(axis=0)]
        return x, y, u, v

    @functools.cached_property
    def nullclines(self) -> list[np.ndarray]:
        """For each axis, the points (2, points) at which its rate is zero. Columns of NaN part the pieces."""
        curves = []
        for axis in self.axes:
            rate = self._rates.expressions[axis]
            with np.errstate(all="ignore"):
                pieces = [
                    _zeros(self._on_plane(x), self._on_plane(rate), self.window) for x in _factors(rate)
                ]
            curves.append(_tidy(np.hstack([np.empty((2, 0)), *pieces])))
        return curves

    @functools.cached_property
    def rate_curve(self) -> np.ndarray:
        """The first axis and its rate (2, points): with one variable, the curve on which all orbits lie."""
        x = np.linspace(*self.window[0], 4 * NODES)
        rate = self._on_plane(self._rates.expressions[self.axes[0]])(np.array([x, np.zeros_like(x)]))
        low, high = self.window[1]
        return _tidy(np.where((low <= rate) & (rate <= high), [x, rate], np.nan))

    @property
    def fixed_points(self) -> list[FixedPoint]:
        """The whole system's isolated ones that project into the window. Empty if the rates hold t."""
        return [point for point in self._found if point.kind != NOT_ISOLATED]

    @property
    def slice_note(self) -> str:
        """Where the layers come from, and which slice and time they show."""
        held = [f"{x} = {self.at[j]:z.4g}" for j, x in enumerate(self.names) if j not in self.axes]
        parts = ["From the equations"]
        if held:
            more = f" and {len(held) - NAMED_IN_SLICE} more" * (len(held) > NAMED_IN_SLICE)
            parts.append(f"slice at {', '.join(held[:NAMED_IN_SLICE])}{more}")
        if self._rates.driven:
            parts.append(f"field at t = {self.time:.6g}")
        return "; ".join(parts)

    @property
    def note(self) -> str:
        """The `slice_note`, and what there is to know about the fixed points."""
        parts = [self.slice_note]
        if len(self.names) > len(self.axes) and self.fixed_points:
            parts.append("fixed points projected")
        if len(self._found) > len(self.fixed_points):
            parts.append("non-isolated fixed points unmarked")
        return "; ".join(parts)

    @functools.cached_property
    def _found(self) -> list[FixedPoint]:
        window = dict(zip(self.axes, self.window, strict=False))
        return find_fixed_points(self._rates, self._start.tolist(), window, self._periodic)

    def _states(self, points: np.ndarray) -> np.ndarray:
        states = np.multiply.outer(self.at, np.ones(points.shape[1:]))
        states[list(self.axes)] = points[: len(self.axes)]
        return states

    def _on_plane(self, expression: Expr) -> OnPlane:
        function = compile_expression(expression, [*self.names, TIME.name])

        def values(points: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return function(*self._states(points), np.float64(self._clock)) + np.zeros(points.shape[1:])

        return values


def default_window(system: System, axes: Sequence[int]) -> list[tuple[float, float]]:
    """A window round the start and the nearest fixed points, for when there is no orbit to frame."""
    start = system.y0 or (0.0,) * len(system.names)
    points = [x.point for x in system.fixed_points()[:FRAMED_POINTS] if x.kind != NOT_ISOLATED]
    places = np.array([start, *points])[:, list(axes)]
    reaches = np.where(np.ptp(places, axis=0) > 0, np.ptp(places, axis=0), np.abs(places[0]))
    window = []
    for axis, values, reach in zip(axes, places.T, reaches, strict=True):
        margin = reach or reaches.max() or 1.0
        low, high = values.min() - margin, values.max() + margin
        if values.min() == 0 < values.max() and not _crosses_zero(system, axis):
            low = -0.05 * high
        elif len(values) < 3:  # an orbit may well swing as far to the other side of a lone fixed point
            low, high = values[-1] - 3 * margin, values[-1] + 3 * margin
            if values.min() > 0 and not _crosses_zero(system, axis):
                low = max(low, -0.05 * high)
        window.append(system.periodic.get(system.names[axis], (float(low), float(high))))
    if len(axes) == 1:
        rates = PlaneFlow(system, axes, [window[0], (0, 1)]).directions(NODES, 1)[2]
        reach = 1.2 * float(np.quantile(np.abs(rates), 0.7)) if rates.any() else 0.0
        window.append((-reach, reach) if reach else (-1.0, 1.0))
    return window


def _crosses_zero(system: System, axis: int) -> bool:
    """False for a variable, such as a population, that is a factor of its own rate."""
    return symbol(system.names[axis]) not in _factors(system.rates[axis])


@functools.lru_cache(maxsize=64)
def _factors(rate: Expr) -> list[Expr]:
    """Traced one by one, factors give branches that cross cleanly, and zeros with no change of sign."""
    product = common_factors(rate)
    factors = []
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_number else (factor, 1)
        if base.free_symbols and exponent > 0:
            factors.append(base.args[0] if isinstance(base, sympy.Abs) else base)
    return factors


def _zeros(factor: OnPlane, rate: OnPlane, window: Sequence[Sequence[float]]) -> np.ndarray:
    """The curves on which `factor` changes sign and `rate` is zero, each followed by a column of NaN."""
    low, high = np.array(window).T[..., None]
    # The grid overhangs the window, to catch a nullcline along its edge, and unevenly, to miss round numbers.
    cell = (high - low) / (NODES - 2)
    origin = low - cell * np.array([[0.382], [0.586]])
    values = factor(origin[..., None] + cell[..., None] * np.indices((NODES, NODES))[::-1])
    tracer = contourpy.contour_generator(z=np.ma.masked_invalid(np.sign(values)), corner_mask=False)
    lines = [np.vstack([line, [np.nan, np.nan]]) for line in map(np.asarray, tracer.lines(0.5))]
    if not lines:
        return np.empty((2, 0))
    # Each vertex lies on an edge of the grid, between nodes of opposite signs.
    vertices = np.vstack(lines).T.round(6)
    a, b = origin + cell * np.floor(vertices), origin + cell * np.ceil(vertices)
    before, positive = np.fmax(np.abs(rate(a)), np.abs(rate(b))), factor(a) > 0
    for _ in range(BISECTIONS):
        middle = (a + b) / 2
        same = (factor(middle) > 0) == positive
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    vanishes = np.fmax(np.abs(rate(a)), np.abs(rate(b))) <= SHRINKAGE * before
    points = (a + b) / 2
    inside = np.clip(points, low, high)
    return np.where(vanishes & (np.abs(points - inside) <= 1e-6 * cell).all(axis=0), inside, np.nan)


def _tidy(curve: np.ndarray) -> np.ndarray:
    """With one column of NaN between pieces, and none at the ends."""
    kept = np.flatnonzero(np.isfinite(curve).all(axis=0))
    return np.insert(curve[:, kept], np.flatnonzero(np.diff(kept) > 1) + 1, np.nan, axis=1)
