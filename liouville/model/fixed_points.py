"""The roots of f(y) = 0 by damped Newton iteration from many seeds, classed by the Jacobian's eigenvalues."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr

from liouville.errors import InputError
from liouville.model.arguments import Interval
from liouville.model.branch import Branch
from liouville.model.expressions import TIME

NOT_ISOLATED = "not isolated"
SEEDS = 240
MAX_ITERATIONS = 90  # at a triple root Newton's method gains only a factor of 2/3 a step
STEP_FRACTIONS = np.array([1, 0.5, 0.2, 0.03, 0.002])
LEAST_GAIN = 0.999  # a step must cut the residual to this share, or its seed has stalled
RUNAWAY = 1e6  # a seed is given up this many times further out than any began
MAX_IMAGES = 50  # of one point, along an angle
SINGULAR = 1e-6  # the least singular value of a Jacobian whose rows are scaled to 1
# Distances, as shares of a variable's size.
CONVERGED = 1e-13
POSITION_ERROR = 1e-7  # a double root is known only to the square root of the rounding
SAME_POINT = 2e-5
NEARBY = 1e-3
RESIDUAL = 1e-6  # the largest rate at a root, as a share of the rates nearby


@dataclass(frozen=True)
class FixedPoint:
    """A state at which every rate is zero.

    Attributes:
        point: The value of each variable.
        eigenvalues: Those of the Jacobian, by falling real part. Empty where the rates are not smooth.
        kind: That of the linearised flow: "stable node", "unstable node", "stable spiral", "unstable spiral",
            "saddle", "saddle-focus", "centre" or "degenerate". Or else "not smooth", or "not isolated" for
            one point that stands for whole curves or surfaces of them.
    """

    point: tuple[float, ...]
    eigenvalues: tuple[complex, ...]
    kind: str

    @property
    def stable(self) -> bool:
        """Whether the eigenvalues show that it attracts everything near it."""
        return self.kind.startswith("stable")


class Rates:
    """The right-hand side and its Jacobian, at many points (variables, ...) at once. NaN off the domain."""

    def __init__(self, names: tuple[str, ...], expressions: tuple[Expr, ...]) -> None:
        self.names, self.expressions = names, expressions
        self.driven = any(rate.has(TIME) for rate in expressions)
        self._field = Branch(names, expressions)
        self._jacobian = self._field.jacobian

    def __call__(self, y: np.ndarray, time: float = 0.0) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._field(y, np.float64(time))

    def out_of_range(self, point: np.ndarray) -> bool:
        """Whether some part of a rate is too small or too large for a float at one point."""
        try:
            with np.errstate(all="ignore", under="raise", over="raise"):
                for function in self._field.functions:
                    function(*point, np.float64(0))
        except FloatingPointError:
            return True
        return False

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        """Of shape (..., rates, variables)."""
        with np.errstate(all="ignore"):
            return np.moveaxis(self._jacobian(y, np.float64(0)), (0, 1), (-2, -1))


compile_rates = functools.lru_cache(maxsize=32)(Rates)


def read_window(window: Any, names: Sequence[str]) -> dict[int, Interval]:
    """By variable number, the intervals that a user gave in order or by name."""
    if window is None:
        return {}
    try:
        pairs = window.items() if isinstance(window, Mapping) else zip(names, window, strict=True)
        bounds = {names.index(name): (float(low), float(high)) for name, (low, high) in pairs}
        if all(-np.inf < low < high < np.inf for low, high in bounds.values()):
            return bounds
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The window is {window!r:.60}. Give a finite (low, high) for each of {', '.join(names)}, "
        f"or for some by name, as in {{{names[0]!r}: (-1, 1)}}."
    )


def find_fixed_points(
    rates: Rates, start: Sequence[float], window: Mapping[int, Interval], periodic: Mapping[int, Interval]
) -> list[FixedPoint]:
    """Those that Newton's method reaches from many seeds, nearest to `start` first.

    `window` and `periodic` are by variable number. An angle folds into its period or, if the window bounds
    it, appears once for each turn there.
    """
    if rates.driven:
        return []
    centre = np.array(start, dtype=float)[:, None]
    unit = np.full_like(centre, min(np.abs(centre).max(), 1.0) or 1.0)
    for j, (low, high) in {**periodic, **window}.items():
        unit[j] = min(high - low, max(unit[j, 0], 1.0))
    with np.errstate(all="ignore"):
        roots = _newton(rates, _seeds(centre, unit, {**periodic, **window}), unit)
        for j, (low, high) in periodic.items():
            # The slack sends a root on the seam to the low end, from whichever side it was reached.
            roots[j] -= (high - low) * np.floor((roots[j] - low) / (high - low) + SAME_POINT)
        roots = _snap_to_zero(rates, roots, unit)
        roots = _distinct(roots[:, _is_root(rates, roots, unit)], unit)
        roots = _within(roots[:, ~_is_tail(rates, roots, unit)], window, periodic)
        roots = roots[:, np.argsort(np.linalg.norm(roots - centre, axis=0), kind="stable")]
        non_isolated = _has_neighbours(rates, roots, unit)
        points = [_classify(rates, root[:, None], unit) for root in roots.T[~non_isolated]]
        for root in roots.T[non_isolated][:1]:
            example = _classify(rates, root[:, None], unit)
            points.append(FixedPoint(example.point, example.eigenvalues, NOT_ISOLATED))
    return points


def _seeds(centre: np.ndarray, unit: np.ndarray, bounds: Mapping[int, Interval]) -> np.ndarray:
    """Even over the bounded variables, and of every likely size and sign in the others."""
    random, count = np.random.default_rng(0), min(SEEDS, max(8 * SEEDS // len(centre), 24))
    sizes = np.geomspace(0.1 * unit.min(), 300 * max(np.abs(centre).max(), 1.0), count)
    seeds = random.normal(size=(len(centre), count)) * sizes
    seeds[:, ::3] = np.abs(seeds[:, ::3])  # many models hold only for positive values
    seeds[:, 1::3] = centre + np.maximum(np.abs(centre), unit) * random.normal(size=seeds[:, 1::3].shape)
    for j, (low, high) in bounds.items():
        seeds[j] = random.permutation(np.linspace(low, high, count))
    return np.hstack([centre, np.zeros_like(centre), seeds])


def _scaled_jacobian(rates: Rates, y: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian with the units of variables and of rates taken out, and the latter (points, rates)."""
    matrix = np.nan_to_num(rates.jacobian(y) * size.T[:, None, :], posinf=0, neginf=0)
    rows = np.abs(matrix).max(axis=2)
    rows[rows == 0] = 1
    return matrix / rows[..., None], rows


