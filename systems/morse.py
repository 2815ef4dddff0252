"""The Morse oscillator. It stays bound while its energy is below the well's depth."""

from liouville.model.system import System

system = System.from_hamiltonian(
    "p^2/2 + depth*(1 - exp(-a*q))^2",
    coordinates=["q"],
    momenta=["p"],
    name="morse",
    description="The vibrating bond of a diatomic molecule",
    parameters={"depth": 0.5, "a": 1},
    ranges={"depth": (0.25, 2), "a": (0.5, 1.5)},
    y0=[0.5, 0],
    t=10,
)
