"""The lazy sequence of factors that the emulator, the circuits and the planner's pilots all read."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from liouville.errors import InputError
from liouville.scheme.flow import Flow, Term
from liouville.scheme.formulas import FORMULAS, Nodes, Stage
from liouville.scheme.options import Scheme

# The generalized formula integrates each velocity over at least this many Gauss panels of the span.
PANELS = 16
# A driven stage stops absorbing its neighbours here, so that it stays small however long the run.
MAX_NODES = 256


class Factor(NamedTuple):
    """Change basis on one register, multiply by exp(-i * weight * eigenvalue), and change back.

    A `Damping` has a real diagonal in place of the phases.
    """

    term: Term
    nodes: Nodes

    @property
    def axis(self) -> int:
        return self.term.axis

    @property
    def reads(self) -> tuple[int, ...]:
        """The axes of the state's marginal that it must be `given` before it has a weight."""
        return self.term.velocity.reads

    def given(self, marginal: np.ndarray) -> "Factor":
        """A factor with a term of its own, which no cache has seen and none will see again."""
        return Factor(Term(self.axis, self.term.velocity.given(marginal)), self.nodes)

    def weight(self, coordinates: Sequence[Any] | np.ndarray) -> Any:
        """How far the factor moves each line along its axis: a function of the other axes."""
        velocity = self.term.velocity
        time, duration = self.nodes[0]
        total = duration * velocity(coordinates, time)
        for time, duration in self.nodes[1:]:
            total = total + duration * velocity(coordinates, time)
        return total

    def displacement(self, coordinates: Sequence[Any] | np.ndarray) -> Any:
        """How far the factor carries each point along its axis."""
        own, axis = self.term.own, self.axis
        if own is None and not self.term.mixed:
            return self.weight(coordinates)
        weight = 0.0 if own is None else self.weight(coordinates)

        def speed(x: Any) -> Any:
            point = [x if j == axis else value for j, value in enumerate(coordinates)]
            return self.weight(point) if own is None else weight * own(point)

        # The speed changes on the way, so the path is integrated, in parts that change it by a few per cent.
        x = start = coordinates[axis]
        if own is not None and own.expression is not None and own.expression.is_Symbol:
            return x * np.expm1(weight)
        k1 = speed(x)
        change = np.abs(speed(x + k1 / 64) - k1) / (np.abs(k1) + 1e-300)
        parts = 1 + int(min(np.nan_to_num(change, posinf=0.0).max() * 64 * 25, 100))
        for _ in range(parts):
            k1 = speed(x) / parts
            k2 = speed(x + k1 / 2) / parts
            k3 = speed(x + k2 / 2) / parts
            x = x + (k1 + 2 * (k2 + k3) + speed(x + k3) / parts) / 6
        return x - start


class Stop(NamedTuple):
    """An output time. Its factors act on a copy of the state, so that outputs never change the run."""

    time: float
    factors: tuple[Factor, ...]
    last: bool


