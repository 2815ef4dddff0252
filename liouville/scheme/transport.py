"""The transport equation on a box, and the check that its velocities are finite there."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from liouville.checks import between, finite_array
from liouville.errors import InputError
from liouville.scheme.affine import Affine
from liouville.scheme.flow import Field, Flow
from liouville.scheme.grid import Box, Grid, as_box, open_mesh
from liouville.scheme.lowrank import fitted
from liouville.scheme.starts import as_amplitudes, sample

# Fractions of an axis, and a time, at which no common symmetry or period makes a function vanish or repeat.
PROBES = np.array([0.0731, 0.3137, 0.5893, 0.9281])
PROBE_TIME = 0.3719


class SingularError(InputError):
    """A velocity is infinite or undefined somewhere on the box."""


class Transport:
    """d_t f + sum_j velocity_j d_j f = 0 on a periodic box, from the amplitudes `initial`.

    Args:
        velocities: Each axis's name and velocity: text, a SymPy expression or a NumPy callable. A callable
            names its arguments after the axes and `t`, or takes every axis in order and then `t`.
        box: One (lo, hi) pair an axis.
        initial: A function of the coordinates, an expression in them, or an array. It is normalised for you.
        span: The times, (first, last), over which a low-rank fit must hold.
        rank_tol: That fit's error, relative to the largest velocity. See `fits` for what it reached.
        noise: The size of an Ito noise on any axes, by name. The equation is then Fokker-Planck's, and the
            amplitudes are the density itself.

    A velocity that depends on its own axis adds the term that keeps the evolution unitary, so that `|f|^2`
    is carried as a density.

    Example:
        >>> from liouville import Transport
        >>> problem = Transport({"x": "v", "v": "-x"}, box=(-4, 4), initial="exp(-(x - 1)^2 - v^2)")
        >>> problem.names
        ('x', 'v')
        >>> problem.amplitudes((5, 4)).shape
        (32, 16)
    """

    linear = False  # whether the amplitudes are the density itself, and not its root

    def __init__(
        self,
        velocities: Mapping[str, Any] | Flow,
        box: Any,
        initial: Any,
        *,
        span: tuple[float, float] = (0.0, 10.0),
        rank_tol: float = 1e-8,
        noise: Mapping[str, Any] | None = None,
    ) -> None:
        flow = velocities if isinstance(velocities, Flow) else Flow(velocities)
        flow = flow.with_noise(noise) if noise else flow
        self.names, self.linear = flow.names, flow.damped
        self.box = as_box(box, len(self.names))
        _check_flow(flow, self.box)
        times = finite_array(span, "span")
        self.span, self.rank_tol = (
            (float(times.min()), float(times.max())),
            between(rank_tol, "rank_tol", 0, 1),
        )
        self.flow, self.fits = fitted(flow, self.box, self.span, self.rank_tol)
        if isinstance(initial, (str, sympy.Basic)):
            initial = functools.partial(_at_time_zero, Field(initial, self.names, "initial amplitudes"))
        elif not callable(initial):
            initial = as_amplitudes(initial)
            if initial.ndim != len(self.names) or any(n < 2 or n & (n - 1) for n in initial.shape):
                raise InputError(
                    f"The initial array has shape {initial.shape}; it needs one dimension for each of the "
                    f"{len(self.names)} axes, and each a power of two long."
                )
        self.initial = initial

    @property
    def velocities(self) -> dict[str, Field]:
        """Each axis's velocity, by name."""
        return dict(zip(self.names, self.flow.velocities, strict=True))

    def check_time(self, time: float) -> None:
        """Raise if a low-rank fit that changes with time is not known to hold at `time`.

        Args:
            time: The time that a run is to reach.
        """
        driven = any(self.flow.velocities[fit.axis].driven for fit in self.fits)
        if driven and not self.span[0] <= time <= self.span[1]:
            raise InputError(
                f"The velocities were fitted for times in {self.span}, and t is {time:g}. "
                f"Give the Transport span={min(time, 0), max(time, 0)}."
            )

    def amplitudes(self, qubits: tuple[int, ...]) -> np.ndarray:
        """Sample the start.

        Args:
            qubits: The qubits of each axis.

        Returns:
            A unit vector, with one array axis a variable.
        """
        return sample(self.initial, Grid(self.box, qubits))

    def __repr__(self) -> str:
        velocities = {name: str(velocity) for name, velocity in self.velocities.items()}
        return f"Transport({velocities}, box={list(self.box)})"


