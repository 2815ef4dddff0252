"""Lorenz's equations, which thin a density so fast that only a short span can be followed."""

from liouville.model.system import System

system = System.from_equations(
    {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
    name="lorenz",
    description="A short stretch of the chaotic attractor",
    parameters={"sigma": 10, "rho": 28, "beta": "8/3"},
    ranges={"sigma": (5, 15), "rho": (10, 35), "beta": (1, 4)},
    y0=[5, 8, 20],
    t=0.1,
)
