"""A bound on what the cuts of a circuit do to its state, and the cuts that meet a given bound.

Factors are unitary, so the error is at most the sum of what each cut factor does to the uncut state. For a
phase that is the root mean square, over that state, of the dropped series.
"""

import bisect
import functools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from liouville.checks import between
from liouville.circuits.occupation import occupation, spectrum
from liouville.errors import InputError
from liouville.scheme import walsh
from liouville.scheme.flow import Term
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme
from liouville.scheme.phases import Phases, axes_of
from liouville.scheme.schedule import Factor, Schedule
from liouville.scheme.transport import Transport

FARTHEST = 2.0  # apart that two unit vectors can be
LISTED_STEPS = 64  # of a driven run; in a longer one, so many stand for the rest
EVALUATED = 16  # sets of terms that are evaluated cell by cell; smaller ones count at their largest
RUNGS, OCTAVES = 4, 50  # the thresholds that are tried: so many an octave


@dataclass(frozen=True)
class Cuts:
    """What a circuit leaves out beyond its scheme's own cut.

    Attributes:
        smallest_rotation: The least angle that the Fourier transforms keep.
        floors: For each term, the least Walsh coefficient of its weights that is kept.
        error: The bound that they were chosen to meet, as reached.
    """

    smallest_rotation: float = 0.0
    floors: dict[Term, float] = field(default_factory=dict)
    error: float | None = None


def cuts_for(
    problem: Transport,
    span: float,
    grid: Grid,
    scheme: Scheme,
    smallest_rotation: float,
    max_error: float | None,
) -> Cuts:
    """The cuts as given, or those that meet `max_error` with the fewest gates."""
    if max_error is None:
        return Cuts(smallest_rotation)
    max_error = between(max_error, "max_error", 0, 1)
    if scheme.truncates or smallest_rotation:
        raise InputError(
            "max_error chooses the cuts itself. Leave out walsh_tol, walsh_terms and smallest_rotation."
        )
    if not _has_bound(problem):
        raise InputError(
            "max_error needs a bound on the cuts' error, and there is none with noise or a plasma's own "
            "field. Cut with walsh_tol or smallest_rotation, and compare with the uncut run."
        )
    return _Bound(problem, span, grid, scheme).cheapest(max_error)


def truncation_error(problem: Transport, span: float, grid: Grid, scheme: Scheme, cuts: Cuts) -> float | None:
    """The bound on the 2-norm between the cut and the uncut circuit's states, or None if there is none."""
    if cuts.error is not None:
        return cuts.error
    if not scheme.truncates and cuts.smallest_rotation <= math.pi / 2 ** (max(grid.qubits) - 1):
        return 0.0
    if not _has_bound(problem):
        return None
    bound = _Bound(problem, span, grid, scheme)
    return min(bound.of_rotations(cuts.smallest_rotation) + bound.of_scheme(), FARTHEST)


def _has_bound(problem: Transport) -> bool:
    """Post-selection magnifies an error, and so may a field that follows the state."""
    return not (problem.flow.damped or problem.flow.reads)


