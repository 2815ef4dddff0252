"""Kramers' escape problem. It settles to the Gibbs density at the temperature sigma^2 / (2 gamma)."""

from liouville.model.system import System

system = System.from_equations(
    {"x": "v", "v": "x - x^3 - gamma*v"},
    noise={"v": "sigma"},
    name="kramers",
    description="Escape over a barrier, with inertia, friction and noise",
    parameters={"gamma": 0.5, "sigma": 0.5},
    ranges={"gamma": (0.2, 2), "sigma": (0.3, 1)},
    y0=[-1, 0],
    t=10,
)
