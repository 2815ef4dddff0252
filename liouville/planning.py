"""Planning a problem without running it."""

import math
from typing import Any, NamedTuple

from liouville.analysis.pilots import Unfinished
from liouville.analysis.planner import TooLarge, draft
from liouville.errors import LimitError
from liouville.limits import Limits
from liouville.posing import pose
from liouville.scheme.options import Scheme
from liouville.scheme.transport import Transport

PATIENCE = 5000  # pilot steps


class Setup(NamedTuple):
    """The arguments of `evolve` and `circuits.build`."""

    problem: Transport
    t: float
    scheme: Scheme


def plan(system: Any, t: float | None = None, **options: Any) -> Setup:
    """The transport problem and the scheme that `solve` would start with, at any size and with no run.

    The options are `solve`'s: y0, spread, tol, scheme, box and encoding. For a single trajectory this is
    the narrow one of its two runs.
    """
    request = pose(system, t, limits=Limits(math.inf, math.inf), **options)[1]
    try:
        run = draft(request, PATIENCE).runs[0]
    except Unfinished as unfinished:
        raise LimitError(
            f"t={request.span:g} is too long to plan; up to {unfinished.time / 2:.2g} is not."
        ) from None
    except TooLarge as need:
        raise LimitError(f"This needs {need}. Use a shorter span or a smaller spread.") from None
    return Setup(run.problem, float(max(request.times, key=abs)), run.scheme)
