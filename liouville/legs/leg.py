"""One short run of a solution in legs."""

from liouville.methods.legs.leg import Leg

__all__ = ["Leg"]
