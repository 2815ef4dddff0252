"""The peak memory of `evolve` above the interpreter's own, each run in a new process."""

import multiprocessing
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.problems import HENON_HEILES, LOTKA_VOLTERRA
from benchmarks.results import Multiple
from benchmarks.timing import agree
from liouville import Scheme, Transport, evolve

STATUS = Path("/proc/self/status")
FIELDS = {2: LOTKA_VOLTERRA, 4: HENON_HEILES}


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", STATUS.read_text())[0]) * 1024 / 1e6


def growth(qubits: tuple[int, ...], steps: int) -> float:
    """From just after the imports, so that loading and running the compiler is counted."""
    before = megabytes("VmRSS")
    problem = Transport(
        FIELDS[len(qubits)],
        [(0, 1)] * len(qubits),
        lambda *axes: 2 + np.cos(2 * np.pi * sum(axes)),
    )
    state = evolve(problem, 1e-3, Scheme(qubits=qubits, steps=steps, formula="standard")).amplitudes
    peak = megabytes("VmHWM")
    agree("The norm", np.array([np.linalg.norm(state)]), np.ones(1), tol=1e-9)
    return peak - before


def measure(qubits: tuple[int, ...], steps: int) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(growth, qubits, steps).result()


def run() -> Iterator[Multiple]:
    if not STATUS.exists():
        print("  This case needs Linux.")
        return
    for qubits in ((13, 13), (7, 7, 6, 6)):
        label = f"{'+'.join(map(str, qubits))} qubits, over 8 bytes an amplitude"
        yield Multiple(label, measure(qubits, 2), 8 * 2**26 / 1e6, "MB", limit=1.5, aim=1.1)
    few, many = (measure((10, 10), steps) for steps in (200, 2000))
    yield Multiple("10 times the steps, on 10+10 qubits", many, few, "MB", limit=1.05)
