"""Seeing a narrow feature of a smooth field that lies between the points at which a step sampled it.

Sums and low powers have no such feature. It takes an exponential or one of its kin, a denominator or a high
power, so the arguments of those are bounded over the whole step. So is the phase of whatever oscillates, as
samples that are whole periods apart see a constant.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from liouville.model.dependence import names_in
from liouville.model.expressions import Real, compile_expression
from liouville.model.intervals import compile_enclosure, magnitudes

EXPONENTIALS = (sympy.exp, sympy.sinh, sympy.cosh, sympy.tanh, sympy.sech, sympy.csch, sympy.coth)
UNDERFLOW = 745.0  # exp(-745) is zero in double precision
MAX_TRAVEL = 3.0  # how far z may move in a step, in exp(-z^2)
WAVES = (sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc)
HIGH_POWER = 6
UNSEEN = 4.0  # how many times its value at a step's ends a power may reach in between

Watch = Callable[[Any, Any, Any, Any], Any]
"""From the low and high corners of a step's box and its first and last points, whether it is too long."""


def watches(rates: Iterable[Expr], names: Sequence[str]) -> list[Watch]:
    """A watch for each part of `rates` that could make a pulse or a sudden turn."""
    measures: dict[Expr, Callable[[np.ndarray], np.ndarray]] = {}
    powers: list[tuple[Expr, float]] = []
    for node in _nodes(rates, {}):
        if isinstance(node, EXPONENTIALS):
            measures[node.args[0]] = _signed_root
        elif isinstance(node, sympy.erf | sympy.erfc):
            measures.setdefault(
                node.args[0], lambda u: np.fmax(np.fmin(u, UNDERFLOW**0.5), -(UNDERFLOW**0.5))
            )
        elif isinstance(node, sympy.atan):
            measures.setdefault(node.args[0], np.arcsinh)
        elif isinstance(node, sympy.log):
            powers.append((node.args[0], -1.0))
        elif node.is_Pow and names_in(node.exp):
            measures[node.exp * sympy.log(Real(node.base))] = _signed_root
        elif node.is_Pow and not 0 <= float(node.exp) <= HIGH_POWER:
            powers.append((node.base, float(node.exp)))
    peaks = [_peak(base, exponent, names) for base, exponent in powers if not _sum_of_exponentials(base)]
    return [_travel(*item, names) for item in measures.items()] + peaks


def phase_watches(rates: Iterable[Expr], names: Sequence[str]) -> list[Watch]:
    """A watch for each phase in `rates`, which keeps it to a quarter of a turn in a step."""
    phases = {node.args[0]: None for node in _nodes(rates, {}) if isinstance(node, WAVES)}
    return [_travel(phase, lambda angle: angle * (MAX_TRAVEL / (np.pi / 2)), names) for phase in phases]


def _nodes(expressions: Iterable[Expr], found: dict[Expr, None]) -> dict[Expr, None]:
    """The distinct parts that are not constant."""
    for node in expressions:
        if node not in found and names_in(node):
            found[node] = None
            _nodes(node.args, found)
    return found


def _sum_of_exponentials(base: Expr) -> bool:
    """Whether it is like 1 + exp(u), which can peak or dip only where an exponent does."""
    terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(base))
    return all(number > 0 and (rest == 1 or isinstance(rest, sympy.exp)) for number, rest in terms)


def _signed_root(argument: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(np.fmin(np.abs(argument), UNDERFLOW)), argument)


def _travel(argument: Expr, measure: Callable[[np.ndarray], np.ndarray], names: Sequence[str]) -> Watch:
    enclosure = compile_enclosure(argument, names)

    def watch(low: Any, high: Any, start: Any, end: Any) -> Any:
        least, most = enclosure(low, high)
        return measure(most) - measure(least) > MAX_TRAVEL

    return watch


def _peak(base: Expr, exponent: float, names: Sequence[str]) -> Watch:
    function, enclosure = compile_expression(base, names), compile_enclosure(base, names)
    ratio = UNSEEN ** (1 / abs(exponent))

    def watch(low: Any, high: Any, start: Any, end: Any) -> Any:
        first, last = function(*start), function(*end)
        least, most = magnitudes(enclosure(low, high))
        if exponent > 0:
            return most > ratio * np.fmax(np.abs(first), np.abs(last))
        # A denominator that changes sign hides nothing: it is a pole, or it cancels as in sin(x)/x.
        return (first * last > 0) & (ratio * least < np.fmin(np.abs(first), np.abs(last)))

    return watch
