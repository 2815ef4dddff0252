"""Fluid quantities of a kinetic solution: on its position grid, or integrated and measured by a circuit."""

from liouville.fluid.quantities import Fluid, estimate

__all__ = ["Fluid", "estimate"]
