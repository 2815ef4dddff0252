"""The harmonic oscillator."""

from liouville.model.system import System

system = System.from_hamiltonian(
    "p^2/2 + omega^2*q^2/2",
    coordinates=["q"],
    momenta=["p"],
    name="harmonic",
    description="A mass on a linear spring",
    parameters={"omega": 1},
    ranges={"omega": (0.25, 3)},
    y0=[1, 0],
    t=10,
)
