"""Landau damping at wavenumber k, in units of the Debye length and the plasma frequency."""

from liouville.model.system import System

system = System.from_fields(
    name="landau",
    description="A plasma wave that dies away even without collisions",
    plasma_frequency=1,
    collision_frequency="nu",
    period="2*pi/k",
    density="(1 + amplitude*cos(k*x))*exp(-v^2/2)",
    parameters={"amplitude": 0.01, "k": 0.5, "nu": 0},
    ranges={"amplitude": (0.001, 0.5), "k": (0.2, 1.0), "nu": (0, 0.2)},
    t=30,
)
