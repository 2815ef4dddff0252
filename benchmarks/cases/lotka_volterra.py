"""The default solve to t=20, against the paper's recipe and against RK4."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.timing import Ratio, agree, timed
from liouville import solve

ALPHA, BETA, GAMMA, DELTA = np.exp([-1, -1 / 2, 1 / 3, -1 / 6])
START = np.array([0.7, 0.3])  # (q, p) = -log(prey, predator)
SPAN = 20

# The paper's recipe: the density itself on the unit box, in first-order steps.
POINTS, STEPS, STENCIL, SPREAD = 2**9, 20_000, 20, 0.02
TIMED_STEPS = 100


def rates(y: np.ndarray) -> np.ndarray:
    prey, predator = y
    return np.array([prey * (ALPHA - BETA * predator), predator * (GAMMA * prey - DELTA)])


def recipe() -> tuple[float, np.ndarray]:
    """Seconds scaled to all the steps, and the populations after the timed ones. Set-up is not timed."""
    x = np.arange(POINTS) / POINTS
    q, p = x[:, None], x[None, :]
    waves = peers.stencil_wavenumbers(STENCIL, POINTS, 1.0)
    step = SPAN / STEPS
    phases = [
        np.exp(-1j * step * (BETA * np.exp(-p) - ALPHA) * waves[:, None]),
        np.exp(-1j * step * (DELTA - GAMMA * np.exp(-q)) * waves[None, :]),
    ]
    # Adding a negligible floor keeps subnormal tails from slowing the peer.
    start = np.exp(-((q - START[0]) ** 2 + (p - START[1]) ** 2) / (2 * SPREAD**2)) + 1e-100
    seconds, state = timed(lambda: peers.fft_loop(start, phases, TIMED_STEPS))
    density = state.real / state.real.sum()
    return seconds * STEPS / TIMED_STEPS, np.exp(-np.array([[np.sum(q * density)], [np.sum(p * density)]]))


def run() -> Iterator[Ratio]:
    ours, solution = timed(lambda: solve("lotka-volterra", SPAN))
    classical, path = timed(lambda: peers.rk4(rates, np.exp(-START), solution.t))
    from_rk4 = agree("RK4", solution.y, path, tol=1e-4)

    theirs, populations = recipe()
    early = solve("lotka-volterra", [SPAN * TIMED_STEPS / STEPS])
    from_recipe = agree("The paper's recipe", early.y, populations, tol=1e-4)

    yield Ratio("the paper's recipe", ours, theirs, from_recipe, target=100)
    yield Ratio("RK4, one trajectory", ours, classical, from_rk4)
