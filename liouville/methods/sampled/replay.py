"""A single run, or legs, as the counts of their circuits."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from liouville.emulator.snapshot import Snapshot
from liouville.errors import InputError
from liouville.limits import Meter
from liouville.methods.legs.chain import Chain, describe_histories, restore_histories
from liouville.methods.legs.frames import Frames
from liouville.methods.single.replay import Coherent, restore_run
from liouville.methods.single.runs import Run
from liouville.model.conversion import Conversion, convert
from liouville.model.system import System
from liouville.results.circles import LEAST_RESULTANT
from liouville.results.distribution import Distribution
from liouville.results.replay import Counts, Reader, Replay, at_measured_times, on_grids
from liouville.stepping.history import History
from liouville.stepping.steps import Steps

Tables = Sequence[Mapping[Any, float]]

CHANCE_RESULTANT = 3.0  # over the root of the shots: uniform counts pass it once in 8,000 times


class Counted(Coherent):
    """One run's circuits, as they were measured: counts by statevector index for each distinct output time.

    `mitigated` holds quasi-probabilities in the same form, which then stand in for the counts. Both are
    checked against the run. Indices may be decimal text, as JSON leaves them.
    """

    counts: Counts
    unmitigated: "Counted | None"

    def __init__(self, run: Run, counts: Tables, mitigated: Tables | None = None) -> None:
        super().__init__([run])
        layout = len(np.unique(run.times)), run.grid.size
        self.run, self.noiseless = run, Coherent([run])
        self.reference = self.noiseless
        self.counts = checked_counts(counts, *layout)
        self.mitigated = None if mitigated is None else _tables(mitigated, *layout, "mitigated")
        if mitigated is not None:
            self.unmitigated = Counted(run, self.counts)

    def snapshots(self, times: np.ndarray, meter: Meter) -> Iterator[Snapshot]:
        run = self.run
        grid, distinct = run.grid, np.unique(run.times)
        for ideal in run.snapshots(times, meter):
            table = (self.mitigated or self.counts)[int(np.searchsorted(distinct, ideal.time))]
            values = np.zeros(grid.size)
            values[list(table)] = list(table.values())
            snapshot = Snapshot(values.reshape(grid.shape, order="F"), ideal.grid_points, ideal.time, True)
            # Counts give an angle within its turn. Only the number of turns is the noiseless run's.
            snapshot.travelled = dict(ideal.travelled)
            run.unwrap(snapshot)
            yield snapshot

    def series(self, reader: Reader) -> np.ndarray:
        found = {snapshot.time: reader(snapshot) for snapshot in self.snapshots(self.times, Meter())}
        return np.moveaxis(np.array([found[time] for time in self.times], dtype=float), 0, -1)

    def means(self, times: np.ndarray) -> np.ndarray:
        return at_measured_times(self.times, self.positions(), times)

    def positions(self) -> np.ndarray:
        """The means at the output times. An angle has none where its counts are all but uniform."""
        run = self.run
        shots = dict(zip(np.unique(self.times), (sum(table.values()) for table in self.counts), strict=True))

        def means(snapshot: Snapshot) -> np.ndarray:
            found = run.means(snapshot)
            least = max(LEAST_RESULTANT, CHANCE_RESULTANT / math.sqrt(shots[snapshot.time]))
            for axis in run.wrapping:
                if abs(snapshot.phasor(axis, run.circles.get(axis, run.grid.length(axis)), 0.0)) < least:
                    found[axis] = np.nan
            return found

        return self.series(means)

    def record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return super().record()[0] | {"measured": {"counts": self.counts, "mitigated": self.mitigated}}, {}

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Replay:
        return cls(restore_run(header["runs"][0], system, arrays["t"]), **header["measured"])

    def stderr(self, conversion: Conversion) -> np.ndarray:
        """Each variable's standard error, from the counts' covariance and the inverse map's slopes."""

        def deviations(snapshot: Snapshot) -> np.ndarray:
            cells = np.nonzero(snapshot.values)
            points = np.array([x[index] for x, index in zip(snapshot.points, cells, strict=True)])
            shots = snapshot.values.sum()
            weights = snapshot.values[cells] / shots
            mean = (points @ weights)[:, None]
            for axis, period in self.run.circles.items():  # a count turns the direction by its sine
                phasors = np.exp(2j * np.pi * points[axis] / period)
                resultant = phasors @ weights
                turned = (phasors * resultant.conjugate()).imag / max(abs(resultant), LEAST_RESULTANT) ** 2
                points[axis] = mean[axis] + period / (2 * np.pi) * turned
            changes = conversion.slopes(mean[:, 0]) @ (points - mean)
            return np.sqrt(changes**2 @ weights / max(shots - 1, 1))

        errors = (self.unmitigated or self).series(deviations)
        if self.mitigated is None:
            return errors
        # Negative quasi-probabilities amplify the noise by about their total size.
        gains = np.array([sum(map(abs, table.values())) / sum(table.values()) for table in self.mitigated])
        return errors * gains[np.searchsorted(np.unique(self.times), self.times)]


