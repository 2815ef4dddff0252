"""An `OdeSolver` whose steps are legs."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from liouville.checks import between, finite_array, one_of
from liouville.errors import InputError
from liouville.ivp.functions import FunctionBranch, FunctionField
from liouville.limits import Limits
from liouville.methods.legs.engines import ArrayEngine, GaussianEngine
from liouville.results.task import EMULATORS
from liouville.stepping.march import Halt, March, Tolerances, starting
from liouville.stepping.refinement import FIRST_TURN
from liouville.stepping.steps import END, LENGTH, Steps

AMPLITUDE_VARIABLES = 3  # up to so many, the amplitudes take no longer than the calls of the function
TIGHTEST = 1e-14  # of rtol: below, a step's defect is rounding
TOLERANCE_FACTOR = 0.1  # SciPy's methods use local extrapolation, and legs cannot


class Trotter(OdeSolver):
    """Legs as a `method` of `scipy.integrate.solve_ivp`, which adds events, `t_eval` and `args`.

    Each step prepares a blob, evolves it and measures its mean. The tolerances are local, as SciPy's are:
    they bound each step's error, and nothing estimates the global one. A function hides its switches and
    pulses, so set `max_step` below a pulse's width. `liouville.solve` has neither limit.

    Args:
        fun: The rates `fun(t, y)`, of real variables. One that takes arrays runs faster.
        t0, y0, t_bound, max_step, rtol, atol, vectorized, first_step: As for SciPy's `RK45`.
        emulator: "array" or "gaussian", as for `solve`. "auto" takes amplitudes for up to three variables.
        extraneous: Options of other methods, which give a warning.

    Example:
        >>> from scipy.integrate import solve_ivp
        >>> result = solve_ivp(lambda t, y: [y[1], -y[0]], (0, 2), [1, 0], method=Trotter, rtol=1e-6)
        >>> result.y[:, -1].round(4).tolist()
        [-0.4161, -0.9093]
    """

    t: float
    y: np.ndarray

    def __init__(
        self,
        fun: Callable[[float, np.ndarray], Any],
        t0: float,
        y0: Any,
        t_bound: float,
        max_step: float = math.inf,
        rtol: Any = 1e-3,
        atol: Any = 1e-6,
        vectorized: bool = False,
        first_step: float | None = None,
        emulator: str = "auto",
        **extraneous: Any,
    ) -> None:
        if extraneous:
            warnings.warn(f"Trotter has no use for {', '.join(extraneous)}.", stacklevel=2)
        super().__init__(fun, t0, y0, t_bound, vectorized)
        self.emulator = one_of(emulator, "emulator", EMULATORS)
        if emulator == "auto":
            self.emulator = "array" if self.n <= AMPLITUDE_VARIABLES else "gaussian"
        self.max_step = max_step if max_step == math.inf else between(max_step, "max_step", 0)
        self.rtol, self.atol = np.maximum(self._each(rtol, "rtol"), TIGHTEST), self._each(atol, "atol")
        if np.min(rtol, initial=1.0) < TIGHTEST:
            warnings.warn(f"At least one element of `rtol` is too small. Using {TIGHTEST:g}.", stacklevel=2)
        span = abs(t_bound - t0)
        if first_step is not None and between(first_step, "first_step", 0) > span:
            raise InputError(f"first_step is {first_step:g}, longer than the span. Give at most {span:g}.")
        if not self.n:
            return
        # A coordinate below atol / rtol has no size that counts.
        floor = np.minimum(self.atol / self.rtol, np.abs(self.y).max() or 1.0) + 1e-150
        self._branch = FunctionBranch(fun, floor, vectorized)
        self._branch.at(t0, self.y[:, None].copy())
        field, self.nfev = FunctionField(self._branch), self._branch.calls
        engine = ArrayEngine(self.n).within(Limits()) if self.emulator == "array" else GaussianEngine(self.n)
        last = starting(field, self.y[:, None], (t0, t_bound), Tolerances(1.0, FIRST_TURN, self.max_step))
        last.table[0, LENGTH] = min(first_step or (span if math.isfinite(span) else 1.0) / 100, self.max_step)
        norm = TOLERANCE_FACTOR * self.rtol, TOLERANCE_FACTOR * self.atol + 1e-300
        self._march = March(field, engine, last, (t0, t_bound), checkpoints=None, norm=norm)

    def _each(self, tolerance: Any, name: str) -> np.ndarray:
        values = finite_array(np.where(np.equal(tolerance, np.inf), 1e300, tolerance), name)
        if values.shape not in ((), (self.n,)) or (values < 0).any():
            raise InputError(f"{name} is {tolerance!r}; give a number from 0 up, or one for each variable.")
        return np.resize(values, self.n)

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        """Count the calls of the function, and raise what it raised."""
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            self.nfev = self._branch.calls
            if self._branch.errors:
                raise self._branch.errors.pop() from None

    def _step_impl(self) -> tuple[bool, str | None]:
        self._branch.outside = None
        while True:
            try:
                with self._calling():
                    self._march.advance(self.t_bound, 1)
            except Halt:
                if self._branch.outside is not None:
                    raise self._branch.outside from None
                return False, self.TOO_SMALL_STEP
            if len(step := self._march.drain()):
                self.t, self.y, self._step = float(step.t1[0]), step.y1[:, 0].copy(), step
                return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return _WithinLeg(self, self._step)


class _WithinLeg(DenseOutput):
    """The mean of the leg's own state, evolved as far as each time."""

    def __init__(self, solver: Trotter, step: Steps) -> None:
        super().__init__(solver.t_old, solver.t)
        self._solver, self._step = solver, step

    def _call_impl(self, t: np.ndarray) -> np.ndarray:
        times, march = np.atleast_1d(t), self._solver._march
        steps = self._step[np.zeros(len(times), int)]
        # A leg says nothing beyond its ends, where SciPy extrapolates. At the end it must agree to the last
        # digit, or SciPy may lose an event's bracket.
        y, within = steps.interpolate(times), (times - self.t_old) * (self.t - times) > 0
        y[:, times == self.t] = self._step.y1
        with self._solver._calling():
            y[:, within] = steps[within].until(times[within]).taken(march.field, march.stepper, END).y1
        return y if t.ndim else y[:, 0]
