"""The time of a larger problem, over what its law predicts from a smaller one."""

import functools
import math
from collections.abc import Iterator

from benchmarks.problems import LOTKA_VOLTERRA, Problem
from benchmarks.results import Multiple
from benchmarks.timing import race
from liouville import solve


def run() -> Iterator[Multiple]:
    problems = {qubits: Problem(LOTKA_VOLTERRA, qubits, 20) for qubits in (9, 11, 13)}
    runs = {qubits: problem.emulator(problem.noise()) for qubits, problem in problems.items()}
    (usual, _), (longer, _) = race(lambda: runs[9](200), lambda: runs[9](2000), repeats=3)
    yield Multiple("10 times the steps, over linear", longer, 10 * usual)
    for qubits, steps in ((11, 50), (13, 10)):
        ((seconds, _),) = race(functools.partial(runs[qubits], steps), repeats=3)
        points = 4**qubits / 4**9
        predicted = usual / 200 * points * math.log(4**qubits, 4**9)
        yield Multiple(f"a step on {points:g} times the points, over N log N", seconds / steps, predicted)
    # Short runs hold each leg's state as amplitudes, and long ones as a Gaussian.
    for spans in ((100, 1000), (10_000, 30_000)):
        (brief, few), (long, many) = race(
            *(functools.partial(solve, "van-der-pol", span, method="legs") for span in spans), repeats=3
        )
        more = len(many.legs) / len(few.legs)
        yield Multiple(f"{more:.1f} times the legs ({many.summary}), over linear", long, more * brief)