def _at_time_zero(field: Field, *coordinates: np.ndarray) -> np.ndarray:
    return field(coordinates)


def _check_flow(flow: Flow, box: Box) -> None:
    """Raise if a velocity is singular on the box, and find which axes a callable one uses."""
    with np.errstate(all="ignore"):
        for axis, velocity in enumerate(flow.velocities):
            if isinstance(velocity, Affine):  # it has no pole, and names its axes
                continue
            point = _singular_point(velocity, box)
            if point is not None:
                place = ", ".join(f"{flow.names[j]} = {round(point[j], 12) + 0:.4g}" for j in velocity.axes)
                raise SingularError(
                    f"The {velocity.what}, {velocity}, is singular or undefined at {place or 't = 0'}, "
                    "inside the box. Use a box, start or spread that keeps away from there."
                )
            if velocity.expression is None:
                _drop_unused_axes(velocity, axis, box)


def _drop_unused_axes(velocity: Field, axis: int, box: Box) -> None:
    """A callable may take axes that it ignores: broadcasting shows which."""
    mesh = open_mesh([lo + (hi - lo) * PROBES for lo, hi in box])
    used, own = set(), False
    for time in (0.0, PROBE_TIME):
        values = np.asarray(velocity(mesh, time))
        if values.ndim == len(box):
            used |= {j for j in range(len(box)) if values.shape[j] > 1}
            own |= bool(np.ptp(values, axis=axis).max() > 1e-12 * np.abs(values).max())
    # A driven function may switch an axis on at a time that was not probed.
    velocity.axes = tuple(j for j in velocity.axes if (own if j == axis else velocity.driven or j in used))


def _sample(field: Field, box: np.ndarray, time: float = 0.0) -> tuple[np.ndarray, list[np.ndarray]]:
    count = max(5, int(4000 ** (1 / max(len(field.axes), 1))) | 1)
    lines = [np.linspace(lo, hi, count if j in field.axes else 1) for j, (lo, hi) in enumerate(box)]
    values = field(open_mesh(lines), np.float64(time))
    return np.broadcast_to(values, [len(line) for line in lines]), lines


def _singular_point(velocity: Field, box: Box) -> np.ndarray | None:
    bounds = np.array(box)
    bounds[:, 1] -= 1e-9 * np.ptp(bounds, axis=1)  # the upper edge is not on the grid
    values, lines = _sample(velocity, bounds)
    if not np.isfinite(values).all():
        index = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
        return np.array([line[i] for line, i in zip(lines, index, strict=True)])
    if velocity.expression is None:
        return None
    # A pole can hide between samples, so close in on the least value of each denominator.
    denominators = {p.base for p in velocity.expression.atoms(sympy.Pow) if p.exp.is_negative}
    denominators |= {sympy.cos(f.args[0]) for f in velocity.expression.atoms(sympy.tan)}
    for denominator in denominators:
        field = Field(denominator, velocity.names)
        point = _least(field, bounds)
        if abs(field(point, np.float64(0))) > 1e-9 * np.median(np.abs(_sample(field, bounds)[0])):
            continue
        # The numerator may vanish on an edge of the box or at time zero, and so mask the pole there.
        others = [j for j in range(len(box)) if j not in field.axes]
        point[others] = (bounds[:, 0] + np.resize(PROBES, len(box)) * np.ptp(bounds, axis=1))[others]
        time = 0.0 if field.driven else PROBE_TIME
        usual = np.nanquantile(np.abs(_sample(velocity, bounds, time)[0]), 0.9)
        if abs(velocity(point + 1e-11 * np.ptp(bounds, axis=1), np.float64(time))) > 1e3 * usual:
            return point
    return None


def _least(field: Field, bounds: np.ndarray) -> np.ndarray:
    window = bounds
    for _ in range(60):
        values, lines = _sample(field, window)
        index = np.unravel_index(np.argmin(np.abs(values)), values.shape)
        window = np.array(
            [
                (line[max(i - 1, 0)], line[min(i + 1, len(line) - 1)])
                for line, i in zip(lines, map(int, index), strict=True)
            ]
        )
        if (np.ptp(window, axis=1) <= 1e-14 * np.ptp(bounds, axis=1)).all():
            break
    return window.mean(axis=1)
