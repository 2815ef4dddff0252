"""One first-order step, against SciPy's FFTs with precomputed phases, a copy of the array, and one thread."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.problems import HENON_HEILES, LOTKA_VOLTERRA, Problem
from benchmarks.results import Multiple, Ratio
from benchmarks.timing import agree, race, threads
from liouville.emulator.threads import thread_count

# Velocities, qubits an axis, and the steps that are timed together.
SIZES = [(LOTKA_VOLTERRA, 9, 100), (LOTKA_VOLTERRA, 11, 15), (HENON_HEILES, 5, 20)]


def compare(problem: Problem, steps: int) -> Iterator[Ratio | Multiple]:
    start, phases = problem.noise(), problem.phases()
    ours = problem.emulator(start)
    target = np.ones_like(ours(1))

    real = not np.iscomplexobj(target)
    halves = [table.take(range(len(start) // 2 + 1), axis) for axis, table in enumerate(phases)]

    def peer() -> np.ndarray:
        if real:
            return peers.real_fft_loop(start, halves, steps, thread_count())
        return peers.fft_loop(start, phases, steps, thread_count())

    def alone() -> np.ndarray:
        with threads(1):
            return ours(steps)

    def copies(source: np.ndarray = target.copy()) -> None:  # noqa: B008
        for _ in range(steps):
            np.copyto(target, source)

    (fast, state), (slow, expected), (single, same), (copying, _) = race(
        lambda: ours(steps), peer, alone, copies, repeats=3
    )
    difference = agree(str(problem), state.ravel(), expected.ravel(), tol=1e-10)
    label = f"{problem} ({'real' if real else 'complex'})"
    yield Ratio(f"{label}, SciPy's FFTs", fast / steps, slow / steps, difference)
    yield Multiple("  in copies of the array", fast / steps, copying / steps)
    if thread_count() > 1:
        difference = agree("One thread", state.ravel(), same.ravel(), tol=1e-14)
        yield Ratio("  one thread", fast / steps, single / steps, difference)


def run() -> Iterator[Ratio | Multiple]:
    # A stencil keeps the state real. With the spectral symbol noise turns it complex, the worst case.
    for stencil in (20, "spectral"):
        for velocities, qubits, steps in SIZES:
            yield from compare(Problem(velocities, qubits, stencil), steps)
