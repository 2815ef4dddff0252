"""A field with comparisons, `step`, `sign`, `abs`, `min` or `max`, as smooth branches and switches.

A switch is where one of those functions' arguments passes zero. With a side chosen for every switch, the
field is smooth, and it holds for as long as each switch's guard stays positive.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model.algebra import build, differentiate
from liouville.model.arguments import sample_points
from liouville.model.branch import Branch
from liouville.model.dependence import names_in
from liouville.model.expressions import If, Real, arguments, compile_expression, is_comparison
from liouville.model.shortcuts import product

JUMPS = (sympy.Heaviside, sympy.sign)
KINKS = (sympy.Abs, sympy.Min, sympy.Max)

# A switch's sides. ON is at rest exactly on it, where sign is 0, step is 1/2, > is 0 and >= is 1. STUCK is
# held on it by both sides, and moves by the mixture of their fields that stays there (Filippov's rule).
BELOW, ON, ABOVE, STUCK = -1, 0, 1, 2
Sides = tuple[int, ...]
MOMENT = 1e-9  # relative to the time: long enough to leave a switch that was met only to rounding


class PiecewiseField:
    """The rates of `names`, which hold no parameter, as branches.

    Attributes:
        switches: The argument of each.
        known: The names that those hold.
        given, extended: The rates as they were stated, and whether `rates` are their extension.
    """

    given: tuple[Expr, ...] = ()
    extended = False

    def __init__(self, names: Sequence[str], rates: Sequence[Expr]) -> None:
        self.names, self.rates = tuple(names), tuple(rates)
        self.known = (*names, "t")
        self._jumps: dict[Expr, bool] = {}  # by each switch's argument, inner ones first
        self._compared: set[Expr] = set()  # the arguments of comparisons
        self._enclosed: set[Expr] = set()  # those of switches in a branch of an `if`
        for rate in rates:
            self._find(rate)
        self.switches = tuple(self._jumps)
        self._within_an_if = [index for index, x in enumerate(self.switches) if x in self._enclosed]
        self.branch = functools.lru_cache(maxsize=256)(self._branch)
        self._resolved = functools.lru_cache(maxsize=256)(self._resolve)
        self._pushes = functools.lru_cache(maxsize=1024)(self._push_functions)
        self._chosen = functools.lru_cache(maxsize=4096)(self._choose)
        self._argument_at = functools.lru_cache(maxsize=4096)(self._argument_function)
        self._gradient = functools.lru_cache(maxsize=1024)(self._gradient_functions)
        self._moved = functools.lru_cache(maxsize=4096)(self._moved_arguments)

    def sides_at(self, point: np.ndarray, direction: float) -> Sides:
        """The sides from which a motion sets out at `point`, whose last entry is the time."""
        sides = [ABOVE] * len(self.switches)
        for index in range(len(sides)):
            sides[index] = self._side_by_sign(tuple(sides), index, point, direction)
        return tuple(sides)

    def sides_after(self, sides: Sides, fired: int, point: np.ndarray, direction: float) -> Sides:
        """The sides once the guard of switch number `fired` has reached zero at `point`."""
        new, jumps = list(sides), self._jumps[self.switches[fired]]
        new[fired] = ABOVE if sides[fired] == ON else -sides[fired]
        if jumps:
            above, below = direction * self._push(sides, fired, point)
            if sides[fired] == STUCK:
                new[fired] = ABOVE if above + below > 0 else BELOW
            elif above < 0 < below:
                new[fired] = STUCK
        # A jump can carry another switch's argument across zero, or free one that was stuck.
        moved = self._moved(sides, tuple(new)) if jumps else ()
        for index in range(len(new)):
            side = new[index]
            if index in moved:
                new[index] = self._side_by_sign(tuple(new), index, point, direction)
            elif index != fired and side == STUCK:
                new[index] = self._side_by_push(tuple(new), index, point, direction)
            if jumps and new[index] != side:
                moved = self._moved(sides, tuple(new))
        # Within an `if`, a switch may have had no value, and so no side, until its branch was taken.
        ahead = None
        for index in self._within_an_if:
            if index != fired and (side := new[index]) in (ABOVE, BELOW):
                ahead = self._ahead(tuple(new), point, direction) if ahead is None else ahead
                new[index] = self._side_by_sign(tuple(new), index, ahead, direction)
                if new[index] != side:
                    ahead = None
        return tuple(new)

    def sides_reading(self, sides: Sides, name: str, point: np.ndarray, direction: float) -> Sides:
        """The sides once the coordinate `name` has been given a new value."""
        for index, argument in enumerate(self.switches):
            if name in names_in(argument) and sides[index] != STUCK:
                sides = _with(sides, index, self._side_by_sign(sides, index, point, direction))
        return sides

    def saltation(
        self, sides: Sides, after: Sides, fired: int, point: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray:
        """What a jump adds to small `offsets` (axes + 1, count): neighbours meet it sooner or later."""
        old, new = (np.append(self.branch(x)(point[:-1], point[-1]), 1.0) for x in (sides, after))
        normal = self._normal(sides, fired, point)
        return np.nan_to_num(np.outer(new - old, normal @ offsets / (normal @ old)), posinf=0.0, neginf=0.0)

    def _normal(self, sides: Sides, fired: int, point: np.ndarray) -> np.ndarray:
        return np.array([slope(*point) for slope in self._gradient(sides, fired)])

    def _gradient_functions(self, sides: Sides, index: int) -> list[Callable[..., Any]]:
        known, argument = self.known, self._chosen(self.switches[index], sides)
        return [compile_expression(differentiate(argument, name), known) for name in known]

    def number_of(self, argument: Expr) -> tuple[int, int]:
        """The sign and the number of the switch that has this argument, told by values at a few points."""
        points = sample_points([1.0] * len(self.known))
        with np.errstate(all="ignore"):
            wanted, *known = (compile_expression(x, self.known)(*points) for x in (argument, *self.switches))
        for number, values in enumerate(known):
            for sign in (1, -1):
                if np.allclose(sign * values, wanted, rtol=1e-13, atol=0, equal_nan=True):
                    return sign, number
        raise ValueError(f"there is no switch at {argument}")

    def _ahead(self, sides: Sides, point: np.ndarray, direction: float) -> np.ndarray:
        """Where the motion from `point` is a moment later."""
        rates = np.array([*(rate(*point) for rate in self.branch(sides).functions), 1.0])
        rates = rates if np.isfinite(rates).all() else np.nan_to_num(rates)
        return point + direction * MOMENT * abs(point[-1]) * rates

    def _moved_arguments(self, old: Sides, new: Sides) -> set[int]:
        """The switches whose arguments are other expressions on the new sides."""
        return {i for i, x in enumerate(self.switches) if self._chosen(x, old) != self._chosen(x, new)}

    def _argument_function(self, sides: Sides, index: int) -> Callable[..., Any]:
        return compile_expression(self._chosen(self.switches[index], sides), self.known)

    def _side_by_sign(self, sides: Sides, index: int, point: np.ndarray, direction: float) -> int:
        value = self._argument_at(sides, index)(*point)
        if value == 0 and self._jumps[self.switches[index]]:
            return self._side_by_push(sides, index, point, direction)
        return BELOW if value < 0 else ABOVE

    def _side_by_push(self, sides: Sides, index: int, point: np.ndarray, direction: float) -> int:
        above, below = direction * self._push(sides, index, point)
        if above < 0 < below:
            return STUCK
        push = above + below
        if self.switches[index] in self._compared:  # the field on the switch is not the mean of the two
            (on,) = direction * self._push(sides, index, point, (ON,))
            push = push if on and above * below > 0 else on
        return int(push > 0) - int(push < 0)

    def _push(self, sides: Sides, index: int, point: np.ndarray, among: Sides = (ABOVE, BELOW)) -> np.ndarray:
        """How fast a switch's argument changes in the field above it, and in the field below."""
        return np.array([function(*point) for function in self._pushes(sides, index, among)])

    def _push_functions(self, sides: Sides, index: int, among: Sides) -> list[Callable[..., Any]]:
        pushes = self._push_expressions(sides, index, among)
        return [compile_expression(push, self.known) for push in pushes]

    def _push_expressions(self, sides: Sides, index: int, among: Sides = (ABOVE, BELOW)) -> list[Expr]:
        argument = self._chosen(self.switches[index], sides)
        slopes = [differentiate(argument, name) for name in (*self.names, "t")]
        either_side = [self._resolved(_with(sides, index, side))[0] for side in among]
        return [
            sympy.Add(*(product(a, b) for a, b in zip(slopes, (*rates, sympy.S.One), strict=True) if a != 0))
            for rates in either_side
        ]

    def _branch(self, sides: Sides) -> Branch:
        return Branch(self.names, *self._resolved(sides))

    def _resolve(self, sides: Sides) -> tuple[list[Expr], list[Expr]]:
        """The rates and the guards on these sides."""
        if STUCK not in sides:
            values = [self._chosen(argument, sides) for argument in self.switches]
            guards = [
                side * value if side else -(value**2) for side, value in zip(sides, values, strict=True)
            ]
            return [self._chosen(rate, sides) for rate in self.rates], guards
        index = sides.index(STUCK)
        above, below = self._push_expressions(sides, index)
        upper, lower = (self._resolved(_with(sides, index, side)) for side in (ABOVE, BELOW))
        rates, guards = (
            [a if a == b else (below * a - above * b) / (below - above) for a, b in zip(*pair, strict=True)]
            for pair in zip(upper, lower, strict=True)
        )
        guards[index] = -above * below
        return rates, guards

    def _find(self, node: Expr) -> None:
        if not _has_switch(node):
            return
        for part in _operands(node):
            self._find(part)
        if isinstance(node, If):
            inner = (x for branch in node.args[1:] for x in branch.atoms(*JUMPS, *KINKS))
            self._enclosed.update(_argument(x)[1] for x in inner)
        if isinstance(node, JUMPS + KINKS):
            argument = _argument(node)[1]
            self._jumps[argument] = self._jumps.get(argument, False) or isinstance(node, JUMPS)
            if is_comparison(node):
                self._compared.add(argument)

    def _choose(self, node: Expr, sides: Sides) -> Expr:
        """`node` with every switch in it replaced by its value on its side."""
        if not _has_switch(node):
            return node
        parts = [self._chosen(part, sides) for part in _operands(node)]
        if not isinstance(node, JUMPS + KINKS):
            try:
                return build(node.func, parts)
            except InputError:  # as for log(max(x, 0)) below zero
                return sympy.nan
        sign, argument = _argument(node)
        side = sides[self.switches.index(argument)]
        side = sign * (ON if side == STUCK else side)
        if isinstance(node, sympy.sign):
            return sympy.Integer(side)
        if isinstance(node, sympy.Heaviside):
            return node.args[1] if side == ON else sympy.Integer(int(side > 0))
        if isinstance(node, sympy.Abs):
            return -parts[0] if side < 0 else parts[0]
        return parts[0] if (side < 0) == isinstance(node, sympy.Min) else parts[1]


@functools.lru_cache(maxsize=8192)
def _has_switch(node: Expr) -> bool:
    return bool(names_in(node)) and (isinstance(node, JUMPS + KINKS) or any(map(_has_switch, node.args)))


def _with(sides: Sides, index: int, side: int) -> Sides:
    return (*sides[:index], side, *sides[index + 1 :])


def _operands(node: Expr) -> tuple[Expr, ...]:
    """As `arguments`, with a `min` or `max` of many as one of two, and no step's value at zero."""
    if isinstance(node, sympy.Heaviside):
        return node.args[:1]
    if isinstance(node, sympy.Min | sympy.Max) and len(node.args) > 2:
        return node.args[0], node.func(*node.args[1:], evaluate=False)
    return arguments(node)


@functools.lru_cache(maxsize=1024)
def _argument(node: Expr) -> tuple[int, Expr]:
    """What a switch tests, as a sign and a form that is the same for x - 1 and 1 - x."""
    first, *rest = (part.args[0] if isinstance(part, Real) else part for part in _operands(node))
    factor, argument = (first - rest[0] if rest else first).as_coeff_Mul()
    sign = -1 if factor < 0 else 1
    return (-sign, -argument) if argument.could_extract_minus_sign() else (sign, argument)
