"""A smooth field as NumPy functions, and as the routines that the step controller calls."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sympy import Expr

from liouville.codegen.kernels import Traced
from liouville.codegen.tape import Tape
from liouville.model.dependence import names_in
from liouville.model.expressions import compile_expression
from liouville.model.intervals import compile_enclosure
from liouville.model.pulses import phase_watches, watches


class Branch:
    """The rates of `names`, which hold for as long as the `guards` are positive.

    A point is the coordinates and then the time. A box is its low corner and then its high one. A branch with
    open `constants` serves only to be `given` their values.

    Attributes:
        functions: Each axis's rate, as a NumPy function of the coordinates and time.
        axes: The axes that each rate depends on; None for a constant rate.
        switches: The number of guards.
    """

    def __init__(
        self,
        names: Sequence[str],
        rates: Sequence[Expr],
        guards: Sequence[Expr] = (),
        constants: Sequence[str] = (),
    ) -> None:
        self._known, self._expressions, self._guards = [*names, "t", *constants], rates, guards
        self._constants = len(constants)
        self.functions = [compile_expression(rate, self._known) for rate in rates]
        self.axes = tuple(
            tuple(j for j, name in enumerate(names) if name in used) if used else None
            for used in map(names_in, rates)
        )
        self.switches = len(guards)

    def given(self, constants: Sequence[float]) -> "Branch":
        return _Given(self, constants)

    def __call__(self, points: np.ndarray, time: Any) -> np.ndarray:
        """The rates at points of shape (axes, ...)."""
        rates = np.empty(points.shape)
        for axis, function in enumerate(self.functions):
            rates[axis] = function(*points, time)
        return rates

    @functools.cached_property
    def couplings(self) -> tuple[tuple[int, int], ...]:
        """The row and the column of each entry of the Jacobian that may differ from zero."""
        return tuple((row, column) for row, used in enumerate(self.axes) for column in used or ())

    def jacobian(self, points: np.ndarray, time: Any) -> np.ndarray:
        """The exact Jacobian (axes, axes, ...) at points of shape (axes, ...). Set `np.errstate`."""
        matrix = np.zeros((len(points), *points.shape))
        entries = self.linearised.program([*points, time])[len(points) :]
        for place, entry in zip(self.couplings, entries, strict=True):
            matrix[place] = entry
        return matrix

    @functools.cached_property
    def rates(self) -> Traced:
        """From a point to the rates."""
        return self._traced(1, lambda tape, point: [function(*point) for function in self.functions])

    @functools.cached_property
    def linearised(self) -> Traced:
        """From a point to the rates, and then the Jacobian's entries at the `couplings`."""

        def outputs(tape: Tape, point: list[Any]) -> list[Any]:
            rates = [function(*point) for function in self.functions]
            gradients = tape.gradients(rates, len(rates))
            return rates + [gradients[row].get(column, 0.0) for row, column in self.couplings]

        return self._traced(1, outputs)

    @functools.cached_property
    def guard_bounds(self) -> Traced | None:
        """From a box to a lower and an upper bound on each guard."""
        enclosures = [compile_enclosure(guard, self._known) for guard in self._guards]
        if not enclosures:
            return None
        return self._traced(2, lambda tape, *box: [bound for each in enclosures for bound in each(*box)])

    @functools.cached_property
    def pulse(self) -> Traced | None:
        """From a step's box and its ends: 1 if it may hide a narrow feature, else -1 if a wave, else 0."""
        found = watches(self._expressions, self._known)
        waves = phase_watches(self._expressions, self._known)

        def outputs(tape: Tape, *points: list[Any]) -> list[Any]:
            narrow, aliased = (
                functools.reduce(operator.or_, [watch(*points) for watch in x], False) for x in (found, waves)
            )
            return [np.where(narrow, 1.0, np.where(aliased, -1.0, 0.0))]

        return self._traced(4, outputs) if found or waves else None

    @property
    def control_work(self) -> float:
        """What the controller's calls cost in each step, in amplitude updates."""
        return sum(each.work for each in (self.rates, self.rates, self.guard_bounds, self.pulse) if each)

    def used(self, steps: int) -> None:
        """Count steps towards optimising the routines that have been made."""
        for routine in list(vars(self).values()):
            if isinstance(routine, Traced):
                routine.used(steps)

    def _traced(self, points: int, outputs: Callable[..., list[Any]]) -> Traced:
        size = len(self.axes) + 1
        tape = Tape(points * size)
        constants = [tape.parameter(number) for number in range(self._constants)]
        with np.errstate(all="ignore"):
            found = outputs(
                tape, *(tape.inputs[k * size : (k + 1) * size] + constants for k in range(points))
            )
        return Traced(tape.program(found))


class _Given(Branch):
    """A branch with values for its constants. It shares its machine code with those for other values."""

    def __init__(self, template: Branch, constants: Sequence[float]) -> None:
        self.axes, self.switches, self._template, self._values = (
            template.axes,
            template.switches,
            template,
            constants,
        )
        self.functions = [lambda *point, f=function: f(*point, *constants) for function in template.functions]

    def _routine(self, name: str) -> Any:
        routine = getattr(self._template, name)
        return routine and Traced(routine.program.given(self._values))

    rates = functools.cached_property(lambda self: self._routine("rates"))
    linearised = functools.cached_property(lambda self: self._routine("linearised"))
    guard_bounds = functools.cached_property(lambda self: self._routine("guard_bounds"))
    pulse = functools.cached_property(lambda self: self._routine("pulse"))
