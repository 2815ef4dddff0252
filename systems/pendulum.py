"""The pendulum. From q = 0 it goes over the top when |p| > 2*omega."""

from liouville.model.system import System

system = System.from_hamiltonian(
    "p^2/2 - omega^2*cos(q)",
    coordinates=["q"],
    momenta=["p"],
    name="pendulum",
    description="A pendulum that swings, or goes over the top",
    parameters={"omega": 1},
    ranges={"omega": (0.25, 3)},
    periodic=["q"],
    y0=[1, 0],
    t=10,
)
