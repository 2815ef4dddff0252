"""The Lotka-Volterra run behind the paper's last two figures."""

import functools
import math

import numpy as np

from liouville import Evolution, Scheme, Transport, evolve

ALPHA, BETA, GAMMA, DELTA = (math.exp(power) for power in (-1, -1 / 2, 1 / 3, -1 / 6))
VELOCITIES = {"q": f"{BETA}*exp(-p) - {ALPHA}", "p": f"{DELTA} - {GAMMA}*exp(-q)"}
BOX = [(0, 1), (0, 1)]
INTERVAL = 0.25  # between two readings


def hamiltonian(q: np.ndarray, p: np.ndarray) -> np.ndarray:
    return -ALPHA * p - BETA * np.exp(-p) - DELTA * q - GAMMA * np.exp(-q)


def start(q: np.ndarray, p: np.ndarray) -> np.ndarray:
    return np.exp(-((q - 0.7) ** 2 + (p - 0.3) ** 2) / (2 * 0.02**2))


@functools.cache
def state(t: float, quick: bool) -> Evolution:
    """The state at a multiple of INTERVAL. As in the paper, its amplitudes are the density itself."""
    qubits, steps_a_unit = (7, 200) if quick else (9, 1000)
    scheme = Scheme(qubits=qubits, steps=round(steps_a_unit * INTERVAL), formula="standard", stencil=20)
    if t == 0:
        return evolve(Transport(VELOCITIES, box=BOX, initial=start), 0, scheme)
    # The field does not depend on time, so one run, carried on from reading to reading, serves both figures.
    earlier = state(t - INTERVAL, quick).amplitudes
    return evolve(Transport(VELOCITIES, box=BOX, initial=earlier), INTERVAL, scheme)


def means(evolution: Evolution) -> np.ndarray:
    """The means of q and p."""
    density = evolution.amplitudes.real / evolution.amplitudes.real.sum()
    q, p = evolution.axes
    return np.array([density.sum(axis=1) @ q, density.sum(axis=0) @ p])
