"""A noisy run: a single run whose means are plain ones, and which sample paths check."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from liouville.limits import Limits, Meter
from liouville.methods.noise.plan import DENSE_QUBITS, dense_qubits
from liouville.methods.noise.readings import read
from liouville.methods.noise.sample_paths import compare_paths
from liouville.methods.single.replay import Coherent
from liouville.methods.single.runs import Run, noisy_start
from liouville.model.conversion import Conversion, convert
from liouville.model.system import System
from liouville.results.comparison import Comparison
from liouville.results.distribution import Distribution, Lattice, OnGrid
from liouville.scheme.grid import Grid

FINER_WORK = 2e9  # amplitude updates, for a statistic that the grid does not settle


class _Start(OnGrid):
    """A point, which statistics take as it is. Only pictures show the blob that stands for it on the grid."""

    def __init__(self, blob: OnGrid, place: tuple[float, ...]) -> None:
        super().__init__(blob.snapshot, blob.circles)
        self.place = place

    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        return None if level else Lattice(np.ones(()), list(self.place))


def _refined(run: Run) -> Run:
    qubits, problem = tuple(n + 1 for n in run.grid.qubits), copy.copy(run.problem)
    problem.initial = noisy_start(problem, Grid(problem.box, qubits))
    return replace(run, scheme=replace(run.scheme, qubits=qubits), problem=problem)


class Noisy(Coherent):
    """Its `means` are the variables' plain means, put into transport coordinates."""

    method = "noise"
    conversion: Conversion

    def of(self, conversion: Conversion) -> Self:
        self.conversion = conversion
        if self.check is not None:
            self.reference = Noisy([self.check]).of(conversion)
        return self

    def distributions(self, times: np.ndarray, meter: Meter) -> Iterator[Distribution]:
        for snapshot in self.snapshots(times, meter):
            blob, point = (
                OnGrid(snapshot, self.circles),
                not (snapshot.time or self.conversion.uncertain_axes),
            )
            yield _Start(blob, self.runs[0].centre) if point else blob

    def means(self, times: np.ndarray) -> np.ndarray:
        run = replace(self.runs[0], times=np.concatenate([times, self.times]))
        means = read(run, self.conversion, Meter()).moments()[0]
        return self.conversion.forward(means[:, np.searchsorted(run.read, times)])

    def finer(self, conversion: Conversion, tol: float, limits: Limits, meter: Meter) -> "Noisy | None":
        """The same run and check, with one more qubit on each axis."""
        assert self.check is not None
        run, check = _refined(self.runs[0]), _refined(self.check)
        work = 2 * run.work
        if work > FINER_WORK or dense_qubits(run.problem.flow, check.grid.qubits) >= DENSE_QUBITS:
            return None
        other = Noisy([run], check=check, safety_factor=self.safety_factor, free=True).of(conversion)
        other.work = work
        return other

    def compare(self, result: Any, meter: Meter) -> Comparison:
        return compare_paths(result, meter)

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Noisy":
        replay = super().restore(system, header, arrays)
        assert isinstance(replay, Noisy)
        return replay.of(convert(system))
