"""A noisy run: a single run whose means are plain ones, and which sample paths check."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from liouville.limits import Meter
from liouville.methods.noise.readings import read
from liouville.methods.noise.sample_paths import compare_paths
from liouville.methods.single.replay import Coherent
from liouville.model.conversion import Conversion, convert
from liouville.model.system import System
from liouville.results.comparison import Comparison
from liouville.results.distribution import Distribution, Lattice, OnGrid


class _Start(OnGrid):
    """A point, which statistics take as it is. Only pictures show the blob that stands for it on the grid."""

    def __init__(self, blob: OnGrid, place: tuple[float, ...]) -> None:
        super().__init__(blob.snapshot, blob.circles)
        self.place = place

    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        return None if level else Lattice(np.ones(()), list(self.place))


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

    def compare(self, result: Any, meter: Meter) -> Comparison:
        return compare_paths(result, meter)

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Noisy":
        replay = super().restore(system, header, arrays)
        assert isinstance(replay, Noisy)
        return replay.of(convert(system))
