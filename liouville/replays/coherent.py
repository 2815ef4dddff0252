"""A single coherent run over the whole span: on the emulator, or as the counts of its circuits."""

import functools
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from liouville.emulator.snapshot import Snapshot
from liouville.errors import InputError
from liouville.limits import Meter
from liouville.model.conversion import Conversion, convert
from liouville.model.system import System
from liouville.planning.circles import LEAST_RESULTANT, comparable
from liouville.planning.profile import profile_of
from liouville.planning.runs import Run, build_run
from liouville.replays.distribution import Distribution
from liouville.replays.replay import Counts, Reader, Replay, at_measured_times, on_grids
from liouville.scheme.grid import Grid, as_box
from liouville.scheme.options import Scheme
from liouville.scheme.poisson import flow_of
from liouville.scheme.transport import Transport

Tables = Sequence[Mapping[Any, float]]

# The fields of `Run` that a file may leave out, for their defaults.
RUN_OPTIONS = ("exact", "interpolated", "neglect")
# Richardson's weights for the wide and checking runs, whose variances are as 2 to 3.
JUDGE_WEIGHTS = (3.0, -2.0)
CHANCE_RESULTANT = 3.0  # over the root of the shots: uniform counts pass it once in 8,000 times


class Coherent(Replay):
    """Runs whose weighted means are the answer. The densities are the first run's.

    `check` is the run that checked them, of which the `judge` is made.
    """

    method = "single"

    def __init__(
        self,
        runs: Sequence[Run],
        weights: Sequence[float] = (1.0,),
        *,
        check: Run | None = None,
        distrust: float = 1.0,
        free: bool = False,
    ) -> None:
        self.runs, self.weights, self.check = tuple(runs), tuple(weights), check
        self.distrust, self.free, self.circles = distrust, free, runs[0].delocalised
        if check is not None:
            self.judge = Coherent([runs[-1], check], JUDGE_WEIGHTS) if len(runs) > 1 else Coherent([check])
        self.times, self.widths = runs[0].times, runs[0].spread
        self.encoding = "linear" if runs[0].linear_encoding else "sqrt"

    @property
    def problem(self) -> Transport:
        return self.runs[0].problem

    @property
    def scheme(self) -> Scheme:
        return self.runs[0].scheme

    def snapshots(self, times: np.ndarray, meter: Meter) -> Iterator[Snapshot]:
        return self.runs[0].snapshots(times, meter)

    def distributions(self, times: np.ndarray, meter: Meter) -> Iterator[Distribution]:
        return on_grids(self, self.snapshots(times, meter))

    @property
    def parts(self) -> Sequence[tuple[float, Replay]]:
        if len(self.runs) == 1:
            return super().parts
        return [(weight, Coherent([run])) for weight, run in zip(self.weights, self.runs, strict=True)]

    def means(self, times: np.ndarray) -> np.ndarray:
        # With the outputs among them the span is the same, and so are the steps.
        runs = [replace(run, times=np.concatenate([times, self.times])) for run in self.runs]
        each = [run.positions() for run in runs]
        return combined_means(self.weights, each, runs[0].circles)[:, : len(times)]

    def record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {
            "runs": [describe_run(run) for run in self.runs],
            "weights": self.weights,
            "check": self.check and describe_run(self.check),
            "distrust": self.distrust,
            "free": self.free,
        }, {}

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Replay:
        runs = [restore_run(run, system, arrays["t"]) for run in header["runs"]]
        if measured := header.get("measured"):
            return Counted(runs[0], **measured)
        check = restore_run(header["check"], system, arrays["t"]) if header.get("check") else None
        distrust, free = float(header.get("distrust", 1.0)), bool(header.get("free"))
        return cls(runs, header["weights"], check=check, distrust=distrust, free=free)


def combined_means(
    weights: Sequence[float], each: Sequence[np.ndarray], circles: Mapping[int, float]
) -> np.ndarray:
    """The weighted sum of runs' means, on the first one's turn. It has a position where they all do."""
    total = np.tensordot(weights, [comparable(each[0], means, circles)[1] for means in each], 1)
    return np.where(np.isnan(each).any(axis=0), np.nan, total)


class Counted(Coherent):
    """One run's circuits, as they were measured: counts by statevector index for each distinct output time.

    `mitigated` holds quasi-probabilities in the same form, which then stand in for the counts. Both are
    checked against the run. Indices may be decimal text, as JSON leaves them.
    """

    counts: Counts
    unmitigated: "Counted | None"

    def __init__(self, run: Run, counts: Tables, mitigated: Tables | None = None) -> None:
        super().__init__([run])
        raw = _tables(run, counts, "counts")
        if any(n < 0 or n != int(n) for table in raw for n in table.values()):
            raise InputError("counts must be whole numbers from 0 up; pass quasi-probabilities as mitigated.")
        self.run, self.noiseless = run, Coherent([run])
        self.judge = self.noiseless
        self.counts = tuple({index: int(n) for index, n in table.items()} for table in raw)
        self.mitigated = None if mitigated is None else _tables(run, mitigated, "mitigated")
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
            changes = 1e4 * (conversion.inverse(mean + 1e-4 * (points - mean)) - conversion.inverse(mean))
            return np.sqrt(changes**2 @ weights / max(shots - 1, 1))

        errors = (self.unmitigated or self).series(deviations)
        if self.mitigated is None:
            return errors
        # Negative quasi-probabilities amplify the noise by about their total size.
        gains = np.array([sum(map(abs, table.values())) / sum(table.values()) for table in self.mitigated])
        return errors * gains[np.searchsorted(np.unique(self.times), self.times)]


def _tables(run: Run, tables: Tables, what: str) -> tuple[dict[int, float], ...]:
    needed, size = len(np.unique(run.times)), run.grid.size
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


def describe_run(run: Run) -> dict[str, Any]:
    """A run as plain data. With its system and times, `restore_run` makes it again."""
    names = ("centre", "spread", "wrapping", "delocalised", "held", "centred", *RUN_OPTIONS)
    return {
        "box": run.problem.box,
        "scheme": asdict(run.scheme),
        "fit": {"span": run.problem.span, "rank_tol": run.problem.rank_tol},
        "linear": run.linear_encoding,
        **{name: getattr(run, name) for name in names},
    }


def restore_run(data: dict[str, Any], system: System, times: np.ndarray) -> Run:
    conversion = convert(system)
    flow = flow_of(conversion)
    scheme = Scheme(**data["scheme"])
    grid = Grid(as_box(data["box"], len(flow.names)), tuple(data["scheme"]["qubits"]))
    return build_run(
        functools.partial(Transport, flow, **data.get("fit", {})),
        grid,
        profile_of(conversion),
        centre=[float(x) for x in data["centre"]],
        spread=[float(x) for x in data["spread"]],
        wrapping=data["wrapping"],
        periodic=conversion.periodic,
        linear_encoding=data["linear"],
        scheme=scheme,
        times=times,
        delocalised=tuple(data["delocalised"]),
        held=tuple(data["held"]) if data.get("held") else None,
        **{name: data[name] for name in RUN_OPTIONS if name in data},
    )