def _uses(schedule: Schedule, driven: bool) -> dict[Factor, float]:
    """How often each factor comes."""
    steps = schedule.steps
    if steps <= LISTED_STEPS:
        return dict(Counter(schedule))
    if driven:
        middles = ((2 * i + 1) * steps // (2 * LISTED_STEPS) for i in range(LISTED_STEPS))
        sample = Counter(factor for index in middles for factor in schedule.step(index))
        return {factor: n * steps / LISTED_STEPS for factor, n in sample.items()}
    few, more = (Counter(schedule.until(schedule.span * n / steps)) for n in (3, 4))
    return {factor: few[factor] + (n - few[factor]) * (steps - 3) for factor, n in more.items()}


class _Bound:
    def __init__(self, problem: Transport, span: float, grid: Grid, scheme: Scheme) -> None:
        self.grid, self.scheme, self.phases = grid, scheme, Phases(grid, scheme)
        driven = any(term.velocity.driven for term in problem.flow.terms)
        self.uses = _uses(Schedule(problem.flow, span, scheme), driven)
        self.pilot = occupation(problem, span, grid, scheme)
        self.small = self.pilot.grid if self.pilot else Grid(grid.box, (0,) * len(grid.box))
        self._ones = functools.cache(self._chances_of_one)

    def probabilities(self, factor: Factor) -> np.ndarray:
        """Inside a cell that the true grid divides, the density is taken as that of its highest corner."""
        assert self.pilot is not None
        found = self.pilot.of(factor)
        for j in factor.term.velocity.axes:
            if self.small.qubits[j] < self.grid.qubits[j]:
                found = np.maximum(found, np.roll(found, -1, j))
        return found

    def of_rotations(self, smallest: float) -> float:
        """A transform turns by its dropped angles only where a bit of the wavenumber is 1."""
        total = 0.0
        for factor, uses in self.uses.items():
            qubits = self.grid.qubits[factor.axis]
            if factor.term.own is None:
                angles = math.pi / 2.0 ** np.arange(1, qubits)
                dropped = np.cumsum(angles * (angles < smallest))[::-1]  # for bit 0, 1, ... of the wavenumber
                total += 2 * uses * float(dropped @ np.sqrt(self._ones(factor)[:-1]))
        return total

    def _chances_of_one(self, factor: Factor) -> np.ndarray:
        """For each bit of the wavenumber."""
        axis = factor.axis
        if self.pilot is None:
            return np.ones(self.grid.qubits[axis])
        modes = np.moveaxis(self.pilot.of(factor), axis, 0).reshape(self.small.shape[axis], -1).sum(axis=1)
        bits = np.minimum(np.arange(self.grid.qubits[axis]), self.small.qubits[axis] - 1)
        return (np.arange(len(modes)) >> bits[:, None] & 1) @ modes + self.pilot.tails[axis]

    def of_expansion(self, factor: Factor) -> float:
        """What is missing from a weight that is too wide for a table, times the typical eigenvalue."""
        left_out = self.phases.left_out(factor)
        if self.pilot is None or not left_out:
            return left_out * self.phases.parts(factor)[2]
        return math.sqrt(left_out**2 * self.moments(factor).sum() + self.beyond(factor.axis, left_out))

    def moments(self, factor: Factor) -> np.ndarray:
        """Each cell's part of the mean square eigenvalue."""
        assert self.scheme.stencil is not None
        values = spectrum(factor.term, self.grid, self.small, self.scheme.stencil)
        return (self.probabilities(factor) * values**2).sum(axis=factor.axis, keepdims=True)

    def beyond(self, axis: int, shift: float) -> float:
        """The squared error of a shift at the wavenumbers that the pilot lacks.

        Each octave of them is given half the weight of the last, as a jump in the state would give it.
        """
        assert self.pilot is not None
        octaves = 2.0 ** np.arange(1, self.grid.qubits[axis] - self.small.qubits[axis] + 1)
        edges = octaves * math.pi * self.small.shape[axis] / self.grid.length(axis)
        return float(self.pilot.tails[axis] / octaves @ np.minimum(shift * edges, FARTHEST) ** 2)

    def of_scheme(self) -> float:
        """What the scheme's own Walsh cut does."""
        total = 0.0
        for factor, uses in self.uses.items() if self.scheme.truncates else ():
            weight, modes, _ = self.phases.parts(factor)
            kept = self.phases.series(factor)
            dropped = {mask: c for mask, c in walsh.multiply(weight, modes).items() if mask not in kept}
            error = min(sum(map(abs, dropped.values())), FARTHEST)
            if self.pilot is not None:
                squares = _Cells(dropped, self, factor.term, axes_of(factor.term)).squares()
                inside = (np.minimum(squares, FARTHEST**2) * self.probabilities(factor)).sum()
                error = min(error, math.sqrt(inside + self.pilot.tails[factor.axis] * error**2))
            total += uses * (error + self.of_expansion(factor))
            if total >= FARTHEST:
                break
        return total

    def cheapest(self, max_error: float) -> Cuts:
        """Cut the weights, and never the wavenumber, whose large terms cancel where the state lies.

        One threshold holds for a coefficient times its term's typical eigenvalue, which makes each gate saved
        cost about the same error. It is searched for each depth of the transforms.
        """
        weights = {factor: _Weight(self, factor) for factor in self.uses}
        scales: dict[Term, float] = {}
        for factor, weight in weights.items():
            scales[factor.term] = max(scales.get(factor.term, 1e-300), weight.typical)

        def floors(rung: int) -> dict[Term, float]:
            threshold = max_error * 2 ** (rung / RUNGS - OCTAVES) if rung else 0.0
            return {term: threshold / scale for term, scale in scales.items()}

        @functools.cache
        def error(rung: int) -> float:
            least = floors(rung)
            return sum(
                self.uses[f] * (weight.error(least[f.term]) + weight.missing) for f, weight in weights.items()
            )

        def gates(cuts: Cuts) -> float:
            return sum(self.uses[f] * weight.cnots(cuts) for f, weight in weights.items())

        if error(0) > max_error:
            raise InputError(
                f"max_error is {max_error:g}, but the rates' series on so many qubits are good only to "
                f"{error(0):.1e}. Give more than that, or use fewer qubits."
            )
        options = []
        deepest = max(self.grid.qubits) - 1
        for depth in range(deepest, -1, -1):
            smallest = math.pi / 2**depth if depth < deepest else 0.0
            if (turned := self.of_rotations(smallest)) + error(0) > max_error:
                break
            rung = bisect.bisect(range(1, RUNGS * OCTAVES + 1), max_error - turned, key=error)
            options.append(Cuts(smallest, floors(rung), turned + error(rung)))
        return min(options, key=gates)


class _Cells:
    """A series on the pilot's grid. Terms that share their bits below a cell form a set.

    Sets are orthogonal over a cell. A small wavenumber's high bits all repeat its sign, and so fold into it.
    """

    def __init__(self, series: walsh.Series, bound: _Bound, term: Term, axes: list[int]) -> None:
        self.coefficients = np.fromiter(series.values(), float, len(series))
        self.shape = [n if j in axes else 1 for j, n in enumerate(bound.small.shape)]
        index, self.sets, shift = np.zeros(len(series), np.int64), np.zeros(len(series), np.int64), 0
        for j in axes:
            register, kept = bound.phases.registers[j], bound.small.qubits[j]
            full, extra = 2 ** len(register) - 1, len(register) - kept
            bits = np.fromiter((mask >> register.start & full for mask in series), np.int64, len(series))
            if j == term.axis:
                signs = np.bitwise_count(bits >> kept).astype(np.int64) & 1
                index |= (bits & 2**kept - 1 ^ signs << kept - 1) << shift
            else:
                index |= bits >> extra << shift
                below = np.unique(bits & 2**extra - 1, return_inverse=True)[1]
                self.sets = np.unique(self.sets * len(series) + below, return_inverse=True)[1]
            shift += kept
        self.size = 2**shift
        places, self.places = np.unique(self.sets * self.size + index, return_inverse=True)
        self.sets, self.index = np.divmod(places, self.size)

    def squares(self, below: float = math.inf) -> np.ndarray:
        """At least the mean square, over each cell, of the terms that are smaller than `below`."""
        folded = np.bincount(self.places, self.coefficients * (np.abs(self.coefficients) < below))
        sizes = np.bincount(self.sets, np.abs(folded))
        order = np.argsort(-sizes)[: np.count_nonzero(sizes)]
        total = np.full(self.size, float((sizes[order[EVALUATED:]] ** 2).sum()))
        for number in order[:EVALUATED]:
            members = self.sets == number
            total += walsh.walsh_transform(np.bincount(self.index[members], folded[members], self.size)) ** 2
        return total.reshape(self.shape, order="F")


class _Weight:
    """The error and the cost of one factor, once its weight's smallest terms are dropped."""

    def __init__(self, bound: _Bound, factor: Factor) -> None:
        series, modes, self.top = bound.phases.parts(factor)
        self.term, self.qubits, self.modes = factor.term, bound.grid.qubits[factor.axis], len(modes)
        self.sizes = np.abs(np.fromiter(series.values(), float, len(series)))
        self.cells, self.typical, self.missing = None, self.top, bound.of_expansion(factor)
        self.beyond = functools.partial(bound.beyond, factor.axis)
        if bound.pilot is not None:
            self.cells = _Cells(series, bound, factor.term, list(factor.term.velocity.axes))
            self.moments = bound.moments(factor)
            self.typical = math.sqrt(self.moments.sum())

    def error(self, floor: float) -> float:
        largest = float(self.sizes[self.sizes < floor].sum())
        if self.cells is None or not largest:
            return largest * self.top
        inside = (self.cells.squares(floor) * self.moments).sum()
        return min(largest * self.top, math.sqrt(inside + self.beyond(largest)))

    def cnots(self, cuts: Cuts) -> float:
        """About two for each Walsh term, and two for each controlled phase of either transform."""
        kept = np.count_nonzero(self.sizes >= cuts.floors[self.term])
        turns = sum(
            self.qubits - d for d in range(1, self.qubits) if math.pi / 2**d >= cuts.smallest_rotation
        )
        return 2.0 * kept * self.modes + 4 * turns * bool(kept and self.term.own is None)