def _newton(rates: Rates, seeds: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Where damped least-squares steps lead from each seed, be it a root or not."""
    points, active = seeds.copy(), np.flatnonzero(np.isfinite(rates(seeds)).all(axis=0))
    horizon = RUNAWAY * (np.abs(seeds) + unit).max(initial=0)
    for _ in range(MAX_ITERATIONS):
        if not active.size:
            break
        y, each = points[:, active], np.arange(active.size)
        size = np.abs(y) + unit
        matrix, rows = _scaled_jacobian(rates, y, size)
        residual = rates(y).T / rows
        step = -(np.linalg.pinv(matrix, 1e-13) @ residual[..., None])[..., 0].T
        length = np.abs(step).max(axis=0)
        trials = y[:, None] + STEP_FRACTIONS[:, None] * (size * step / np.maximum(length / 4, 1))[:, None]
        misses = np.linalg.norm(rates(trials) / rows.T[:, None], axis=0)
        better = misses < LEAST_GAIN * np.linalg.norm(residual, axis=1)
        moved = better.any(axis=0)
        points[:, active[moved]] = trials[:, better.argmax(axis=0), each][:, moved]
        active = active[moved & (length > CONVERGED) & (np.abs(y).max(axis=0) < horizon)]
    return points


def _snap_to_zero(rates: Rates, y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Exact zeros in place of tiny values, where they do as well."""
    for tiny in (100 * CONVERGED, POSITION_ERROR):
        snapped = np.where(np.abs(y) < tiny * unit, 0.0, y)
        allowed = np.abs(rates(y)).max(axis=0) + 1e-15 * _rates_nearby(rates, y, unit).max(axis=0) / NEARBY
        y = np.where(np.abs(rates(snapped)).max(axis=0) <= allowed, snapped, y)
    return y


def _around(y: np.ndarray, unit: np.ndarray, distance: float) -> np.ndarray:
    """A point to either side along each variable: (variables, sides, points)."""
    sides = np.hstack([np.eye(len(y)), -np.eye(len(y))])
    return y[:, None] + distance * sides[..., None] * (np.abs(y) + unit)[:, None]


def _rates_nearby(rates: Rates, y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.abs(rates(_around(y, unit, NEARBY))), posinf=0).max(axis=1)


def _is_root(rates: Rates, y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Rates that are small beside those nearby. A pole or a jump does not pass."""
    return (np.abs(rates(y)) <= RESIDUAL * _rates_nearby(rates, y, unit)).all(axis=0)


def _is_tail(rates: Rates, y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Where rates only fade towards infinity. That looks like a singular root, but is not an exact one."""
    singular = _null_vectors(rates, y, unit)[0]
    exact = (np.abs(rates(y)) <= RESIDUAL * _rates_nearby(rates, y, 0 * unit)).all(axis=0)
    return singular & (~exact | np.array([rates.out_of_range(point) for point in y.T], dtype=bool))


def _null_vectors(rates: Rates, y: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the scaled Jacobian is nearly singular, and the direction in which it is least."""
    _, values, vectors = np.linalg.svd(_scaled_jacobian(rates, y, np.abs(y) + unit)[0])
    return values[:, -1] < SINGULAR, vectors[:, -1].T


def _distinct(y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    same = (np.abs(y[:, :, None] - y[:, None]) <= SAME_POINT * (np.abs(y) + unit)[:, None]).all(axis=0)
    return y[:, ~np.triu(same, 1).any(axis=0)]


def _within(y: np.ndarray, window: Mapping[int, Interval], periodic: Mapping[int, Interval]) -> np.ndarray:
    for j, (low, high) in window.items():
        if j in periodic:
            first, last = periodic[j]
            turns = np.arange(-1, min((high - low) // (last - first) + 2, MAX_IMAGES))
            shifts = (turns + (low - first) // (last - first)) * (last - first)
            y = np.hstack([y + shift * (np.arange(len(y)) == j)[:, None] for shift in shifts])
        slack = 1e-9 * (high - low)
        y = y[:, (low - slack <= y[j]) & (y[j] <= high + slack)]
    return y


def _has_neighbours(rates: Rates, y: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Whether a step along the Jacobian's null vector leads to another root, and not back to the same."""
    size, non_isolated = np.abs(y) + unit, np.zeros(y.shape[1], dtype=bool)
    singular, null = _null_vectors(rates, y, unit)
    y, size, null = y[:, singular], size[:, singular], null[:, singular]
    for step in (NEARBY, -NEARBY):
        other = _newton(rates, y + step * size * null, unit)
        distance = np.linalg.norm((other - y) / size, axis=0) / NEARBY
        non_isolated[singular] |= _is_root(rates, other, unit) & (distance > 0.5) & (distance < 2)
    return non_isolated


def _classify(rates: Rates, y: np.ndarray, unit: np.ndarray) -> FixedPoint:
    point = tuple((y[:, 0] + 0.0).tolist())
    close, far = (_around(y, unit, distance)[..., 0] for distance in (POSITION_ERROR, NEARBY))
    matrix, others = rates.jacobian(y), rates.jacobian(close)
    if (
        not np.isfinite(matrix).all()
        or _jumps(rates(y).T, rates(close).T, rates(far).T)
        or _jumps(matrix, others, rates.jacobian(far))
    ):
        return FixedPoint(point, (), "not smooth")
    values = np.linalg.eigvals(matrix[0]).astype(complex)
    # A part is zero if the uncertainty of the root's position could make it so.
    moved = np.linalg.eigvals(others[np.isfinite(others).all(axis=(1, 2))])
    uncertainty = (
        np.abs(moved[..., None] - values).min(axis=1).max(axis=0, initial=0) + 1e-13 * abs(values).max()
    )
    real, imaginary = (
        np.where(np.abs(part) <= uncertainty, 0.0, part) for part in (values.real, values.imag)
    )
    eigenvalues = sorted(map(complex, real, imaginary), key=lambda z: (-z.real, -z.imag))
    return FixedPoint(point, tuple(eigenvalues), _kind(real, imaginary))


def _jumps(here: np.ndarray, close: np.ndarray, far: np.ndarray) -> bool:
    """Whether a quantity changes nearly as much over a tiny distance as over a far longer one."""
    near, distant = (np.nan_to_num(np.abs(x - here)).max() for x in (close, far))
    return bool(near > 0.3 * distant and near > 1e-6 * np.abs(here).max())


def _kind(real: np.ndarray, imaginary: np.ndarray) -> str:
    if real.min() < 0 < real.max():
        return "saddle-focus" if (real * imaginary).any() else "saddle"
    if real.all():
        return f"{'stable' if real[0] < 0 else 'unstable'} {'spiral' if imaginary.any() else 'node'}"
    return "centre" if imaginary.all() and not real.any() else "degenerate"
