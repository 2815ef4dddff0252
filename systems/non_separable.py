"""A Hamiltonian that is not kinetic plus potential energy."""

from liouville.model.system import System

system = System.from_hamiltonian(
    "(1 + a*q^2)*(1 + b*p^2)/2",
    coordinates=["q"],
    momenta=["p"],
    name="non-separable",
    description="An oscillator whose mass depends on its position",
    parameters={"a": 1, "b": 1},
    ranges={"a": (0.25, 2), "b": (0.25, 2)},
    y0=[0.6, 0],
    t=5,
)
