"""What is read from a noisy run: its marginals, and from them the plain moments and the monitors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liouville.emulator.snapshot import Snapshot, marginal
from liouville.limits import Meter
from liouville.methods.single.runs import Run
from liouville.model.conversion import Conversion
from liouville.results.circles import circular_variance, direction
from liouville.scheme.flow import summands

LOOKS = (1 / 16, 1 / 4, 1 / 2, 1.0)  # the parts of the span at which the whole spectrum is looked at


@dataclass(frozen=True, eq=False)
class Readings:
    """Of one plain run, at the times that it is read.

    Attributes:
        marginals: For each axis, the masses (points, times).
        linear: The logarithm of the total mass, and the mean of any conserved quantity: (2, times).
        tops: The largest amplitude in the top quarter of each axis's wavenumbers, relative to the mass.
        negativity: How far below zero the density ended, relative to its peak.
    """

    run: Run
    conversion: Conversion
    marginals: Sequence[np.ndarray]
    linear: np.ndarray
    tops: np.ndarray
    negativity: float

    def extrapolated(self, coarse: "Readings") -> "Readings":
        """As `Run.extrapolated` makes them."""
        ratio = ((self.run.scheme.steps or 2) / (coarse.run.scheme.steps or 1)) ** 2
        pairs = zip([*self.marginals, self.linear], [*coarse.marginals, coarse.linear], strict=True)
        *marginals, linear = (ours + (ours - theirs) / (ratio - 1) for ours, theirs in pairs)
        return replace(self, run=replace(self.run, extrapolated=True), marginals=marginals, linear=linear)

    def values(self, axis: int) -> np.ndarray:
        """The variable at an axis's points. With noise, each variable depends on its own axis alone."""
        points = np.tile(np.array(self.run.centre)[:, None], self.run.grid.shape[axis])
        points[axis] = self.run.grid.points(axis)
        return self.conversion.inverse(points)[axis]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables' means and deviations (axes, times). Round a circle, direction and circular width."""
        means, variances = np.empty((2, len(self.marginals), len(self.run.read)))
        for axis, masses in enumerate(self.marginals):
            values = self.values(axis)
            means[axis] = values @ masses
            variances[axis] = np.einsum("pt,pt->t", (values[:, None] - means[axis]) ** 2, masses)
            if period := self.run.circles.get(axis):
                phasor = np.exp(2j * np.pi * (values - self.run.centre[axis]) / period) @ masses
                about = self.run.centre[axis] + np.unwrap(np.angle(phasor)) * period / (2 * np.pi)
                means[axis] = direction(about, np.abs(phasor), period)
                variances[axis] = circular_variance(phasor, period)
        return means, np.sqrt(np.maximum(variances, 0.0))

    def edges(self, scale: np.ndarray) -> np.ndarray:
        """The most that the cells about each axis's seam add to its variable's relative mean."""
        found, means = np.zeros(len(scale)), np.nan_to_num(self.moments()[0])
        for axis, masses in enumerate(self.marginals):
            # A smooth window, over which ringing cancels.
            window = np.exp(-((np.fft.fftfreq(len(masses)) * min(len(masses) / 2.5, 64)) ** 2))
            lever = 1 + np.abs(self.values(axis)[[0, -1], None] - means[axis]).max(axis=0) / scale[axis]
            found[axis] = np.abs(window @ masses * lever).max()
        return found


def read(run: Run, conversion: Conversion, meter: Meter) -> Readings:
    axes, conserved = range(len(run.centre)), conversion.system.conserved
    terms = [] if conserved is None else summands(conversion.expression(conserved), conversion.names)
    looks = set(run.read[np.searchsorted(run.read, run.read[-1] * np.array(LOOKS))].tolist())
    marginals = [np.empty((count, len(run.read))) for count in run.grid.shape]
    linear, tops, negativity = np.zeros((2, len(run.read))), np.zeros(len(axes)), 0.0
    with np.errstate(all="ignore"):
        for index, snapshot in enumerate(run.snapshots(run.read, meter)):
            values = snapshot.values.real
            for axis in axes:
                marginals[axis][:, index] = np.einsum(values, axes, [axis])
            linear[1, index] = snapshot.mean(terms)
            if snapshot.time in looks:
                tops = np.maximum(tops, [_top(snapshot, axis) for axis in axes])
                negativity = max(-float(values.min() / values.max()), 0.0)
        masses = marginals[0].sum(axis=0)
        linear[0] = np.log(masses / masses[0])
        return Readings(run, conversion, [each / masses for each in marginals], linear, tops, negativity)


def _top(snapshot: Snapshot, axis: int) -> float:
    power = marginal(np.fft.rfft(snapshot.values.real, axis=axis), [axis])
    return float(np.sqrt(power[3 * len(power) // 4 :].max() / power[0]))
