"""psi(t) = U_m ... U_1 psi(0), where the unitaries U_k are the factors of a schedule."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from liouville.checks import finite
from liouville.emulator.state import State
from liouville.errors import LimitError
from liouville.limits import FACTOR_OVERHEAD, Flag, Limits, Meter
from liouville.scheme.flow import Flow
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme, complete
from liouville.scheme.schedule import Factor, Schedule, Stop
from liouville.scheme.starts import normalise
from liouville.scheme.transport import Transport


@dataclass(frozen=True, eq=False)
class Evolution:
    """The state that `evolve` reached.

    Attributes:
        amplitudes: Unit 2-norm, one array axis a variable. Real where the evolution kept them so.
        axes: The grid's coordinates, one array an axis.
        names: The axes' names.
        time: The time reached.
        scheme: The scheme that was run, filled in.
    """

    amplitudes: np.ndarray
    axes: tuple[np.ndarray, ...]
    names: tuple[str, ...]
    time: float
    scheme: Scheme


def evolve(
    problem: Transport,
    t: float,
    scheme: Scheme | None = None,
    *,
    max_memory: float | None = None,
    max_work: float | None = None,
    progress: Callable[[float], object] | None = None,
    cancel: Flag | Callable[[], bool] | None = None,
) -> Evolution:
    """Emulate the scheme's circuit from time 0 to `t`, exactly as given.

    It plans nothing and estimates no error: use `solve` for an answer with its error.

    Args:
        problem: The transport equation and its start.
        t: The time to reach, which may be negative.
        scheme: The qubits and steps. The formula defaults to "order4", or with noise "strang", and the
            stencil to "spectral".
        max_memory: The bytes allowed, as in `solve`.
        max_work: The amplitude updates allowed, as in `solve`.
        progress: Called with the fraction done.
        cancel: An event, or a function, that says when to stop with `Cancelled`.

    Returns:
        The amplitudes at `t`, with their grid.

    Example:
        >>> from liouville import Scheme, Transport, evolve
        >>> drift = Transport({"x": "1"}, box=(-4, 4), initial="exp(-2*x^2)")
        >>> state = evolve(drift, 1.5, Scheme(qubits=6))
        >>> round(float(abs(state.amplitudes) ** 2 @ state.axes[0]), 6)
        1.5
    """
    scheme, grid = complete(problem, scheme)
    schedule = Schedule(problem.flow, finite(t, "t"), scheme)
    problem.check_time(schedule.span)
    work = schedule.steps * step_work(schedule, grid) + basis_work(problem.flow, grid)
    limits = Limits.of(max_memory, max_work)
    if excess := limits.excess(8 * grid.size, work):
        raise LimitError(f"{scheme} needs {excess}. Use fewer qubits or steps, or raise the limit.")
    meter = Meter(progress, cancel)
    meter.expect(work)
    state = State(problem.amplitudes(grid.qubits), grid, scheme, linear=problem.linear, memory=limits.memory)
    ((_, state),) = visit(state, schedule, [schedule.span], meter)
    meter.finish()
    axes = tuple(grid.points(j) for j in range(len(grid.box)))
    values = normalise(state.values) if problem.flow.damped else state.values
    return Evolution(values, axes, problem.names, schedule.span, scheme)


def factor_work(factor: Factor, grid: Grid) -> float:
    """Amplitude updates. A dense basis costs more than Fourier's, in proportion to its length."""
    return max(grid.size, FACTOR_OVERHEAD) * (
        1 if factor.term.own is None else 2 + grid.shape[factor.axis] / 64
    )


def step_work(schedule: Schedule, grid: Grid) -> float:
    return sum(factor_work(factor, grid) for factor in schedule.step())


def basis_work(flow: Flow, grid: Grid) -> float:
    """The work of finding the dense bases, as so many amplitude updates."""
    return sum(grid.shape[term.axis] ** 3 / 2 for term in flow.terms if term.own is not None)


def visit(
    state: State, schedule: Schedule, times: Sequence[float] | np.ndarray, meter: Meter
) -> Iterator[tuple[float, State]]:
    """Run the schedule, and yield each time with its state, which is good only until the next."""
    state.prepare([term for group in schedule.groups for term in group])
    waiting, spare = list[Factor](), None

    def apply(target: State, factors: Sequence[Factor]) -> None:
        for first in range(0, len(factors), state.batch):
            part = factors[first : first + state.batch]
            meter.advance(len(part) * factor_work(part[0], state.grid))
            target.apply_all(part)

    for event in schedule.visiting(times):
        if not isinstance(event, Stop):
            waiting.append(event)
        if isinstance(event, Stop) or len(waiting) == state.batch:
            apply(state, waiting)
            waiting.clear()
        if isinstance(event, Stop):
            branch = state if event.last or not event.factors else state.copy(spare)
            apply(branch, event.factors)
            meter.advance()
            yield event.time, branch
            spare = branch.values if branch is not state and state.batch > 1 else None  # small ones are kept
            del branch
