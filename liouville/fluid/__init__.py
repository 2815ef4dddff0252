"""Fluid quantities of a kinetic solution: on its position grid, or integrated and measured by a circuit."""

from liouville.fluid.quantities import Fluid, estimate
from liouville.fluid.quantities import fluid_of as fluid_of
from liouville.fluid.quantities import require_kinetic as require_kinetic

__all__ = ["Fluid", "estimate"]
