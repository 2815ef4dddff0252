"""Checks on a file's tables of steps, which go on to machine code that checks nothing."""

from collections.abc import Sequence

import numpy as np

from liouville.model.switches import ABOVE, BELOW, ON, STUCK, PiecewiseField
from liouville.stepping.history import History
from liouville.stepping.steps import BRANCH, ERROR, LENGTH, MEMBER, NEXT_BRANCH, NUMBER, Steps

MOST_STEPS = 2**40


def check_steps(steps: Steps, field: PiecewiseField, members: int) -> None:
    """Raise a `ValueError` unless these could be the kept steps of so many members."""
    table = steps.table
    whole = table[:, [MEMBER, NUMBER, BRANCH, NEXT_BRANCH]]
    limits = (members, MOST_STEPS, len(steps.sides), len(steps.sides))
    if not ((whole >= 0) & (whole < limits) & (whole == np.rint(whole))).all():
        raise ValueError("a member, a step or a branch has no such number")
    switches, levels = len(field.switches), len(field.known) - len(field.names) - 1
    for sides in steps.sides:
        known = set(sides[:switches]) <= {BELOW, ON, ABOVE, STUCK} and all(x == round(x) for x in sides)
        if len(sides) != switches + levels or not known:
            raise ValueError("the branches do not match the switches")
    if not all(np.isfinite(x).all() for x in (steps.t0, steps.t1, steps.y0, steps.y1, steps.widths)):
        raise ValueError("a step is not finite")
    first = np.diff(steps.member, prepend=-1) != 0
    follows, advance, sign = ~first[1:], np.diff(steps.number), -1 if steps.t1[-1] < 0 else 1
    if not (
        np.array_equal(steps.member[first], np.arange(members))
        and not steps.number[first].any()
        and not steps.t0[first].any()
        and (advance[follows] > 0).all()
        and (sign * steps.t0 <= sign * steps.t1).all()
        and (sign * steps.t1[:-1] <= sign * steps.t0[1:])[follows].all()
    ):
        raise ValueError("the steps are out of order")
    resumed = table[:-1][follows & (advance > 1)]  # the controller goes on from these
    if not ((np.abs(resumed[:, LENGTH]) > 0) & (resumed[:, ERROR] > 0)).all():
        raise ValueError("a step has no length or no tolerance")


def check_span(histories: Sequence[History], times: np.ndarray) -> None:
    """Raise a `ValueError` unless there is a history for each direction, which reaches its `times`."""
    ends = [0.0, *(history.span[1] * (1 + 1e-6) for history in histories)]
    if len(histories) not in (1, 2) or not min(ends) <= times.min() <= times.max() <= max(ends):
        raise ValueError("the steps do not reach the times")
