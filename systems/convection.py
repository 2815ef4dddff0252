"""Convection at a constant velocity, the smallest transport problem."""

from liouville.model.system import System

system = System.from_equations(
    {"x": "velocity"},
    name="convection",
    description="A bump carried round a ring at constant velocity",
    parameters={"velocity": 1},
    ranges={"velocity": (-2, 2)},
    periodic={"x": (0, 1)},
    y0=[0.25],
    spread=0.05,
    t=0.5,
)
