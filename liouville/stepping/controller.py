"""The step controller, which serves legs on either emulator, `Trotter` and RK4.

A step is accepted if it keeps Simpson's rule closely enough, turns little enough, hides no pulse and passes
no switch. Simpson's rule tests a step, and never corrects it.
"""

from dataclasses import dataclass

import numpy as np

from liouville.codegen.kernels import Ints, Reals, Record, Routine, copy, kernel
from liouville.stepping.events import Events, enclose, first_failure, least
from liouville.stepping.steps import (
    ASKED_FOR,
    BRANCH,
    ERROR,
    LENGTH,
    LONGEST,
    NEXT_BRANCH,
    NUMBER,
    PEAK_ERROR,
    PINNED,
    RECORD,
    SIZE_GROWTH,
    TO_SWITCH,
    TURN,
    WHOLE,
    Row,
)

SAFETY = 0.85  # of the length that the last error suggests, so that few steps are rejected
SHRINK, GROWTH = 0.1, 4.0  # the most that a length changes at a time
PULSE_SHRINK = 0.4
OVERTURN = 1.5  # times the allowed turn, at which a step is rejected
OVERSHOOT = 1e-10  # of a step: how far past a switch it may end
TIME_SPACING = 8e-16  # of a time: a few of its last places
LARGEST = 1e250
RECORD_MARGIN = 0.15  # by which a size or an error must pass its last record

# What an attempt comes to. From zero up, it is the number of the switch that the step starts on.
ACCEPTED, REJECTED, SINGULAR = -1, -2, -3
# The tallies: attempts; those that a switch, a pulse or the turn cut short; rows kept, and room for them.
ATTEMPTS, SWITCHED, DODGED, TURNED, KEPT, ROOM, STRIDE = range(7)


@dataclass(frozen=True, eq=False)
class Control(Record):
    """What is the same for all of a march's steps, and room for two of them.

    Attributes:
        end, sign: The time to reach, and the direction.
        finest, cusp: Shorter steps are not held to the pulses, and to the turn, so that they can pass a cusp.
        resolution: Of the time: a step this short makes no headway.
        relative, absolute: An axis may err by absolute + relative * size * the step's tolerance.
        running: 1 if its size is the largest so far, and 0 if it is that at the step's ends.
        times: Rising, after multiplying by `sign`, and ending in infinity. A step that holds one is kept.
        tallies: A step is also kept if its number is a multiple of the one at `STRIDE`.
        last, trial: The step that was last accepted, and the one being tried.
    """

    end: float
    sign: float
    finest: float
    cusp: float
    resolution: float
    relative: Reals
    absolute: Reals
    running: int
    times: Reals
    tallies: Ints
    last: Row
    trial: Row
    middle: Reals
    rates: Reals


@dataclass(frozen=True, eq=False)
class Members(Record):
    """Each member's last step, the time it is to reach, its next of the `times`, and its last outcome."""

    rows: Reals
    until: Reals
    upcoming: Ints
    outcomes: Ints


@kernel
def advance(
    control: Control,
    step: Routine,
    rates: Routine,
    events: Events,
    members: Members,
    chosen: Ints,
    count: int,
    attempts: int,
    kept: Reals,
) -> None:
    """Make up to so many attempts for each of the chosen members, which are on one branch."""
    last, tallies = control.last.values, control.tallies
    length, axes = control.last.length, control.last.axes
    for place in range(count):
        member, outcome = chosen[place], ACCEPTED
        copy(last, members.rows[member * length :], length)
        for _ in range(attempts):
            if control.sign * (control.last.y1[axes] - members.until[member]) >= 0:
                break
            if tallies[KEPT] == tallies[ROOM]:
                break
            _propose(control, rates, control.last, control.trial)
            step(control.trial, WHOLE)
            outcome = _decide(control, rates, events, control.last, control.trial)
            if outcome == ACCEPTED:
                if member == 0:
                    _pin_records(control.last, control.trial)
                copy(last, control.trial.values, length)
                while control.times[members.upcoming[member]] <= control.sign * control.last.y1[axes]:
                    members.upcoming[member] += 1
                    last[PINNED] = np.fmax(last[PINNED], ASKED_FOR)
                if last[PINNED] > 0 or int(last[NUMBER]) % tallies[STRIDE] == 0:
                    copy(kept[tallies[KEPT] * length :], last, length)
                    tallies[KEPT] += 1
            elif outcome != REJECTED:
                break
        members.outcomes[member] = outcome
        copy(members.rows[member * length :], last, length)


@kernel
def _pin_records(last: Row, trial: Row) -> None:
    """Evenly numbered checkpoints would miss a spike that takes few of a great many steps."""
    values, error = trial.values, 0.0
    for j in range(trial.axes):
        inverse = 1 / trial.sizes[j]
        values[SIZE_GROWTH] += 1 - last.sizes[j] * inverse
        error = np.fmax(error, (abs(trial.errors[j]) + abs(trial.errors[trial.axes + 1 + j])) * inverse)
    if values[SIZE_GROWTH] > RECORD_MARGIN:
        values[SIZE_GROWTH], values[PINNED] = 0.0, RECORD
    if error > (1 + RECORD_MARGIN) * values[PEAK_ERROR] and error < 1:
        values[PEAK_ERROR], values[PINNED] = error, RECORD


