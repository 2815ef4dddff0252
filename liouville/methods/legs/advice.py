"""What to tell the user when legs stop short: the cause, and something that would work."""

import math

import numpy as np

from liouville.errors import InputError
from liouville.limits import MAX_WORK, PATIENT_WORK
from liouville.methods.legs.engines import ArrayEngine
from liouville.model.conversion import Conversion
from liouville.results.times import shortfall
from liouville.stepping.march import Halt, March
from liouville.stepping.refinement import MARCHES, Integration, TooSlow
from liouville.stepping.steps import SIZES, TURN

WORK_A_MINUTE = 6e10
# The part of a minute's work that the first march of a suggested span may take. A stiff problem needs
# only one more march; any other may need several finer ones.
STIFF_SHARE, OTHER_SHARE = 0.15, 0.03


def halted(halt: Halt, conversion: Conversion, who: str = "The solution") -> InputError:
    cause = {
        "blow-up": "blows up",
        "singularity": "meets a singularity of the equations",
        "domain": "leaves the equations' domain, taking the root of a negative number,",
        "chatter": "sticks where two of its switches meet, after switching ever faster,",
    }[halt.cause]
    near = conversion.clock(float(f"{halt.time:.4g}"), 4)
    shorter = f"Ask for a span short of that, such as t = {conversion.clock(0.9 * halt.time, 2)}."
    return InputError(f"{who} {cause} near t = {near}. {shorter if halt.time else 'Use another start.'}")


def _calm(march: March) -> bool:
    """Whether the rates hardly changed over the latest steps, so that only stiffness kept those short."""
    latest = march.kept()[-256:]
    bends = np.abs((latest.v1 - latest.v0) * (latest.t1 - latest.t0)) / latest.block(SIZES)[:-1]
    return bool(len(latest)) and np.median(bends.max(axis=0)) < 1e-2 * latest.table[-1, TURN] ** 2


def too_slow(slow: TooSlow, conversion: Conversion, sure: float = math.inf) -> str:
    """`sure` is the longest span whose finer marches are known to fit the limits too."""
    march, end, limits = slow.march, slow.march.span[1], slow.limits
    leg = slow.pace * march.work / march.attempts * len(march.last)
    stiff = march.turned > march.attempts / 2 and _calm(march)
    if march.switched > march.attempts / 4:
        cause = "its switches come too fast"
    elif stiff:
        cause = "it is stiff"
    else:
        cause = "the span is too long"
    work = MARCHES * abs(end - march.time) / slow.pace
    need = (
        limits.excess(MARCHES * march.memory, 0)
        or f"about {work:.1g} amplitude updates (max_work is {limits.work:.2g})"
    )
    minute = min(limits.work, MAX_WORK) * (STIFF_SHARE if stiff else OTHER_SHARE)
    span = (
        abs(march.time) / 2
        if slow.slowing or "memory" in need
        else max(slow.pace * minute, abs(march.time) / 2)
    )
    span = min(span, abs(end) / 2, math.inf if stiff else sure)
    offers = [f"t={conversion.clock(math.copysign(span, end), 2)} would work"] if span else []
    if "memory" not in need and not slow.slowing and 3 * work <= PATIENT_WORK:
        offers.append(f"max_work={3 * work:.1g} would take about {math.ceil(work / WORK_A_MINUTE)} min")
    if isinstance(march.stepper, ArrayEngine):
        offers.append("emulator='gaussian' takes far less")
    if stiff:
        offers.append("an implicit method, such as SciPy's Radau, suits stiff problems")
    return (
        f"Cannot solve to t={conversion.t0 + end:g}: {cause}. By t={conversion.clock(march.time)} a leg "
        f"lasts only {leg:.2g}, so the whole needs {need}. {'; '.join(offers)}."
    )


def missed(
    integrations: list[Integration], scale: np.ndarray, tol: float, conversion: Conversion
) -> tuple[str, ...]:
    """The warning of a result that misses `tol`."""
    times = np.concatenate([each.times for each in integrations])
    errors = np.concatenate([each.errors_until(each.times, scale) for each in integrations])
    cause = "Shorter legs would gain nothing in double precision."
    if any(each.out_of_work for each in integrations):
        cause = "The limits came first; a higher max_work would take it further."
    elif errors.max() > 100 * tol:
        cause = "The motion is chaotic or unstable: errors outgrow what shorter legs mend."
    return shortfall(conversion, times, errors, tol, cause)
