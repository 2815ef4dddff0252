"""The algorithm as Qiskit circuits: load, evolve, measure, and count the cost."""

from liouville.circuits.assembly import build, evolution, outline
from liouville.circuits.cost import Cost
from liouville.circuits.export import save, to_qasm
from liouville.circuits.loaders import Loader, loader
from liouville.circuits.resources import Resources, resources

__all__ = [
    "Cost",
    "Loader",
    "Resources",
    "build",
    "evolution",
    "loader",
    "outline",
    "resources",
    "save",
    "to_qasm",
]
