"""Solve nonlinear ODEs through the linear transport equation of their phase-space density."""

from liouville.analysis.reference import Comparison
from liouville.density import Density
from liouville.emulator.evolve import Evolution, evolve
from liouville.errors import AccuracyWarning, Cancelled, InputError, LimitError, LiouvilleError
from liouville.model.system import System
from liouville.planning import plan
from liouville.scheme.options import Scheme
from liouville.scheme.transport import Transport
from liouville.solution import Solution
from liouville.solver import solve
from liouville.sweeps import Sweep, sweep

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Cancelled",
    "Comparison",
    "Density",
    "Evolution",
    "InputError",
    "LimitError",
    "LiouvilleError",
    "Scheme",
    "Solution",
    "Sweep",
    "System",
    "Transport",
    "evolve",
    "plan",
    "solve",
    "sweep",
]
