"""One first-order step, against a NumPy complex-FFT loop, a copy of the array, and one thread."""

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

    def alone() -> np.ndarray:
        with threads(1):
            return ours(steps)

    def copies(source: np.ndarray = target.copy()) -> None:  # noqa: B008
        for _ in range(steps):
            np.copyto(target, source)

    (fast, state), (slow, expected), (single, same), (copying, _) = race(
        lambda: ours(steps), lambda: peers.fft_loop(start, phases, steps), alone, copies, repeats=3
    )
    difference = agree(str(problem), state.ravel(), expected.ravel(), tol=1e-10)
    label = f"{problem} ({'complex' if np.iscomplexobj(state) else 'real'})"
    yield Ratio(f"{label}, the loop", fast / steps, slow / steps, difference, target=5, aim=10)
    yield Multiple("  in copies of the array", fast / steps, copying / steps)
    if thread_count() > 1:
        difference = agree("One thread", state.ravel(), same.ravel(), tol=1e-14)
        yield Ratio("  one thread", fast / steps, single / steps, difference)


def run() -> Iterator[Ratio | Multiple]:
    # A stencil keeps the state real. With the spectral symbol noise turns it complex, the worst case.
    for stencil in (20, "spectral"):
        for velocities, qubits, steps in SIZES:
            yield from compare(Problem(velocities, qubits, stencil), steps)
