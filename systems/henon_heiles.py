"""The Hénon-Heiles system, at an energy far below the escape value 1/(6*lambda^2)."""

from liouville.model.system import System

system = System.from_hamiltonian(
    "(px^2 + py^2)/2 + (x^2 + y^2)/2 + lambda*(x^2*y - y^3/3)",
    coordinates=["x", "y"],
    momenta=["px", "py"],
    name="henon-heiles",
    description="A star in a galactic potential, on four axes",
    parameters={"lambda": 1},
    ranges={"lambda": (0, 1.5)},
    y0=[0.1, 0.1, 0.1, -0.1],
    t=10,
)
