"""The cost of each stage of a circuit, counted without building its steps."""

import functools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from liouville.checks import between, finite
from liouville.circuits.cost import Cost
from liouville.circuits.damping import chance_text, log10_survival
from liouville.circuits.factors import Footprint, Synthesiser
from liouville.circuits.loaders import Loader, loader
from liouville.circuits.loading import total_gates
from liouville.circuits.logical import (
    SYNTHESIS_ERROR,
    LogicalCost,
    tally_circuit,
    tally_factor,
    tally_unbuilt,
)
from liouville.circuits.replay import FieldCost, field_cost
from liouville.circuits.truncation import cuts_for, truncation_error
from liouville.errors import AccuracyWarning, InputError
from liouville.model.system import System
from liouville.scheme.options import Scheme, complete
from liouville.scheme.schedule import Factor, Schedule
from liouville.scheme.transport import Transport

# Up to this many factors are counted one by one. A driven factor needs its own series, and so longer.
STEADY_FACTORS = 20_000
DRIVEN_FACTORS = 600
WALKED_LOADER = 50_000  # gates
COUNTED_LEGS = 7
LARGE_ERROR = 0.1


@runtime_checkable
class Solved(Protocol):
    """What is read of a `Solution`. Each of its legs has a `problem`, a `scheme`, a `t0` and a `t1`."""

    @property
    def t(self) -> np.ndarray: ...

    @property
    def system(self) -> System: ...

    @property
    def legs(self) -> Sequence[Any]: ...

    @property
    def problem(self) -> Transport: ...

    @property
    def scheme(self) -> Scheme: ...


@dataclass(frozen=True)
class Resources:
    """What a circuit costs, stage by stage.

    With legs, `step` and `leg` are those of an average leg. The other stages are sums over all the legs,
    depth included, for one shot of each.

    Attributes:
        loader: Preparing the start.
        step: The first step on its own. In a longer run a symmetric formula shares a factor between steps.
        transforms: All the changes of basis.
        phases: All the diagonals, with the gates and measurements of any dampings.
        evolution: Those two together.
        total: The loader and the evolution: the circuit that `build` gives.
        scheme: The scheme, filled in.
        success: The chance that the loader and every damping succeed. It is 0.0 below about 1e-323, and NaN
            if the flow is damped and the run is too large to emulate.
        log10_success: Its base-10 logarithm, which holds it however small.
        legs: The number of legs; 0 for a single run.
        leg: One leg's loader and evolution; None for a single run.
        replay: If the circuit replays a recorded field, what measuring that field would add; else None.
        logical: One coherent circuit in Clifford and T gates: the whole run, or an average leg.
        truncation_error: A bound on the 2-norm by which the Walsh cut and the dropped rotations move the
            state, from the exact start. It is 0 with no cut and at most 2. With legs it is the largest of
            those counted. None where there is no bound: a cut run with noise or a plasma's own field.
        smallest_rotation: The least angle that the transforms keep, as given or as `max_error` chose it.
    """

    loader: Cost
    step: Cost
    transforms: Cost
    phases: Cost
    evolution: Cost
    total: Cost
    scheme: Scheme
    success: float
    legs: int = 0
    leg: Cost | None = None
    replay: FieldCost | None = None
    logical: LogicalCost = field(default=LogicalCost(0, 0, 0, SYNTHESIS_ERROR, exact=False), kw_only=True)
    log10_success: float = field(default=0.0, kw_only=True)
    truncation_error: float | None = field(default=0.0, kw_only=True)
    smallest_rotation: float = field(default=0.0, kw_only=True)

    @property
    def dampings(self) -> int:
        """How often the ancilla of a noisy problem is measured, and must read 0."""
        return self.evolution.gates.get("measure", 0)

    @property
    def success_text(self) -> str:
        """The chance of success to three figures, such as "2.41e-4000", or why it is not known."""
        return chance_text(self.log10_success)

    @property
    def qubits(self) -> int:
        """The circuit's width. Legs use the same qubits one after another."""
        return self.total.qubits

    @property
    def stages(self) -> dict[str, Cost]:
        """Each `Cost` by its name, with `total` last."""
        costs = {"leg": self.leg} | vars(self)
        return {name: cost for name, cost in costs.items() if isinstance(cost, Cost)}

    def to_dict(self) -> dict[str, Any]:
        """The costs as plain data.

        Returns:
            For each stage, its `Cost`'s fields with `size`, `two_qubit` and `cnots`.
        """
        return {
            name: {**vars(cost), "size": cost.size, "two_qubit": cost.two_qubit, "cnots": cost.cnots}
            for name, cost in self.stages.items()
        }