class Schedule:
    """The factors of `scheme.steps` equal steps from time 0 to `span`.

    Neighbouring stages of one group are merged, across steps too.
    """

    def __init__(self, flow: Flow, span: float, scheme: Scheme) -> None:
        assert scheme.formula is not None and scheme.steps is not None
        self.span = span
        self.steps = scheme.steps
        self.formula = FORMULAS[scheme.formula]
        if flow.damped and span < 0:
            raise InputError(
                "Diffusion cannot run backwards. With noise, ask only for times after the start."
            )
        if flow.damped and self.formula.order > 2:
            raise InputError(
                f"The formula {scheme.formula!r} has stages that run backwards, which diffusion cannot. "
                "Leave the formula out, or use 'strang'."
            )
        self.groups = self.formula.groups(flow.terms)
        self._driven = [any(term.velocity.clocked for term in group) for group in self.groups]

    def __iter__(self) -> Iterator[Factor]:
        return self.until(self.span)

    def until(self, time: float) -> Iterator[Factor]:
        """The factors that give the state at `time`: whole steps, then a shorter one if need be."""
        for event in self.visiting([time]):
            if isinstance(event, Stop):
                yield from event.factors
            else:
                yield event

    def visiting(self, times: Sequence[float] | np.ndarray) -> Iterator[Factor | Stop]:
        """The run's factors with a stop at each of `times`, which are in order away from zero."""
        step = self.span / self.steps
        pending: list[Stage] = []
        factors: tuple[Factor, ...] = ()
        done, repeats = 0, False
        for index, time in enumerate(times):
            position = time / step if step else 0.0
            whole = math.floor(position + 1e-9)
            while done < whole:
                # Once a steady step leaves the same stage pending as it found, every later one is the same.
                if not repeats:
                    stages = self._merged([*pending, *self._stages(done * step, step)])
                    repeats = stages[-1:] == pending and not any(self._driven)
                    factors, pending = self._factors(stages[:-1]), stages[-1:]
                yield from factors
                done += 1
            rest = self._stages(done * step, time - done * step) if position - whole > 1e-9 else ()
            yield Stop(float(time), self._factors(self._merged([*pending, *rest])), index == len(times) - 1)

    def step(self, index: int = 0) -> tuple[Factor, ...]:
        """The factors of one step on its own."""
        step = self.span / self.steps
        return self._factors(self._merged(self._stages(index * step, step)))

    @functools.cached_property
    def length(self) -> int:
        """The number of factors, to within one step's."""
        return len(self.step()) * self.steps

    def _stages(self, start: float, step: float) -> Iterator[Stage]:
        for group, nodes in self.formula.stages(len(self.groups), start, step, -(-PANELS // self.steps)):
            if self._driven[group]:
                yield group, nodes
            else:
                yield group, ((0.0, step if self.formula.integrated else nodes[0][1]),)

    def _merged(self, stages: Iterable[Stage]) -> list[Stage]:
        merged: list[Stage] = []
        for group, nodes in stages:
            if merged and merged[-1][0] == group and len(merged[-1][1]) < MAX_NODES:
                earlier = merged.pop()[1]
                if earlier[-1][0] == nodes[0][0]:
                    nodes = (*earlier[:-1], (nodes[0][0], earlier[-1][1] + nodes[0][1]), *nodes[1:])
                else:
                    nodes = earlier + nodes
            merged.append((group, nodes))
        return merged

    def _factors(self, stages: Iterable[Stage]) -> tuple[Factor, ...]:
        factors = []
        for group, nodes in stages:
            # A steady term's factor is the same at any time, which lets its readers reuse it.
            steady = ((0.0, math.fsum(d for _, d in nodes)),) if self._driven[group] else nodes
            factors += [
                Factor(term, nodes if term.velocity.clocked else steady) for term in self.groups[group]
            ]
        return tuple(factors)


def directions(flow: Flow, times: np.ndarray, scheme: Scheme) -> list[Schedule]:
    """One schedule for each direction that `times` reach from zero, sharing the steps by length."""
    assert scheme.steps is not None
    spans = [float(span) for span in (times.max(), times.min()) if span]
    if len(spans) < 2 or spans[0] * spans[1] > 0:
        return [Schedule(flow, max(spans, key=abs, default=0.0), scheme)]
    forward = round(scheme.steps * spans[0] / (spans[0] - spans[1]))
    shares = [max(forward, 1), max(scheme.steps - forward, 1)]
    return [
        Schedule(flow, span, Scheme(steps=steps, formula=scheme.formula))
        for span, steps in zip(spans, shares, strict=True)
    ]


def direction_times(schedule: Schedule, times: np.ndarray) -> np.ndarray:
    """Those of `times` that a schedule reaches, zero included, once each and in order away from zero."""
    sign = -1.0 if schedule.span < 0 else 1.0
    return sign * np.unique(sign * times[sign * times >= 0]) + 0.0
