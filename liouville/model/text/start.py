"""The start of a system whose text leaves some or all of it out."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from sympy import Expr

from liouville.model.expressions import compile_expression

_TRIALS = (1.0, 0.5, 2.0, 0.1)
_NOTE = re.compile(r" ?No start was given for [^\n]*, so it takes [^\n]*\.$")


def moving(
    rates: Mapping[str, Expr], displaced: Collection[str], parameters: Mapping[str, float], t0: float
) -> list[float]:
    """A start that is no rest point: the `displaced` variables at a round number, and the others at 0."""
    functions = [compile_expression(x, [*rates, *parameters, "t"]) for x in rates.values()]
    starts = [[value * (x in displaced) for x in rates] for value in _TRIALS]
    starts += [[value / (1 + i) * (x in displaced) for i, x in enumerate(rates)] for value in _TRIALS]
    times = t0 + np.array([0, 0.37])
    with np.errstate(all="ignore"):
        for start in starts:
            values = np.array([*start, *parameters.values()])
            speeds = np.abs(np.hstack([function(*values, times) for function in functions]))
            if np.isfinite(speeds).all() and speeds.max() > 1e-14:
                return start
    return starts[0]


def note(names: Sequence[str], values: Sequence[float], t0: float) -> str:
    """The sentence that a description ends with when these values were chosen for the user."""
    chosen = ", ".join(f"{x}({t0:g}) = {y:g}" for x, y in zip(names, values, strict=True))
    return f"No start was given for {', '.join(names)}, so it takes {chosen}."


def without_note(description: str) -> str:
    """A description less that sentence, for a system that is given another start."""
    return _NOTE.sub("", description)
