"""The paper's collisionless Boltzmann (Vlasov) case."""

from liouville.model.system import System

system = System.from_fields(
    force="-k*(x - u*t)",
    name="boltzmann",
    description="A collisionless gas in a harmonic trap that moves at speed u",
    parameters={"k": 1, "u": 1.6},
    ranges={"k": (0.25, 4), "u": (-2, 2)},
    y0=[-0.1, 0.1],
    spread=0.05,
    t=2,
    conserved="(v - u)^2/2 + k*(x - u*t)^2/2",  # the energy in the trap's frame
)