@kernel
def _propose(control: Control, rates: Routine, last: Row, trial: Row) -> None:
    axes, values = last.axes, trial.values
    copy(values, last.values, last.length)
    copy(trial.y0, last.y1, 2 * (axes + 1))  # with the rates
    if values[BRANCH] != values[NEXT_BRANCH]:
        rates(trial.y0, trial.v0)
        for j in range(axes):  # a rate that has only a limit here leaves a defect, and so a very short step
            trial.v0[j] = trial.v0[j] if abs(trial.v0[j]) < np.inf else 0.0
    values[BRANCH], values[NUMBER], values[PINNED] = values[NEXT_BRANCH], values[NUMBER] + 1, 0
    end = trial.y0[axes] + control.sign * np.fmin(values[LENGTH], values[TO_SWITCH])
    trial.y1[axes] = control.end if control.sign * (end - control.end) > 0 else end


@kernel
def _decide(control: Control, rates: Routine, events: Events, last: Row, trial: Row) -> int:
    """Test the trial step, and set the next length in it and in the last one."""
    axes, tallies, values = trial.axes, control.tallies, trial.values
    length, error = abs(trial.y1[axes] - trial.y0[axes]), _error_norm(control, rates, trial)
    # Simpson's rule has order four, as the steps do, so the error goes as length^5.
    suggested = length * np.fmin(np.fmax(SAFETY * np.power(error, -0.2), SHRINK), GROWTH)
    longest = np.fmin(np.fmax(values[TURN] / trial.turning[0], control.cusp), values[LONGEST])
    outcome = ACCEPTED if error <= 1 and length <= OVERTURN * longest else REJECTED
    tallies[ATTEMPTS] += 1
    tallies[TURNED] += longest < suggested
    suggested, to_switch = np.fmin(suggested, longest), np.inf
    if events.watched and length > control.finest:
        enclose(events, trial, 0, 1)
        events.pulse(events.box, events.bounds)
        if events.bounds[0] != 0:
            tallies[DODGED] += events.bounds[0] > 0
            outcome, suggested = REJECTED, np.fmin(suggested, PULSE_SHRINK * length)
    if events.switches:
        if outcome == ACCEPTED and length < values[LENGTH] / 2:
            suggested = values[LENGTH]  # a step that a switch cut short says little of the next
        fraction, fired = np.inf, 0
        least(events, trial, 0, 0, 1)
        for guard in range(events.switches):
            if not events.bounds[2 * guard] >= 0:
                found = first_failure(events, trial, guard, last.sizes, outcome == ACCEPTED)
                fraction, fired = np.fmin(found, fraction), guard if found < fraction else fired
                least(events, trial, 0, 0, 1)
        spacing = TIME_SPACING * trial.sizes[axes]
        if fraction == 0 or (outcome == ACCEPTED and fraction * length <= spacing):
            tallies[SWITCHED] += 1
            outcome = fired
        elif outcome == ACCEPTED and (1 - fraction) * length > OVERSHOOT * length + spacing:
            tallies[SWITCHED] += 1
            outcome, to_switch = REJECTED, fraction * length
    values[LENGTH], values[TO_SWITCH] = suggested, to_switch
    last.values[LENGTH], last.values[TO_SWITCH] = suggested, to_switch
    if outcome == ACCEPTED and trial.y1[axes] == control.end:
        return outcome
    return outcome if suggested > control.resolution * abs(trial.y0[axes]) + 1e-300 else SINGULAR


@kernel
def _error_norm(control: Control, rates: Routine, trial: Row) -> float:
    """The largest defect from Simpson's rule, over what is allowed. It fills in the rest of the row."""
    axes, error = trial.axes, 0.0
    h = trial.y1[axes] - trial.y0[axes]
    rates(trial.y1, trial.v1)
    for j in range(axes + 1):
        chord = trial.y1[j] - trial.y0[j]
        control.middle[j] = trial.y0[j] + 0.5 * chord + 0.125 * h * (trial.v0[j] - trial.v1[j])
    rates(control.middle, control.rates)
    trial.sizes[axes] = abs(trial.y1[axes])
    seed = int(trial.values[NUMBER]) % 1000003 + 12345
    for j in range(axes):
        defect = trial.y1[j] - trial.y0[j] - h * (trial.v0[j] + trial.v1[j] + 4 * control.rates[j]) / 6
        trial.sizes[j] = np.fmax(trial.sizes[j] if control.running else abs(trial.y0[j]), abs(trial.y1[j]))
        ratio = abs(defect) / (
            control.absolute[j] + control.relative[j] * trial.values[ERROR] * trial.sizes[j]
        )
        error = np.fmax(error, ratio if ratio == ratio and trial.sizes[j] < LARGEST else np.inf)
        seed = (seed * seed + j) % 2147483647  # its bits pass for random signs, and are the same in every run
        trial.errors[j] += defect
        trial.errors[axes + 1 + j] += defect * (seed // 512 % 2 * 2 - 1)
        trial.errors[2 * (axes + 1) + j] += defect * (seed // 4096 % 2 * 2 - 1)
    return error
