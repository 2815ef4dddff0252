"""A field with `floor`, whose switches are as many as its levels.

Near a whole number L, floor(u) is L - 1 + (u >= L). So the field is an ordinary piecewise one in which each
L is a constant, and one more guard for each says when u has come nearer to another whole number.
"""

import functools
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from liouville.model.algebra import build, size
from liouville.model.branch import Branch
from liouville.model.expressions import Floor, arguments, compile_expression, symbol, to_text
from liouville.model.switches import PiecewiseField, Sides

REACH = sympy.Rational(3, 4)  # how far u may be from its L: over a half, so that a new L has room


class StaircaseField(PiecewiseField):
    """Its sides are those of the switches, and then each L."""

    def __init__(self, names: Sequence[str], rates: Sequence[Expr]) -> None:
        floors = sorted({x for rate in rates for x in rate.atoms(Floor)}, key=lambda x: (size(x), to_text(x)))
        taken = "_" * max(map(len, names))
        self._levels = {floor: f"L{number}{taken}" for number, floor in enumerate(floors)}  # inner ones first
        self._offsets = [self._stepped(floor.args[0]) - symbol(name) for floor, name in self._levels.items()]
        constant = [sympy.S.Zero] * len(floors)
        self._inner = PiecewiseField(
            [*names, *self._levels.values()], [*map(self._stepped, rates), *constant]
        )
        self.names, self.rates, self.switches = tuple(names), tuple(rates), self._inner.switches
        self.known = self._inner.known
        self.branch = functools.lru_cache(maxsize=256)(self._branch)
        self._template = functools.lru_cache(maxsize=256)(self._make_template)

    def _stepped(self, node: Expr) -> Expr:
        if not node.has(Floor):
            return node
        parts = [self._stepped(part) for part in arguments(node)]
        if node not in self._levels:
            return build(node.func, parts)
        level = symbol(self._levels[node])
        return level - 1 + build(sympy.Heaviside, [parts[0] - level, sympy.S.One])

    def _make_template(self, sides: Sides) -> tuple[Branch, list]:
        """The branch with its levels open, and each u - L on it."""
        (rates, guards), offsets = (
            self._inner._resolved(sides),
            [self._inner._chosen(x, sides) for x in self._offsets],
        )
        guards = [*guards, *(REACH**2 - offset**2 for offset in offsets)]
        branch = Branch(self.names, rates[: len(self.names)], guards, tuple(self._levels.values()))
        return branch, [compile_expression(offset, self.known) for offset in offsets]

    def _branch(self, sides: Sides) -> Branch:
        return self._template(sides[: len(self.switches)])[0].given(sides[len(self.switches) :])

    def sides_at(self, point: np.ndarray, direction: float) -> Sides:
        levels = [0] * len(self._levels)
        return self._settled(self._inner.sides_at(_with(point, levels), direction), levels, point, direction)

    def sides_after(self, sides: Sides, fired: int, point: np.ndarray, direction: float) -> Sides:
        sides, levels = sides[: len(self.switches)], list(sides[len(self.switches) :])
        if fired < len(self.switches):
            sides = self._inner.sides_after(sides, fired, _with(point, levels), direction)
        return self._settled(sides, levels, point, direction)

    def _settled(self, sides: Sides, levels: list[int], point: np.ndarray, direction: float) -> Sides:
        """Move each L that is no longer near its u, as a jump can carry that any distance."""
        for number in range(len(levels)):
            offset = self._template(sides)[1][number](*_with(point, levels))
            if 0.6 < abs(offset) < 2**53:
                levels[number] += round(offset)
                sides = self._inner.sides_reading(
                    sides, self.known[len(self.names) + number], _with(point, levels), direction
                )
        return (*sides, *levels)

    def saltation(
        self, sides: Sides, after: Sides, fired: int, point: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray:
        if fired >= len(self.switches):
            return np.zeros(offsets.shape)
        return super().saltation(sides, after, fired, point, offsets)

    def _normal(self, sides: Sides, fired: int, point: np.ndarray) -> np.ndarray:
        count = len(self.switches)
        normal = self._inner._normal(sides[:count], fired, _with(point, sides[count:]))
        return np.append(normal[: len(self.names)], normal[-1])


def _with(point: np.ndarray, levels: Sequence[int]) -> np.ndarray:
    return np.concatenate([point[:-1], levels, point[-1:]])
