"""The driven Duffing oscillator without damping. The drive does work, so nothing is conserved."""

from liouville.model.system import System

system = System.from_hamiltonian(
    "p^2/2 + alpha*q^2/2 + beta*q^4/4 - force*q*cos(omega*t)",
    coordinates=["q"],
    momenta=["p"],
    name="duffing",
    description="A stiffening spring under a periodic force",
    parameters={"alpha": 1, "beta": 0.2, "force": 0.2, "omega": 1.6},
    ranges={"alpha": (0.5, 2), "beta": (0, 1), "force": (0, 0.5), "omega": (0.5, 3)},
    y0=[0.6, 0],
    t=10,
)
