"""An overdamped particle in a double well. Noise carries it over the barrier at x = 0."""

from liouville.model.system import System

system = System.from_equations(
    {"x": "x - x^3"},
    noise={"x": "sigma"},
    name="noisy-double-well",
    description="Noise carries a particle from one well to the other",
    parameters={"sigma": 0.5},
    ranges={"sigma": (0.2, 1.2)},
    y0=[-1],
    t=20,
)
