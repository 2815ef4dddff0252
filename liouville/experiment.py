"""A problem as circuits that any sampler may run, and the way back from their counts."""

from liouville.methods.sampled.experiment import Experiment, design

__all__ = ["Experiment", "design"]
