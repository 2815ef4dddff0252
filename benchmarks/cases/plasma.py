"""A self-consistent Strang step, against the same splitting as a jitted JAX loop. Skipped without JAX."""

import importlib.util
import math
from collections.abc import Iterator

from benchmarks import peers
from benchmarks.results import Ratio
from benchmarks.timing import agree, race
from liouville import Scheme, System, evolve, plan

STEP, PERIOD, FASTEST = 0.05, 4 * math.pi, 10.0
SIZES = [((8, 10), 200), ((5, 5, 6, 6), 20)]  # qubits, and the steps that are timed together


def compare(qubits: tuple[int, ...], steps: int) -> Ratio:
    space = len(qubits) // 2
    waves = " + ".join(f"0.05*cos({x}/2)" for x in "xy"[:space])
    system = System.from_fields(
        space=space, period=PERIOD, thermal_speed=1, density=f"1 + {waves}", plasma_frequency=1
    )
    box = [(-PERIOD / 2, PERIOD / 2)] * space + [(-FASTEST, FASTEST)] * space
    problem, span, scheme = plan(
        system, steps * STEP, box=box, scheme=Scheme(qubits=qubits, steps=steps, formula="strang")
    )
    start = problem.amplitudes(qubits)
    loop = peers.jax_vlasov(start.shape, box, STEP, steps)
    loop(start), evolve(problem, span, scheme)  # neither side's compilation counts
    (ours, state), (theirs, expected) = race(lambda: evolve(problem, span, scheme), lambda: loop(start))
    label = "+".join(map(str, qubits)) + " qubits"
    difference = agree(label, state.amplitudes.ravel(), expected.ravel(), tol=1e-9)
    return Ratio(label, ours / steps, theirs / steps, difference)


def run() -> Iterator[Ratio]:
    if importlib.util.find_spec("jax") is None:
        print("  skipped: pip install jax")
        return
    for qubits, steps in SIZES:
        yield compare(qubits, steps)
