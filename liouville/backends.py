"""Which backend a name means, and running an experiment on it."""

from collections.abc import Callable

from liouville.checks import one_of
from liouville.experiment import Experiment
from liouville.limits import Meter
from liouville.solution import Solution

Runner = Callable[[Experiment, int, int | None, Meter], Solution]
"""Samples an experiment with so many shots a circuit, and a seed."""


def runner(backend: str) -> Runner | None:
    """What samples on `backend`, or None for the emulator, which does not sample."""
    runners: dict[str, Runner | None] = {"emulator": None, "aer": _on_aer}
    return runners[one_of(backend, "backend", runners)]


def _on_aer(experiment: Experiment, shots: int, seed: int | None, meter: Meter) -> Solution:
    from liouville.circuits.sampling import check_simulable, run_counts

    check_simulable(experiment.qubits, experiment.gates())
    meter.expect(3)
    circuits = experiment.circuits()
    meter.advance(1)
    counts = run_counts(circuits, shots, seed=seed)
    meter.advance(2)
    return experiment.decode(counts, backend="aer")
