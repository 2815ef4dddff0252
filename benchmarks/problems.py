"""Transport problems on the unit box, in a form that both Liouville and its peers can take."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks import peers
from liouville import Scheme, Transport, evolve

ALPHA, BETA, GAMMA, DELTA = np.exp([-1, -1 / 2, 1 / 3, -1 / 6])
STEP = 1e-3  # the paper's

Velocities = dict[str, Callable[..., np.ndarray]]

# In the paper's coordinates, (q, p) = -log(prey, predator).
LOTKA_VOLTERRA: Velocities = {
    "q": lambda p: BETA * np.exp(-p) - ALPHA,
    "p": lambda q: DELTA - GAMMA * np.exp(-q),
}
HENON_HEILES: Velocities = {
    "x": lambda u: u,
    "y": lambda v: v,
    "u": lambda x, y: -x - 2 * x * y,
    "v": lambda x, y: -y - x**2 + y**2,
}
KINETIC: Velocities = {
    "x": lambda u: u,
    "y": lambda v: v,
    "z": lambda w: w,
    "u": lambda x, v: v - x,
    "v": lambda y, u: -u - y,
    "w": lambda z: -z,
}


@dataclass(frozen=True)
class Problem:
    """Velocities, the qubits of each axis, and a stencil's order or "spectral"."""

    velocities: Velocities
    qubits: int
    stencil: int | str

    def __str__(self) -> str:
        return f"{'+'.join([str(self.qubits)] * len(self.velocities))} qubits, stencil {self.stencil}"

    def mesh(self) -> list[np.ndarray]:
        points = np.arange(2**self.qubits) / 2**self.qubits
        return list(np.meshgrid(*[points] * len(self.velocities), indexing="ij", sparse=True))

    def noise(self) -> np.ndarray:
        """A unit vector that fills the box and the spectrum, so that nothing can be skipped."""
        values = np.random.default_rng(0).uniform(0.5, 1.5, (2**self.qubits,) * len(self.velocities))
        return values / np.sqrt(np.sum(values**2))

    def phases(self) -> list[np.ndarray]:
        """One step's table for each axis, broadcasting against the state."""
        mesh = dict(zip(self.velocities, self.mesh(), strict=True))
        waves = peers.wavenumbers(self.stencil, 2**self.qubits)
        tables = []
        for name, velocity in self.velocities.items():
            reads = velocity.__code__.co_varnames[: velocity.__code__.co_argcount]
            speed = velocity(*(mesh[other] for other in reads))
            tables.append(np.exp(-1j * STEP * speed * waves.reshape(mesh[name].shape)))
        return tables

    def emulator(self, start: np.ndarray | Callable[..., np.ndarray]) -> Callable[[int], np.ndarray]:
        """A function that takes so many first-order steps by `evolve`, set-up and all."""
        problem = Transport(self.velocities, [(0, 1)] * len(self.velocities), start)

        def run(steps: int) -> np.ndarray:
            scheme = Scheme(qubits=self.qubits, steps=steps, formula="standard", stencil=self.stencil)
            return evolve(problem, steps * STEP, scheme).amplitudes

        return run
