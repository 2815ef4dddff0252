"""Whether points resolve an integrand: bounds on how far each function's argument moves between them."""

import functools
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from liouville.model.expressions import Floor, If, Real, compile_expression
from liouville.model.intervals import Enclosure, compile_enclosure, magnitudes
from liouville.model.switches import JUMPS, KINKS

WAVES = (sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc)
SWEEP = 3.0  # how far an argument may move over two cells: radians, or e-foldings
HIGH_POWER = 8  # above it, a power of something can be a narrow peak
FLAT = 1e-14  # a function that changes by less has died away, or levelled off
BENT = 0.2  # of its range: how far from linear a switch's argument may be


class _Function:
    """A smooth function within an integrand."""

    def __init__(self, node: Expr, names: Sequence[str]) -> None:
        if node.is_Pow and node.exp.free_symbols:
            node = sympy.exp(node.exp * sympy.log(Real(node.base)), evaluate=False)
        self.node, self.values = node, compile_enclosure(node, names)
        self._argument = compile_enclosure(node if node.func is sympy.atan2 else node.args[0], names)

    def sweep(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The argument's range on boxes, in the unit over which the function changes its shape."""
        node, (least, most) = self.node, self._argument(low, high)
        if node.is_Pow or node.func is sympy.log:
            least, most = magnitudes((least, most))
            return np.log(most / least) * (abs(float(node.exp)) if node.is_Pow else 1.0)
        if node.func in (sympy.atan, sympy.asinh):
            return np.arcsinh(most) - np.arcsinh(least)
        return most - least


class Features:
    """The functions and switches by which an expression of `names` can do something between points."""

    def __init__(self, expression: Expr, names: Sequence[str], variables: Sequence[sympy.Symbol]) -> None:
        self._expression, self._names = expression, names
        self.axes = [names.index(x.name) for x in variables]
        nodes = [x for x in expression.atoms(sympy.Function, sympy.Pow, *KINKS) if x.has(*variables)]
        self._functions = [_Function(x, names) for x in nodes if _can_be_narrow(x, variables)]
        switches: dict[Expr, bool] = {}  # whether it switches at every whole number, or at zero alone
        for node in (x for x in nodes if isinstance(x, (*JUMPS, *KINKS, Floor))):
            pairs = [a - b for i, a in enumerate(node.args) for b in node.args[:i]]
            for x in pairs if isinstance(node, (sympy.Min, sympy.Max)) else node.args[:1]:
                key = -x if -x in switches else x
                switches[key] = switches.get(key, False) or isinstance(node, Floor)
        self._switches = [
            (compile_expression(x, names), compile_enclosure(x, names), whole)
            for x, whole in switches.items()
        ]
        linear = len(switches) == 1 and all(_is_linear(x, variables) and not n for x, n in switches.items())
        self._may_hide = bool(switches) and not linear

    def __bool__(self) -> bool:
        return self._may_hide or bool(self._functions)

    def broad(self, low: np.ndarray, high: np.ndarray, points: int) -> bool:
        """Whether so many `points` across one box plainly resolve every feature."""
        return not self._may_hide and all(x.sweep(low, high) <= SWEEP * points / 4 for x in self._functions)

    def unresolved(self, centres: np.ndarray, reach: np.ndarray, strict: bool) -> np.ndarray:
        """Which boxes (names, boxes) may hold a feature that their centres do not show."""
        low, high = centres - reach, centres + reach
        found, switching = np.zeros(centres.shape[1], bool), 0
        for function in self._functions:
            least, most = function.values(low, high)
            limit = SWEEP / 2 if strict and not isinstance(function.node, WAVES) else SWEEP
            if strict and function.node.func is sympy.exp:  # a peak's flanks need no finer cells than its top
                limit = limit + 4 * np.sqrt(np.clip(-np.log(most), 0.0, 9.0))
            flat = (most - least < FLAT) & (not function.node.is_Pow or function.node.exp > 0)
            found |= (function.sweep(low, high) > limit) & ~flat
        for argument, enclosure, whole in self._switches:
            least, most = enclosure(low, high)
            count = np.ceil(most) - np.floor(least) - 1 if whole else (least < 0) & (most > 0)
            straight = np.abs((least + most) / 2 - argument(*centres)) <= BENT * (most - least)
            found |= (count > 0) & ~(straight & np.isfinite(most - least))
            switching = switching + np.maximum(count, 0)
        return found | (switching > 1)

    @functools.cached_property
    def bounds(self) -> Enclosure:
        """Those of the whole expression."""
        return compile_enclosure(self._expression, self._names)


def _is_linear(expression: Expr, variables: Sequence[sympy.Symbol]) -> bool:
    if expression.is_Symbol or not expression.has(*variables):
        return True
    varying = [x for x in expression.args if x.has(*variables)]
    plain = expression.is_Add or isinstance(expression, Real) or (expression.is_Mul and len(varying) == 1)
    return bool(plain) and all(_is_linear(x, variables) for x in varying)


def _can_be_narrow(node: Expr, variables: Sequence[sympy.Symbol]) -> bool:
    if node.is_Pow:
        return bool(node.exp.free_symbols) or not 0 <= float(node.exp) <= HIGH_POWER
    if node.func is sympy.exp:
        return not _is_linear(node.args[0], variables)
    return not isinstance(node, (*JUMPS, *KINKS, Floor, If, Real))
