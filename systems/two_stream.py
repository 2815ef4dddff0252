"""The two-stream instability at wavenumber k."""

from liouville.model.system import System

system = System.from_fields(
    name="two-stream",
    description="Two beams that roll up into a vortex",
    plasma_frequency=1,
    period="2*pi/k",
    density="(1 + amplitude*cos(k*x))*(exp(-(v - speed)^2/2) + exp(-(v + speed)^2/2))",
    parameters={"amplitude": 0.001, "speed": 2.4, "k": 0.2},
    ranges={"amplitude": (0.0001, 0.05), "speed": (1.5, 3.5), "k": (0.1, 0.5)},
    t=40,
)
