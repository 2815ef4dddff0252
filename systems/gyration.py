"""Gyration about a magnetic field along z, with the E x B drift."""

from liouville.model.system import System

system = System.from_fields(
    E=[0, "E"],
    B="B",
    space=2,
    name="gyration",
    description="A warm cloud of ions that gyrates in crossed fields and drifts along x at E/B",
    parameters={"E": 0.2, "B": 1},
    ranges={"E": (-0.5, 0.5), "B": (0.5, 2)},
    y0=[0, 0, 0.7, 0],
    spread=[0.5, 0.5, 0.25, 0.25],
    t="2*pi",
)
