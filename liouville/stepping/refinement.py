"""The global error, as the difference of two integrations whose step tolerances tighten until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from liouville.limits import Limits, Meter
from liouville.model.fields import piecewise, root_bases
from liouville.model.switches import PiecewiseField
from liouville.stepping.history import History
from liouville.stepping.march import BURST, CUSP, Halt, March, Tolerances, starting
from liouville.stepping.steps import PINNED, RECORD, Stepper

FIRST_ERROR = 0.03  # of the tolerance: a step's error in the first march, at which most problems pass at once
FIRST_TURN, FIRST_SHARE = 0.5, 1 / 8
LOOSEST_ERROR, TIGHTEST_ERROR = 1e-5, 1e-15  # below that, a step's error is rounding
# The finer of two marches errs by about 1/16 of their difference, and by 1/5.5 where only the turn bounds
# its steps. Once they are LOST from each other, neither says anything of the other.
DISCOUNT, LOST = 3.0, 0.1
# The first march foresees the error. If that is over so many times `tol`, the march after it would fail too,
# and a new pair starts from up to so many times the steps.
PREDICTED, LARGEST_JUMP = 8.0, 16.0
WINDOW = 1e9  # work, about a second's, over which the first march's pace is taken
CHAOS_WORK = 5e9  # what is spent on putting off the time at which chaos wins
RECOVERY = 1.5  # a pace that grows this much a window is on its way out of a slow stretch
MARCHES = 3.0  # the work of the least that is needed, a first march and a finer one, over the first's
FIRST_BURST = 1e5  # work; each later one is as much as all before it, so that a preview starts at once
FIRST_PROGRESS, PAIR_PROGRESS = 0.15, 0.85  # of the bar, and of what is left of it
NEGATIVE_BASE, STALLED_BASE = 1e-8, 1e-13  # of a root: relative to its largest, and absolute
MOST_PINNED = 20_000  # output times, beyond which their steps are taken again rather than kept


class TooSlow(Exception):
    """The first march cannot cross the span within the limits.

    Attributes:
        march: As far as it got.
        pace: The time that it lately covered for a unit of work.
        slowing: Whether that pace was falling.
    """

    def __init__(self, march: March, limits: Limits, pace: float, slowing: bool) -> None:
        self.march, self.limits, self.pace, self.slowing = march, limits, pace, slowing


@dataclass(frozen=True, eq=False)
class Integration:
    """The finest march, and its estimated error.

    Attributes:
        times: The times at which it was estimated, in order away from the start.
        errors: The estimate for each measured quantity there: (quantities, times).
        scale: Each quantity's largest magnitude.
        first_steps: The steps that a member took in the first march, which tell how busy the motion is.
        out_of_work: Whether it was the work limit that ended the refinement.
    """

    history: History
    times: np.ndarray
    errors: np.ndarray
    scale: np.ndarray
    first_steps: float
    out_of_work: bool

    def errors_until(self, times: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The largest relative error up to each of `times`."""
        return np.maximum.accumulate((self.errors / scale[:, None]).max(axis=0))[self._next(times)]

    def _next(self, times: np.ndarray) -> np.ndarray:
        sign = self.history.sign
        return np.minimum(np.searchsorted(sign * self.times, sign * times), len(self.times) - 1)


def errors_near(integrations: list[Integration], times: np.ndarray) -> np.ndarray:
    """Each quantity's error (quantities, times). It may pass through 0, so several steps count."""
    errors = np.zeros((len(integrations[0].errors), len(times)))
    for each in integrations:
        mine = times * each.history.sign > 0
        errors[:, mine] = maximum_filter1d(each.errors, 9, mode="nearest")[:, each._next(times[mine])]
    return errors


