"""The particles' own field, recorded kick by kick for readers of a schedule that hold no state."""

from collections.abc import Iterable, Iterator

import numpy as np

from liouville.emulator.evolve import factor_work
from liouville.emulator.snapshot import marginal
from liouville.emulator.state import State
from liouville.errors import LimitError
from liouville.limits import Limits
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import Factor
from liouville.scheme.transport import Transport


def check_recordable(grid: Grid, scheme: Scheme, work: float) -> None:
    if excess := Limits.of(None, None).excess(8 * grid.size, work):
        raise LimitError(
            f"The circuit replays a field that the emulator must record first, and {scheme} needs {excess}. "
            "Use fewer qubits or steps."
        )


def record(
    problem: Transport, grid: Grid, scheme: Scheme, factors: Iterable[Factor]
) -> Iterator[tuple[Factor, np.ndarray | None]]:
    """Run factors from the problem's start. Yield each with a weight, and the marginal if it read one."""
    factors = list(factors)
    check_recordable(grid, scheme, sum(factor_work(factor, grid) for factor in factors))
    state = State(
        problem.amplitudes(grid.qubits),
        grid,
        scheme,
        linear=problem.linear,
        memory=Limits.of(None, None).memory,
    )
    for factor in factors:
        density = marginal(state.values, factor.reads, problem.linear) if factor.reads else None
        given = factor if density is None else factor.given(density)
        yield given, density
        state.apply(given)
