"""What a single run leaves behind, and its stored form."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from liouville.emulator.snapshot import Snapshot
from liouville.limits import Limits, Meter
from liouville.methods.cloud.replay import finer_cloud
from liouville.methods.legs.chain import Trajectory
from liouville.methods.single.runs import Run, build_run
from liouville.methods.single.shots import single_deviations
from liouville.model.conversion import Conversion, convert
from liouville.model.system import System
from liouville.results.circles import comparable
from liouville.results.distribution import Distribution
from liouville.results.replay import Replay, on_grids
from liouville.results.task import Task
from liouville.scheme.density.profile import profile_of
from liouville.scheme.grid import Grid, as_box
from liouville.scheme.options import Scheme
from liouville.scheme.poisson import flow_of
from liouville.scheme.transport import Transport

# The fields of `Run` that a file may leave out, for their defaults.
RUN_OPTIONS = ("tapered", "extrapolated", "exact", "interpolated", "neglect")
# Richardson's weights for the wide and checking runs, whose variances are as 2 to 3.
REFERENCE_WEIGHTS = (3.0, -2.0)
CHEAP_GRID = 2**16  # points
LARGEST_FINER = 2**22  # points of a grid that is evolved only as another's reference


class Coherent(Replay):
    """Runs whose weighted means are the answer. The densities are the first run's.

    `check` is the run that checked them, of which the `reference` is made.
    """

    method = "single"
    reference: "Coherent | None" = None

    def __init__(
        self,
        runs: Sequence[Run],
        weights: Sequence[float] = (1.0,),
        *,
        check: Run | None = None,
        safety_factor: float = 1.0,
        free: bool = False,
    ) -> None:
        self.runs, self.weights, self.check = tuple(runs), tuple(weights), check
        self.safety_factor, self.free, self.circles = safety_factor, free, runs[0].delocalised
        if check is not None:
            self.reference = (
                Coherent([runs[-1], check], REFERENCE_WEIGHTS) if len(runs) > 1 else Coherent([check])
            )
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

    def finer(self, conversion: Conversion, tol: float, limits: Limits, meter: Meter) -> Replay | None:
        if not conversion.uncertain_axes:
            return Trajectory(conversion, self.times, tol, limits, meter)
        return None if self.circles else finer_cloud(conversion, self.times, None, tol, limits, meter)

    def on_another_grid(self) -> Replay | None:
        """The checking run, with more qubits on the axes whose points it shares."""
        if self.reference is None:
            return None
        run, own = self.reference.runs[0], self.runs[0].grid
        # A fixed grid may be so coarse that twice its points are no better.
        more = 2 if not self.free and own.size * 4 ** len(own.qubits) <= CHEAP_GRID else 1
        qubits = tuple(
            n + more * (n == own.qubits[j] and (run.grid.box[j] == own.box[j] or not self.free))
            for j, n in enumerate(run.grid.qubits)
        )
        if qubits == run.grid.qubits:
            return self.reference
        if 2 ** sum(qubits) > LARGEST_FINER:
            return None
        scheme = replace(run.scheme, qubits=qubits)
        if self.reference is self.noiseless:  # which shares the steps and the stencil too
            scheme = replace(scheme, steps=2 * (scheme.steps or 1), stencil="spectral")
        return Coherent([replace(run, scheme=scheme, held=None)])

    def shot_noise(self, task: Task) -> np.ndarray:
        return single_deviations(task, self.runs, self.weights)

    def record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {
            "runs": [describe_run(run) for run in self.runs],
            "weights": self.weights,
            "check": self.check and describe_run(self.check),
            "distrust": self.safety_factor,
            "free": self.free,
        }, {}

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Replay:
        runs = [restore_run(run, system, arrays["t"]) for run in header["runs"]]
        check = restore_run(header["check"], system, arrays["t"]) if header.get("check") else None
        safety_factor, free = float(header.get("distrust", 1.0)), bool(header.get("free"))
        weights = [float(weight) for _, weight in zip(runs, header["weights"], strict=True)]
        return cls(runs, weights, check=check, safety_factor=safety_factor, free=free)


def combined_means(
    weights: Sequence[float], each: Sequence[np.ndarray], circles: Mapping[int, float]
) -> np.ndarray:
    """The weighted sum of runs' means, on the first one's turn. It has a position where they all do."""
    total = np.tensordot(weights, [comparable(each[0], means, circles)[1] for means in each], 1)
    return np.where(np.isnan(each).any(axis=0), np.nan, total)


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
    axes, held = range(len(flow.names)), tuple(data.get("held") or ()) or None
    if not (
        len(data["centre"]) == len(data["spread"]) == len(grid.qubits) == len(axes)
        and all(axis in axes for axis in (*data["wrapping"], *data["delocalised"]))
        and None not in (scheme.steps, scheme.formula, scheme.stencil)
        and (held is None or all(0 < n <= most for n, most in zip(held, grid.qubits, strict=True)))
        and np.isfinite(times).all()
    ):
        raise ValueError("the run does not match the system")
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
        held=held,
        **{name: data[name] for name in RUN_OPTIONS if name in data},
    )