@dataclass(eq=False)
class Refinement:
    """Ever finer marches of one problem.

    Attributes:
        starts: The members' coordinates (axes, members) at `span[0]`.
        measure: From positions (axes, members, times) to the quantities (quantities, times) that must agree.
        outputs: From the first march's number of steps, the times that will be read from the result.
        watch: Called with the first march as it goes.
        spent: The work of all the marches.
    """

    field: PiecewiseField
    stepper: Stepper
    starts: np.ndarray
    span: tuple[float, float]
    measure: Callable[[np.ndarray], np.ndarray]
    limits: Limits
    meter: Meter
    outputs: Callable[[float], np.ndarray] = lambda _: np.empty(0)
    watch: Callable[[March], object] = lambda _: None

    def __post_init__(self) -> None:
        self.spent = self._budget = 0.0

    def run(self, tol: float) -> Integration:
        """Raises `Halt` at a singularity, and `TooSlow` if not even the first march fits the limits."""
        try:
            return self._refined(tol)
        except Halt as halt:
            extension = piecewise(self.field.names, self.field.given, True)
            if halt.cause != "singularity" or extension.rates == self.field.rates:
                raise
        self.field = extension
        return self._refined(tol)

    def _refined(self, tol: float) -> Integration:
        error = min(max(FIRST_ERROR * tol, 1100 * TIGHTEST_ERROR), LOOSEST_ERROR)
        loose = Tolerances(error, FIRST_TURN, FIRST_SHARE * abs(self.span[1] - self.span[0]))
        coarse, tolerances = self._first_march(loose)
        first = History.of(coarse)
        probes, sizes, scale = first.first.t1, np.abs(first.kept.y1).max(axis=1), self._scale(first)
        outputs = self.outputs(first.counts[0])
        pinned = np.append(probes, outputs if len(outputs) <= MOST_PINNED else [])

        def march(tolerances: Tolerances) -> March:
            last = starting(self.field, self.starts, self.span, tolerances, sizes)
            return March(self.field, self.stepper, last, self.span, pinned)

        # As much again as the first march took is kept back, to finish the span with however things go.
        self._budget = self.limits.work - coarse.work
        predicted = float(
            (first.first.grown_errors / sizes.clip(1e-300)[:, None] * (sizes[:, None] > 0)).max()
        )
        # Once neighbouring members diverge, no step tolerance lets them interpolate those in between.
        alone = self.starts.shape[1] == 1
        reducible = tol * loose.error / TIGHTEST_ERROR if alone else 1.0
        if unattainable := first.counts[0] >= 200 and predicted > reducible:
            self._budget = min(self._budget, self.spent + CHAOS_WORK / (1 if alone else 10))
        jump = min(
            (self._excess(first, probes, scale, tol) / PREDICTED) ** 0.25 if not unattainable else math.inf,
            LARGEST_JUMP,
            (tolerances.error / TIGHTEST_ERROR / 33) ** 0.2,
            (self._budget - self.spent) / coarse.work / (2 * MARCHES),
        )
        if jump > 1.2:
            tolerances = replace(tolerances, error=tolerances.error / jump**5)
            coarse = march(tolerances)
        while True:
            tolerances = tolerances.tighter()
            fine = march(tolerances)
            times, errors = self._follow(coarse, fine, tolerances, probes, tol * scale)
            if times[-1] == self.span[1] or not self._can_tighten(fine, tolerances):
                history = self._finished(fine, loose)
                errors[:, 1:] = np.maximum(errors[:, 1:], self._grown(history, times[1:]))
                scale = self._scale(history)
                if times[-1] != self.span[1]:  # beyond, it is only an orbit of the same system
                    errors, times = np.hstack([errors, 2 * scale[:, None]]), np.append(times, self.span[1])
                if (errors <= tol * scale[:, None]).all() or not self._can_tighten(fine, tolerances):
                    out_of_work = tolerances.tighter().error >= TIGHTEST_ERROR and not unattainable
                    return Integration(history, times, errors, scale, first.counts[0], out_of_work)
            coarse = fine

    def unchecked(self, march: March) -> Integration:
        """A march as far as it has got, with only the estimate from how its steps' own errors grow."""
        history, self.meter = History.of(march), Meter()  # it follows a cancel
        times = np.append(self.span[0], history.first.t1)
        errors = self._grown(history, times)
        return Integration(history, times, errors, self._scale(history), history.counts[0], False)

    def _first_march(self, tolerances: Tolerances) -> tuple[March, Tolerances]:
        """A rough march may run into a singularity that the true path misses, so a finer one must too."""
        halted: list[float] = []
        while True:
            march = March(
                self.field, self.stepper, starting(self.field, self.starts, self.span, tolerances), self.span
            )
            try:
                self._march_within_limits(march)
                return march, tolerances
            except Halt as halt:
                if len(halted) > 2 or any(math.isclose(halt.time, time, rel_tol=1e-2) for time in halted):
                    raise
                halted.append(halt.time)
                tolerances = tolerances.tighter()

    def _march_within_limits(self, march: March) -> None:
        """Take the march to the end, or raise `TooSlow` once its projected cost exceeds the limits."""
        self.meter.expect(1 / FIRST_PROGRESS)
        window = min(WINDOW, self.limits.work / MARCHES / 4)
        mark, marked, paces = march.time, self.spent, [0.0]
        while True:
            before = march.time
            arrived = self._burst(march, self.span[1], min(window, march.work + FIRST_BURST))
            self.watch(march)
            self.meter.advance(abs(march.time - before) / march.length)
            if arrived:
                return
            full = march.memory > self.limits.memory / MARCHES or self.spent > self.limits.work / MARCHES
            if full or self.spent - marked > window:
                paces.append(abs(march.time - mark) / (self.spent - marked) + 1e-300)
                needed = self.spent + abs(self.span[1] - march.time) / paces[-1]
                if full or (MARCHES * needed > self.limits.work and paces[-1] < RECOVERY * paces[-2]):
                    raise TooSlow(march, self.limits, paces[-1], RECOVERY * paces[-1] < paces[-2])
                mark, marked = march.time, self.spent

    def _follow(
        self, coarse: March, fine: March, tolerances: Tolerances, probes: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Advance both marches while they agree, or until they are lost if no finer one is to come."""
        times, errors = [np.array(self.span[:1])], [np.zeros((len(allowed), 1))]
        largest, ordered = np.zeros(len(allowed)), fine.sign * probes

        def done() -> float:
            """The probes are evenly spaced in steps, and the finer march takes twice as many."""
            return float(np.searchsorted(ordered, fine.sign * np.array([coarse.time, fine.time])) @ [1, 2])

        self.meter.expect((3 * len(probes) - (counted := done())) / PAIR_PROGRESS)
        for part in _stretches(probes, coarse.step_work * len(coarse.last)):
            for march in (coarse, fine):
                while not self._burst(march, part[-1]):
                    self.meter.advance(-counted + (counted := done()))
                    if self.spent > self._budget or march.memory > self.limits.memory / 2:
                        return np.concatenate(times), np.hstack(errors)
            self.meter.advance(-counted + (counted := done()))
            histories = History.of(coarse), History.of(fine)
            records = histories[1].first.t1[histories[1].first.table[:, PINNED] == RECORD]
            records = records[(records - times[-1][-1]) * (part[-1] - records) > 0]
            times.append(fine.sign * np.union1d(fine.sign * part, fine.sign * records))
            with np.errstate(all="ignore"):
                theirs, ours = (
                    self.measure(history.interpolate(times[-1], self.meter)) for history in histories
                )
                gaps = np.nan_to_num(np.abs(theirs - ours), nan=np.inf)
            largest = np.fmax(largest, np.abs(ours).max(axis=1))
            missed = gaps > DISCOUNT * allowed[:, None]
            lost = missed & (gaps > LOST * largest[:, None])
            errors.append(np.where(lost, gaps, gaps / DISCOUNT))
            if lost.any() or (missed.any() and self._can_tighten(fine, tolerances)):
                break
        return np.concatenate(times), np.hstack(errors)

    def _excess(self, history: History, times: np.ndarray, scale: np.ndarray, tol: float) -> float:
        """How many times `tol` the growth of the steps' own errors comes to, were the flow linear."""
        small = 1e-9 / max(float((history.first.grown_errors.max(axis=1) / scale.max()).max()), 1e-9)
        return float((self._grown(history, times, small) / scale[:, None]).max()) / small / tol

    def _grown(self, history: History, times: np.ndarray, share: float = 1.0) -> np.ndarray:
        """What a `share` of the first member's grown errors does to each quantity, up to its range."""
        grown = replace(history, kept=history.first).holding(times).grown_errors
        with np.errstate(all="ignore"):
            positions = history.interpolate(times, self.meter)
            values, moved = self.measure(positions), self.measure(positions + share * grown[:, None])
        return np.fmin(np.abs(moved - values), 2 * np.abs(values).max(axis=1, keepdims=True, initial=0.0))

    def _finished(self, march: March, loose: Tolerances) -> History:
        if march.time != self.span[1]:
            march.retolerate(loose)
        while not self._burst(march, self.span[1]):
            self.meter.advance()
        return History.of(march)

    def _scale(self, history: History) -> np.ndarray:
        """A quantity that stays all but zero takes its scale from the blobs that carried it, or else is 1."""
        with np.errstate(all="ignore"):
            positions = history.interpolate(np.append(self.span[0], history.first.t1), self.meter)
            values = self.measure(positions)
            moved = np.abs(self.measure(positions + history.widths[:, None, None]) - values)
        scale, moved = np.abs(values).max(axis=1), np.nan_to_num(moved).max(axis=1)
        scale = np.where(scale < 1e-2 * moved, moved, scale)
        return np.where(scale > 1e-200, scale, 1.0)

    def _burst(self, march: March, time: float, work: float = BURST) -> bool:
        before = march.work
        arrived = march.burst(time, min(work, BURST))
        self.spent += march.work - before
        if root_bases(self.field):
            _check_roots(march)
        return arrived

    def _can_tighten(self, march: March, tolerances: Tolerances) -> bool:
        """Whether a finer march could gain anything, and get twice as far as this one has."""
        return tolerances.tighter().error >= TIGHTEST_ERROR and self.spent + 5 * march.work < self._budget


def _check_roots(march: March) -> None:
    """Halt if a root's base is well below zero in the extension, or has stalled at rounding without it."""
    steps = march.kept() if march.field.extended else march.last
    for base in root_bases(march.field):
        with np.errstate(all="ignore"):
            values = base(*steps.y1, steps.t1)
        if march.field.extended:
            if (outside := values < -NEGATIVE_BASE * np.fmax.reduce(np.abs(values), initial=0.0)).any():
                raise Halt("domain", min(steps.t0[outside], key=abs))
        elif (
            (values > 0) & (values < STALLED_BASE) & (abs(steps.t1 - steps.t0) < CUSP * abs(steps.t1))
        ).any():
            raise Halt("singularity", march.time)


def _stretches(probes: np.ndarray, step_work: float) -> list[np.ndarray]:
    """The probes in ever longer runs, so that a pair of marches that is to fail does so early."""
    counts = max(32, min(BURST / 10 / step_work, 512)) * 1.6 ** np.arange(40)
    return np.split(probes, counts[counts < len(probes) / 1.2].astype(int))
