"""An approximate loader and shorter transforms, wherever the noise that they spare outweighs their error."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Statevector

from liouville.circuits.cost import Cost
from liouville.circuits.loaders import Loader, loader
from liouville.circuits.resources import gate_counts
from liouville.limits import Meter
from liouville.methods.sampled.experiment import Experiment

MOST_QUBITS = 16  # each trial is simulated
LAYERS = (1, 2, 3)
# On fake devices, the counts' contrast falls by about the median two-qubit error for each unrouted CNOT.
# Extrapolation leaves about this part of the error that follows.
EXTRAPOLATED = 1 / 6
WORTHWHILE = 0.95  # a shortcut must cut the expected error to this part
COUNTS = 1e12  # exact probabilities are read as so many shots


class Shortcuts(NamedTuple):
    """How a device's circuits are made, and how far that moves their noiseless means and deviations."""

    loader: Loader
    smallest_rotation: float = 0.0
    bias: float = 0.0

    @property
    def taken(self) -> bool:
        return self.loader.method != "exact" or self.smallest_rotation > 0

    def __str__(self) -> str:
        parts = []
        if self.loader.method != "exact":
            parts.append(f"{self.loader.method} loader")
        if self.smallest_rotation:
            parts.append(f"no transform rotations under pi/{round(math.pi / self.smallest_rotation)}")
        return f"{', '.join(parts)} (error {self.bias:.2g})" if parts else "none"


def choose(experiment: Experiment, backend: Any, extrapolated: bool, meter: Meter) -> Shortcuts:
    """The best loader, and then the best transforms for it. Each error is the worst over the output times."""
    run = experiment.run
    best = Shortcuts(loader(run.problem, run.grid.qubits))
    if experiment.qubits > MOST_QUBITS:
        return best
    states = run.snapshots(np.unique(run.times), meter)
    by_time = {state.time: np.abs(state.values.ravel(order="F")) ** 2 for state in states}
    exact = np.array([by_time[time] for time in sorted(by_time)])
    ideal = _moments(experiment, exact)

    def distance(probabilities: np.ndarray) -> float:
        gaps = np.abs(_moments(experiment, probabilities) - ideal) / experiment.scale[:, None]
        return float(np.where(np.isnan(ideal), 0.0, np.nan_to_num(gaps, nan=1.0)).max())

    # The noise's error is taken as linear in the gates, so that fewer count as better even in a drowned run.
    slope = distance(0.9 * exact + 0.1 / run.grid.size) / 0.1
    per_cnot = _median_error(backend) * slope * (EXTRAPOLATED if extrapolated else 1)
    least = per_cnot * gate_counts(run.problem, float(max(run.times, key=abs)), run.scheme).total.cnots
    for trials in (_loaders, _transforms):
        for trial in trials(experiment, best):
            meter.advance()
            circuits = experiment.circuits(loader=trial.loader, smallest_rotation=trial.smallest_rotation)
            noise = per_cnot * max(Cost.of(circuit).cnots for circuit in circuits)
            if noise < WORTHWHILE * least:
                bias = distance(np.array([Statevector(circuit).probabilities() for circuit in circuits]))
                if noise + bias < WORTHWHILE * least:
                    best, least = trial._replace(bias=bias), noise + bias
    return best


def _loaders(experiment: Experiment, start: Shortcuts) -> Iterator[Shortcuts]:
    run = experiment.run
    for layers in LAYERS:
        yield start._replace(loader=loader(run.problem, run.grid.qubits, "polynomial", layers=layers))


def _transforms(experiment: Experiment, start: Shortcuts) -> Iterator[Shortcuts]:
    """A transform of n qubits turns by pi/2, pi/4, ... pi/2^(n-1). Each trial drops one more of these."""
    for power in range(max(experiment.run.grid.qubits) - 2, 0, -1):
        yield start._replace(smallest_rotation=math.pi / 2**power)


def _moments(experiment: Experiment, probabilities: np.ndarray) -> np.ndarray:
    counts = [dict(enumerate(row)) for row in np.rint(COUNTS * probabilities).tolist()]
    solution = experiment.decode(counts, backend="")
    return np.array([solution.y, solution.std])


def _median_error(backend: Any) -> float:
    target = backend.target
    errors = [
        record.error
        for name in target.operation_names
        for qubits, record in target[name].items()
        if qubits and len(qubits) == 2 and getattr(record, "error", None)
    ]
    return float(np.median(errors)) if errors else 0.0