def as_loader(problem: Transport, qubits: tuple[int, ...], choice: str | Loader) -> Loader:
    return choice if isinstance(choice, Loader) else loader(problem, qubits, choice)


def as_run(problem: Transport, scheme: Scheme) -> Scheme:
    """The scheme that a circuit follows: one step, where more would change nothing."""
    return replace(scheme, steps=1) if problem.flow.exact_in_one_step else scheme


def resources(
    problem: Transport | Solved,
    t: float | None = None,
    scheme: Scheme | None = None,
    *,
    loader: str | Loader = "exact",
    synthesis_error: float = SYNTHESIS_ERROR,
    smallest_rotation: float = 0.0,
    max_error: float | None = None,
) -> Resources:
    """Count the circuit that `build` would give, at sizes that could be neither built nor simulated.

    A problem whose particles feel their own field is the exception: it is emulated, to record the field.
    A noisy one is emulated for its chance of success, if the default limits allow, and from the exact start.

    Args:
        problem: A transport problem, or a `Solution`, which brings its own time and scheme.
        t: The time to which a transport problem is evolved.
        scheme: The scheme of a transport problem.
        loader: "exact", "fourier", "walsh", "polynomial", or a `Loader`. With legs it runs once a leg.
        synthesis_error: The error allowed in writing one coherent circuit's rotations as T gates.
        smallest_rotation: As for `build`: the transforms leave out controlled phases of a smaller angle.
        max_error: Choose the cuts that keep `truncation_error` within this with the fewest gates.

    Returns:
        The cost of each stage. Of many legs only a few, spread over the span, are counted, and the
        figures are then marked as estimates.

    Warns:
        AccuracyWarning: If cuts that `max_error` did not choose may move the state by more than 0.1.

    Example:
        >>> from liouville import plan
        >>> run = plan("pendulum", 1)
        >>> resources(run.problem, 1, Scheme(qubits=10, steps=100)).qubits
        20
    """
    of_run = functools.partial(
        _of_run,
        loader=loader,
        synthesis_error=between(synthesis_error, "synthesis_error", 0, 1),
        smallest_rotation=smallest_rotation,
        max_error=max_error,
    )
    cost = _of_any(problem, t, scheme, of_run)
    if max_error is None and (cost.truncation_error or 0.0) > LARGE_ERROR:
        warnings.warn(large_error_text(cost, "max_error"), AccuracyWarning, stacklevel=2)
    return cost


def large_error_text(cost: Resources, option: str) -> str:
    return (
        f"The cuts may move the state by {cost.truncation_error:.2g} in 2-norm, where 2 is the most, so this "
        f"circuit may not follow the motion. Cut less, or give {option} in their place."
    )


def gate_counts(problem: Transport, t: float, scheme: Scheme) -> Resources:
    """`resources` for a caller that finds the error itself: `truncation_error` is not worked out."""
    return _of_run(problem, t, scheme, bounded=False)


def _of_any(
    problem: Transport | Solved,
    t: float | None,
    scheme: Scheme | None,
    of_run: Callable[[Transport, float, Scheme | None], Resources],
) -> Resources:
    if isinstance(problem, Transport):
        return of_run(problem, finite(t, "t"), scheme)
    if not isinstance(problem, Solved):
        raise InputError(f"problem is {problem!r:.60}; give a Solution, or a Transport with a time.")
    if t is not None or scheme is not None:
        raise InputError("A solution has its own time and scheme. Leave them out, or give solution.problem.")
    if problem.legs:
        return _of_legs(problem.legs, of_run)
    return of_run(problem.problem, float(max(problem.t - problem.system.t0, key=abs)), problem.scheme)


