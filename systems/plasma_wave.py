"""Trapping in an electrostatic wave of unit wavenumber."""

from liouville.model.system import System

system = System.from_fields(
    E="-amplitude*sin(x - speed*t)",
    period="2*pi",
    thermal_speed=0.2,
    drift=0.8,
    name="plasma-wave",
    description="A uniform drifting Maxwellian that a travelling wave traps and bunches",
    parameters={"amplitude": 0.25, "speed": 1},
    ranges={"amplitude": (0, 0.5), "speed": (0, 2)},
    t=6,
    conserved="(v - speed)^2/2 - amplitude*cos(x - speed*t)",  # the energy in the wave's frame
)
