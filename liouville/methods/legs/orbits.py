"""Rough orbits from many starts, in legs, for a picture of the flow."""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np

from liouville.errors import InputError
from liouville.limits import Meter
from liouville.methods.legs.engines import GaussianEngine
from liouville.model.conversion import convert
from liouville.model.fields import piecewise
from liouville.model.system import System
from liouville.stepping.march import Halt, March, Tolerances, starting

ERROR, TURN, SHARE = 1e-4, 0.35, 1 / 40  # of a step: finer than a screen shows, but with no estimate
MOST_LEGS = 400  # of an orbit in one direction
BURST = 20


def rough_orbits(
    system: System, starts: Iterable[np.ndarray], window: np.ndarray, meter: Meter
) -> Iterator[np.ndarray]:
    """For each start, the measured ends of its legs (variables, points), over the span both ways in time.

    An orbit ends early where it blows up or leaves `window`, a (low, high) for each variable. A start outside
    the equations' domain gives none.
    """
    span, low, high = abs(system.t - system.t0), *np.transpose(window)[..., None]
    for start in starts:
        try:
            conversion = convert(system.replace(y0=start, spread=0))
            origin = conversion.start()[:, None]
        except InputError:
            continue
        field, halves = piecewise(conversion.names, conversion.velocities), []
        for end in (-span, span):
            last = starting(field, origin, (0.0, end), Tolerances(ERROR, TURN, SHARE * span))
            march, path = March(field, GaussianEngine(conversion.variables), last, (0.0, end)), origin[:, :0]
            with contextlib.suppress(Halt):
                while (
                    march.attempts < MOST_LEGS
                    and march.time != end
                    and ((low <= path) & (path <= high)).all()
                ):
                    meter.advance()
                    march.advance(end, BURST)
                    path = conversion.inverse(march.kept().y1)
            halves.append(path)
        yield np.hstack([halves[0][:, ::-1], conversion.inverse(origin), halves[1]])