def _of_legs(legs: Sequence[Any], of_run: Callable[[Transport, float, Scheme], Resources]) -> Resources:
    """The middle leg of each of a few equal shares stands for its share.

    The first leg stands for itself alone, as a start on an axis often spares it whole terms.
    """
    rest, shares = len(legs) - 1, min(len(legs), COUNTED_LEGS)
    chosen = [0, *(1 + (2 * share + 1) * rest // (2 * shares - 2) for share in range(shares - 1))]
    counted = [of_run(leg.problem, leg.t1 - leg.t0, leg.scheme) for leg in map(legs.__getitem__, chosen)]
    weights = np.array([1.0] + [rest / max(shares - 1, 1)] * (shares - 1))

    def summed(stage: str) -> Cost:
        # Every leg loads the same blob, so the loaders' sum needs no more than one of them.
        known = shares == len(legs) or stage == "loader"
        return _weighted([each.stages[stage] for each in counted], weights, known)

    def average(stage: str) -> Cost:
        return _weighted([each.stages[stage] for each in counted], weights / len(legs), len(legs) == 1)

    sums = {stage: summed(stage) for stage in ("loader", "transforms", "phases", "evolution", "total")}
    first, errors = counted[0], [each.truncation_error for each in counted]
    return Resources(
        **sums,
        step=average("step"),
        scheme=first.scheme,
        success=first.success,
        log10_success=first.log10_success,
        legs=len(legs),
        leg=average("total"),
        replay=None,
        truncation_error=None if None in errors else max(error or 0.0 for error in errors),
        smallest_rotation=first.smallest_rotation,
        logical=replace(
            first.logical,
            rotations=round(weights @ [each.logical.rotations for each in counted] / len(legs)),
            exact_t=round(weights @ [each.logical.exact_t for each in counted] / len(legs)),
            exact=first.logical.exact and len(legs) == 1,
        ),
    )


def _weighted(costs: list[Cost], weights: np.ndarray, exact: bool) -> Cost:
    """The costs in a row, each so many times."""
    names = total_gates(*(cost.gates for cost in costs))
    gates = {name: round(weights @ [cost.gates.get(name, 0) for cost in costs]) for name in names}
    depth = round(weights @ [cost.depth for cost in costs])
    return Cost(costs[0].qubits, gates, depth, exact and all(cost.exact for cost in costs))


def _of_run(
    problem: Transport,
    span: float,
    scheme: Scheme | None,
    *,
    loader: str | Loader = "exact",
    synthesis_error: float = SYNTHESIS_ERROR,
    smallest_rotation: float = 0.0,
    max_error: float | None = None,
    bounded: bool = True,
) -> Resources:
    scheme, grid = complete(problem, scheme)
    start = as_loader(problem, grid.qubits, loader)
    run = (problem, span, grid, as_run(problem, scheme))
    cuts = cuts_for(*run, smallest_rotation, max_error)
    synthesiser = Synthesiser(problem, grid, scheme, cuts.smallest_rotation, cuts.floors)
    qubits = sum(grid.qubits)
    ready = np.zeros(synthesiser.qubits)
    ready[:qubits] = start.cost.depth
    if walked := start.cost.exact and start.cost.size <= WALKED_LOADER:
        ready[:qubits] = Footprint.of(start.circuit).delays.max(axis=1)[:qubits]
    transforms, phases, evolution, after_loader, tally = evolution_costs(
        synthesiser, problem, span, scheme, ready
    )
    total = Cost(
        synthesiser.qubits + start.ancillas,
        total_gates(start.cost.gates, evolution.gates),
        max(after_loader.depth, start.cost.depth),
        evolution.exact and walked,
    )
    step = count(synthesiser, Schedule(problem.flow, span, scheme).step())[2]
    # Kicks are evenly spread, so the mean run up to one holds half of the evolution.
    gates_a_shot = (start.cost.size + evolution.size / 2) / start.success
    replay = field_cost(problem, span, grid, scheme, gates_a_shot=gates_a_shot)
    loading = tally_circuit(start.circuit) if walked else tally_unbuilt(start.cost.gates)
    logical = LogicalCost.of(total.qubits, total_gates(loading, tally.gates), synthesis_error, total.exact)
    survival = log10_survival(*run)
    return Resources(
        start.cost,
        step,
        transforms,
        phases,
        evolution,
        total,
        scheme,
        start.success * 10**survival,
        log10_success=math.log10(start.success) + survival,
        replay=replay,
        logical=logical,
        truncation_error=truncation_error(*run, cuts) if bounded else None,
        smallest_rotation=synthesiser.smallest_rotation,
    )


def count(synthesiser: Synthesiser, factors: Iterable[Factor], ready: np.ndarray | None = None) -> list[Cost]:
    """Costs of the transforms, the diagonals, the whole, and the whole after the depths `ready`.

    A fifth has the whole's `Tally` for its gates.
    """
    qubits = synthesiser.qubits
    depths = np.zeros((4, qubits))
    depths[3] = 0 if ready is None else ready
    uses: Counter[tuple[Footprint, ...]] = Counter()
    tally: Counter[str] = Counter()
    tally_of = functools.lru_cache(maxsize=32)(functools.partial(tally_factor, synthesiser))
    for factor in synthesiser.weighted(factors):
        tally.update(tally_of(factor))
        parts = synthesiser.footprints(factor)
        uses[parts] += 1
        depths = (np.array([p.delays for p in (*parts, parts[2])]) + depths[:, None, :]).max(axis=2)
    costs = []
    for stage, depth in zip((0, 1, 2, 2), depths.max(axis=1), strict=True):
        gates: Counter[str] = Counter()
        for used, times in uses.items():
            gates.update({name: n * times for name, n in used[stage].gates.items()})
        costs.append(Cost(qubits, dict(gates), int(depth), all(used[stage].exact for used in uses)))
    return [*costs, replace(costs[2], gates=dict(tally))]


def evolution_costs(
    synthesiser: Synthesiser, problem: Transport, span: float, scheme: Scheme, ready: np.ndarray | None = None
) -> list[Cost]:
    """`count` for a whole schedule. A long one is extrapolated from its first steps."""
    schedule = Schedule(problem.flow, span, scheme)
    if problem.flow.exact_in_one_step:
        return count(synthesiser, Schedule(problem.flow, span, as_run(problem, scheme)), ready)
    driven = any(term.velocity.driven for term in problem.flow.terms)
    first_step = list(synthesiser.weighted(schedule.step()))
    terms = sum(map(synthesiser.terms, first_step)) / len(first_step)
    affordable = DRIVEN_FACTORS * min(max(2000 / (terms + 1), 0.02), 10) if driven else STEADY_FACTORS
    if schedule.length <= affordable or schedule.steps <= 4:
        return count(synthesiser, schedule, ready)
    # Steady steps repeat, so gates and depth grow exactly in proportion once the first few are past.
    few = 2 if driven else 24 + schedule.steps % 12
    more = few + (max(int(affordable / 2 / len(schedule.step())), 1) if driven else 12)
    if more >= schedule.steps:
        return count(synthesiser, schedule, ready)
    short, long = (count(synthesiser, schedule.until(span * n / schedule.steps), ready) for n in (few, more))

    def extended(first: int, second: int) -> int:
        return first + (second - first) * (schedule.steps - few) // (more - few)

    return [
        Cost(
            a.qubits,
            {name: extended(a.gates.get(name, 0), n) for name, n in b.gates.items()},
            extended(a.depth, b.depth),
            exact=b.exact and not driven,
        )
        for a, b in zip(short, long, strict=True)
    ]
