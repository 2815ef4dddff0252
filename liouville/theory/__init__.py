"""The paper's error theory: its bounds, and the exact states that errors are measured against."""

from liouville.analysis.bounds import Bounds, bounds
from liouville.analysis.characteristics import characteristics, exact_in_time

__all__ = ["Bounds", "bounds", "characteristics", "exact_in_time"]