def checked_counts(counts: Tables, needed: int, size: int) -> Counts:
    """The counts of `needed` circuits with `size` outcomes each, as whole numbers."""
    raw = _tables(counts, needed, size, "counts")
    if any(n < 0 or n != int(n) for table in raw for n in table.values()):
        raise InputError("counts must be whole numbers from 0 up; pass quasi-probabilities as mitigated.")
    return tuple({index: int(n) for index, n in table.items()} for table in raw)


def _tables(tables: Tables, needed: int, size: int, what: str) -> tuple[dict[int, float], ...]:
    if not isinstance(tables, Sequence) or len(tables) != needed:
        raise InputError(f"{what} is {tables!r:.60}; give a list of {needed} tables, one for each circuit.")
    checked = []
    for table in tables:
        if not isinstance(table, Mapping):
            raise InputError(f"{what} holds {table!r:.60}; give {{statevector index: number}} tables.")
        for index, value in table.items():
            text = str(index)
            # A leading zero betrays a bit string, which would be misread as a decimal number.
            known = text.isdecimal() and len(text) < 20 and text == str(int(text)) and int(text) < size
            if not known or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(
                    f"{what} holds {index!r}: {value!r}; give statevector indices from 0 to {size - 1}, "
                    "each with a finite number."
                )
        if not sum(table.values()) > 0:
            raise InputError(f"A table of {what} is empty. Run every circuit with at least one shot.")
        checked.append({int(index): float(value) for index, value in table.items()})
    return tuple(checked)


class CountedChain(Chain):
    """Legs whose means came from shots. Each output time is the end of one, or else zero."""

    counts: Counts
    noiseless: Chain
    free = False

    def __init__(self, noiseless: Chain, histories: Sequence[History], counts: Counts) -> None:
        super().__init__(noiseless.conversion, noiseless.engine, histories, noiseless.times)
        self.noiseless, self.counts = noiseless, counts

    def means(self, times: np.ndarray) -> np.ndarray:
        legs = [history.kept for history in self.histories]
        ends = np.concatenate([[0.0], *(steps.t1 for steps in legs)])
        return at_measured_times(ends, np.hstack([legs[0].y0[:, :1], *(steps.y1 for steps in legs)]), times)

    def baselines(self) -> dict[str, np.ndarray]:
        found = {}
        for name, fraction in {"Euler": 0.0, "midpoint": 0.5}.items():
            points = {0.0: self.conversion.start()}
            for history in self.histories:
                y, legs = points[0.0], history.kept
                for t0, t1, number in zip(legs.t0, legs.t1, legs.branch, strict=True):
                    rates, h = history.field.branch(legs.sides[number]), t1 - t0
                    with np.errstate(all="ignore"):
                        y = y + h * rates(y + fraction * h * rates(y, t0), t0 + fraction * h)
                    points[float(t1)] = y
            found[name] = np.array([points[time] for time in self.times.tolist()]).T
        return found

    def distributions(self, times: np.ndarray, meter: Meter) -> Iterator[Distribution]:
        def snapshot(step: Steps) -> Snapshot:
            table, values = (
                self.counts[np.searchsorted(np.unique(self.times), step.t1[0])],
                np.zeros(grid.size),
            )
            values[list(table)] = list(table.values())
            points = list(Frames.of(step).positions(grid.points(0)))
            return Snapshot(values.reshape(grid.shape, order="F"), points, float(step.t1[0]), True)

        grid = self.engine.grid
        return on_grids(self, map(snapshot, self._legs_until(times, meter)))

    def record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        ours, noiseless = (
            super().record(),
            describe_histories(self.engine, self.noiseless.histories, "noiseless"),
        )
        return ours[0] | noiseless[0] | {"counts": self.counts}, ours[1] | noiseless[1]

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Replay:
        conversion = convert(system)
        noiseless, measured = (
            restore_histories(conversion, header, arrays, key) for key in ("noiseless", "legs")
        )
        counts = tuple({int(index): int(n) for index, n in table.items()} for table in header["counts"])
        if len(counts) != len(np.unique(arrays["t"])) or not all(
            0 <= min(table) <= max(table) < measured[0].grid.size for table in counts
        ):
            raise ValueError("the counts do not match the legs")
        return cls(Chain(conversion, *noiseless, arrays["t"]), measured[1], counts)
