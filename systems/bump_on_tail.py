"""The bump-on-tail instability at wavenumber k. The beam is half as wide as the bulk."""

from liouville.model.system import System

system = System.from_fields(
    name="bump-on-tail",
    description="A fast beam that makes a wave grow until it is trapped",
    plasma_frequency=1,
    period="2*pi/k",
    density="(1 + amplitude*cos(k*x))*((1 - share)*exp(-v^2/2) + 2*share*exp(-2*(v - speed)^2))",
    parameters={"amplitude": 0.0001, "share": 0.1, "speed": 4.5, "k": 0.3},
    ranges={"amplitude": (0.00001, 0.05), "share": (0.02, 0.2), "speed": (3.5, 5.5), "k": (0.15, 0.5)},
    t=50,
)
