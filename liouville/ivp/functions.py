"""A field that is known only as a Python function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from liouville.codegen.kernels import Callback
from liouville.errors import InputError
from liouville.model.branch import Branch
from liouville.model.switches import PiecewiseField, Sides

NUDGE = 1e-7  # of a coordinate, for the field's slopes
OUTSIDE = (ArithmeticError, ValueError)  # what `math` raises where NumPy gives NaN


class FunctionBranch(Branch):
    """`f(t, y)`, with a dense Jacobian by forward differences. `floor` is each coordinate's least size.

    It is given many points in one call for as long as that agrees with a call on one of them.
    """

    guard_bounds = pulse = None
    switches = 0
    rates: Any
    linearised: Any

    def __init__(
        self, function: Callable[[float, np.ndarray], Any], floor: np.ndarray, vectorized: bool
    ) -> None:
        self.function, self.calls, self._declared, self._takes_arrays = function, 0, vectorized, True
        self._floor, size = floor, len(floor)
        self.axes = (tuple(range(size)),) * size
        self.outside: Exception | None = None  # why the function last had no value
        self.errors: list[BaseException] = []
        self.rates = Callback(
            lambda point: self.at(point[-1], point[:-1, None])[:, 0], size + 1, size, self.errors
        )
        self.linearised = Callback(self._linearised, size + 1, size + size**2, self.errors)

    def _linearised(self, point: np.ndarray) -> np.ndarray:
        y = point[:-1]
        nudges = (y + NUDGE * np.maximum(np.abs(y), self._floor)) - y
        rates = self.at(point[-1], y[:, None] + np.eye(len(y), len(y) + 1) * nudges[:, None])
        return np.append(rates[:, -1], (rates[:, :-1] - rates[:, -1:]) / nudges)

    def at(self, time: float, points: np.ndarray) -> np.ndarray:
        """The rates at points (axes, count)."""
        if not np.isfinite(points).all():
            return np.full(points.shape, np.nan)
        if self._declared:
            self.calls += 1
            return self._real(self.function(time, points)).reshape(points.shape)
        if self._takes_arrays and points.shape[1] > 3:
            self.calls += 1
            try:
                rates = self._real(np.broadcast_arrays(points[0], *self.function(time, points.copy()))[1:])
                if rates.shape == points.shape and np.allclose(
                    rates[:, 0], self._one(time, points[:, 0].copy()), 1e-12, 0
                ):
                    return rates
            except Exception:  # whatever a function written for numbers does with arrays
                pass
            self._takes_arrays = False
        return np.array([self._one(time, point) for point in points.T.copy()]).T

    def _one(self, time: float, point: np.ndarray) -> np.ndarray:
        self.calls += 1
        try:
            rates = self.function(time, point)
        except OUTSIDE as error:
            if self.calls == 1:  # at the start itself, the error is the user's to see
                raise
            self.outside = error
            return np.full(len(point), np.nan)
        return self._real(rates).reshape(len(point))

    def _real(self, rates: Any) -> np.ndarray:
        """A copy, as a function may give the same array every time."""
        if not np.iscomplexobj(rates):
            return np.array(rates, float)
        # Python's root of a negative float is complex, so this too may be only a trial outside the domain.
        if np.any(imaginary := np.imag(rates) != 0):
            self.outside = InputError("The rates are complex, and legs take real ones. Split each in two.")
            if self.calls == 1:
                raise self.outside
        return np.where(imaginary, np.nan, np.real(rates))


class FunctionField(PiecewiseField):
    """One branch, as a function hides its switches."""

    def __init__(self, branch: FunctionBranch) -> None:
        self._only = branch
        super().__init__((), ())

    def _branch(self, sides: Sides) -> Branch:
        return self._only
