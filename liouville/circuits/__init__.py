"""The algorithm as Qiskit circuits: load, evolve, measure, and count the cost."""

from liouville.circuits import observables
from liouville.circuits.amplitude import canonical_estimation, iterative_estimation
from liouville.circuits.assembly import build, evolution, outline
from liouville.circuits.cost import Cost
from liouville.circuits.damping import PostSelected, post_select
from liouville.circuits.estimation import estimate
from liouville.circuits.export import save, to_qasm
from liouville.circuits.intervals import Estimate
from liouville.circuits.loaders import Loader, loader
from liouville.circuits.logical import LogicalCost
from liouville.circuits.protocols import (
    block_encoding,
    hadamard_circuit,
    hadamard_test,
    overlap_test,
    sample_mean,
    swap_test,
)
from liouville.circuits.resources import Resources, resources
from liouville.circuits.sampling import aer_sampler

__all__ = [
    "Cost",
    "Estimate",
    "Loader",
    "LogicalCost",
    "PostSelected",
    "Resources",
    "aer_sampler",
    "block_encoding",
    "build",
    "canonical_estimation",
    "estimate",
    "evolution",
    "hadamard_circuit",
    "hadamard_test",
    "iterative_estimation",
    "loader",
    "observables",
    "outline",
    "overlap_test",
    "post_select",
    "resources",
    "sample_mean",
    "save",
    "swap_test",
    "to_qasm",
]
