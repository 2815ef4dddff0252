"""A problem as circuits to sample, and the way back from their counts to a `Solution`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from liouville.emulator.snapshot import Snapshot
from liouville.errors import InputError, LimitError, LiouvilleError
from liouville.files import PathLike
from liouville.limits import Flag, Limits, Meter
from liouville.methods.sampled.plan import MAX_SAMPLED_QUBITS, output_times, refuse_noise, small_run
from liouville.methods.sampled.replay import Counted, Tables
from liouville.methods.single.pilots import TooLarge
from liouville.methods.single.replay import describe_run, restore_run
from liouville.methods.single.runs import Run
from liouville.methods.single.start import for_one_run
from liouville.model.conversion import Conversion, convert
from liouville.model.system import System
from liouville.results.circles import comparable
from liouville.results.statistics import SIGMAS
from liouville.results.storage import UNRECORDED
from liouville.results.task import Task, pose
from liouville.results.times import peak_so_far
from liouville.scheme.flow import Field, summands
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import directions
from liouville.solution import Solution, build_solution

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from liouville.circuits.loading import Loader

FORMAT = "liouville-experiment"
VERSION = 1
LEAST_QUBITS = 2  # of an axis that holds a blob
ROUGH = 0.1  # an error that is worth a warning though no tolerance was asked for
SHOTS = 8192
MIN_SHOTS, MAX_SHOTS = 1024, 10**6
SHOT_MARGIN = 1.25  # the counts' own deviation may exceed the noiseless one
EFFORT = 8  # times the gate budget, for a tolerance that the user asked for


@dataclass(frozen=True, eq=False)
class Experiment:
    """One run of a system, to be measured at each output time. `design` makes it.

    Attributes:
        system: The system, with the start and the spread that were asked for.
        run: The transport problem, the scheme and the output times.
        tol: The tolerance that it was planned for.
        strict: Whether the user asked for that tolerance, so that missing it is worth a warning.
        scale: What each variable's error is relative to.
        scheme_errors: The noiseless run's error at each output time.
        assistance: A sentence for each way in which a classical calculation helped.
    """

    system: System
    run: Run
    tol: float
    strict: bool
    scale: np.ndarray
    scheme_errors: np.ndarray
    assistance: tuple[str, ...] = UNRECORDED

    @property
    def times(self) -> np.ndarray:
        """The distinct output times in rising order: the order of the circuits and of their counts."""
        return self.system.t0 + np.unique(self.run.times)

    @property
    def qubits(self) -> int:
        """The width of each circuit."""
        return sum(self.run.grid.qubits)

    @property
    def shots(self) -> int:
        """Shots for each circuit: enough for a tolerance that was asked for, up to a million."""
        if not self.strict:
            return SHOTS
        noise = SIGMAS * (np.nan_to_num(self.run.series(self._deviations)).max(axis=1) / self.scale).max()
        room = self.tol - self.scheme_errors.max()
        needed = (SHOT_MARGIN * noise / (room if room > 0 else self.scheme_errors.max() / 2)) ** 2
        return math.ceil(min(max(needed, MIN_SHOTS), MAX_SHOTS))

    def _stops(self) -> list[tuple[float, Scheme, float]]:
        """The span and scheme of the direction that each time lies on, and that time."""
        run = self.run
        times = np.unique(run.times)
        both = directions(run.problem.flow, run.times, run.scheme)
        chosen = [next(schedule for schedule in both if schedule.span * time >= 0) for time in times]
        return [
            (schedule.span, replace(run.scheme, steps=schedule.steps), float(time))
            for schedule, time in zip(chosen, times, strict=True)
        ]

    def gates(self) -> int:
        """Count the gates without building the circuits.

        Returns:
            About how many gates the circuits have together.
        """
        from liouville.circuits.resources import gate_counts

        costs, total = {}, 0.0
        for span, scheme, time in self._stops():
            if span not in costs:
                costs[span] = gate_counts(self.run.problem, span, scheme)
            total += costs[span].loader.size + costs[span].evolution.size * time / (span or 1)
        return round(total)

    def circuits(
        self,
        *,
        loader: "str | Loader" = "exact",
        max_gates: float | None = None,
        smallest_rotation: float = 0.0,
    ) -> list["QuantumCircuit"]:
        """The loader and the evolution up to each of `times`, with no measurement.

        Args:
            loader: How the start is prepared: "exact", "polynomial", "fourier", "walsh", or a `Loader`.
            max_gates: The most gates that one circuit may have. None is the default limit.
            smallest_rotation: The transforms leave out rotations by less, in radians.

        Returns:
            One circuit for each of `times`.
        """
        from liouville.circuits.assembly import build

        return [
            build(
                self.run.problem,
                span,
                scheme,
                until=time,
                loader=loader,
                max_gates=max_gates,
                smallest_rotation=smallest_rotation,
            )
            for span, scheme, time in self._stops()
        ]

    @cached_property
    def _conversion(self) -> Conversion:
        return convert(self.system)

    @cached_property
    def _variables(self) -> list[Field]:
        return [Field(inverse, self.run.problem.names) for inverse in self._conversion.inverses]

    def _deviations(self, snapshot: Snapshot) -> np.ndarray:
        plain = self.run.variances(snapshot, self._variables)[0]
        return np.sqrt(np.maximum(self.run.with_circular(plain, self.run.places(snapshot)), 0.0))

    def decode(
        self,
        counts: Tables,
        *,
        backend: str,
        mitigated: Tables | None = None,
        replicas: Iterable[Tables] = (),
    ) -> Solution:
        """The solution that the counts show.

        Args:
            counts: One {statevector index: count} for each circuit.
            backend: The name to record of where they were measured.
            mitigated: Quasi-probabilities in the same form. The results then come from these, and `raw`
                from the counts.
            replicas: Others that scatter as `mitigated` is uncertain, from which `stderr` is then taken.
                Without them it is an estimate: that of the counts, times `mitigated`'s total absolute weight.

        Returns:
            The solution. A shortfall is recorded in its `warnings`, for the caller to show.
        """
        run, conversion = self.run, self._conversion
        measured = Counted(run, counts, mitigated)
        means = measured.positions()
        angles = {axis: run.grid.length(axis) for axis in run.wrapping} | run.circles
        others = [comparable(means, Counted(run, counts, each).positions(), angles) for each in replicas]
        if others:
            moves = [conversion.inverse(other) - conversion.inverse(own) for own, other in others]
            stderr = np.sqrt(np.mean(np.square(moves), axis=0))
        else:
            stderr = measured.stderr(conversion)
        scale = self.scale[:, None]
        lost = np.isnan(conversion.inverse(means))
        noise = np.where(lost, 0.0, SIGMAS * stderr / scale)
        found, ideal = comparable(means, run.positions(), angles)
        gap = np.abs(conversion.inverse(found) - conversion.inverse(ideal)) / scale
        spread = any(conversion.system.spread) or self.system.density is not None
        parts = {
            "scheme": peak_so_far(run.times, self.scheme_errors),
            "shots": peak_so_far(run.times, noise.max(axis=0)),
            "device": peak_so_far(run.times, np.maximum(gap - noise, 0.0).max(axis=0)),
        }
        errors = np.sum(list(parts.values()), axis=0)
        largest = {name: float(values.max()) for name, values in parts.items()}
        conserved = None
        if self.system.conserved is not None and spread:
            terms = summands(conversion.expression(self.system.conserved), run.problem.names)
            conserved = measured.series(lambda snapshot: snapshot.mean(terms))
        return build_solution(
            self.system,
            measured,
            means=means,
            std=np.where(lost, np.nan, measured.series(self._deviations) if spread else 0.0),
            errors=errors,
            scale=self.scale,
            tol=self.tol,
            conserved=conserved,
            warnings=self._shortfall(float(errors.max()), largest, bool(others)) + self._unplaced(means),
            backend=backend,
            stderr=np.where(lost, np.nan, stderr),
            error_parts=largest,
            assistance=self.assistance,
        )

    def _unplaced(self, means: np.ndarray) -> tuple[str, ...]:
        return tuple(
            f"The counts of {name} are spread all round its period at {lost.sum()} of {len(lost)} times, "
            f"first at t={self.system.t0 + min(self.run.times[lost], key=abs):.3g}, so it has no position "
            "there and is NaN."
            for name, lost in zip(self.run.problem.names, np.isnan(means), strict=True)
            if lost.any()
        )

    def _shortfall(self, error: float, parts: dict[str, float], extrapolated: bool) -> tuple[str, ...]:
        if error <= (self.tol if self.strict else ROUGH):
            return ()
        noisy = parts.get("device", 0) >= parts["scheme"] / 2  # more qubits would only add to it
        advice = {
            "scheme": "the coarse grid and device noise alike: use a shorter span"
            if noisy
            else "the coarse grid, steps and spread: use more qubits and steps, or a shorter span",
            "shots": "shot noise: use more shots",
            "device": "device noise: use a shorter span, or fewer qubits and steps"
            + ("" if extrapolated else ", or extrapolation"),
        }[max(parts, key=lambda name: parts[name])]
        above = f", above tol={self.tol:g}" if self.strict else ""
        return (f"The estimated error is {error:.2g}{above}. Most of it is from {advice}.",)

    def to_dict(self) -> dict[str, Any]:
        """All that `from_dict` needs, as plain data fit for JSON.

        Returns:
            The system, the run and its errors, under a format name and a version.
        """
        return {
            "format": FORMAT,
            "version": VERSION,
            "system": self.system.to_dict(),
            "run": describe_run(self.run),
            "t": self.run.times.tolist(),
            "tol": self.tol,
            "strict": self.strict,
            "scale": self.scale.tolist(),
            "scheme_errors": self.scheme_errors.tolist(),
            "assistance": list(self.assistance),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Experiment":
        """Make an experiment again.

        Args:
            data: What `to_dict` gave.

        Returns:
            An experiment with the same circuits, which decodes counts in the same way.
        """
        try:
            if data["format"] != FORMAT:
                raise ValueError(data["format"])
            if data["version"] > VERSION:
                raise InputError(
                    f"The experiment has format version {data['version']}, and this release reads up to "
                    f"{VERSION}. Upgrade Liouville."
                )
            system = System.from_dict(data["system"])
            times, scale, errors = (np.array(data[k], dtype=float) for k in ("t", "scale", "scheme_errors"))
            if times.shape != errors.shape or scale.shape != (len(convert(system).names),):
                raise ValueError("the arrays do not match")
            run = restore_run(data["run"], system, times)
            return cls(
                system=system,
                run=run,
                tol=float(data["tol"]),
                strict=bool(data["strict"]),
                scale=scale,
                scheme_errors=errors,
                assistance=tuple(map(str, data.get("assistance", UNRECORDED))),
            )
        except LiouvilleError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            raise InputError("This is not a whole experiment. Give what Experiment.to_dict made.") from None


def design(
    system: System | PathLike,
    t: float | Sequence[float] | np.ndarray | None = None,
    *,
    y0: Sequence[float] | Mapping[str, float] | np.ndarray | None = None,
    spread: float | Sequence[float] | None = None,
    tol: float | None = None,
    scheme: Scheme | None = None,
    box: Any = None,
    encoding: str = "sqrt",
    max_memory: float | None = None,
    max_work: float | None = None,
    cancel: Flag | Callable[[], bool] | None = None,
) -> Experiment:
    """Plan a problem for sampling.

    Args:
        system: A `System`, a registered name or a model file.
        t: The output times, or a span, which gives about six. By default the system's own span.
        y0: The start, in order or by name. By default the system's.
        spread: The start's standard deviation, one for all axes or one each. 0 is a single trajectory.
        tol: The error to aim for, relative to each variable's scale. By default 0.01, on a small budget.
        scheme: The qubits, steps, formula or stencil to fix. The rest is planned.
        box: The (low, high) of each transport coordinate. By default it is planned.
        encoding: Only "sqrt" can be sampled.
        max_memory: The most bytes that the noiseless run may take.
        max_work: The most amplitude updates that it may take.
        cancel: An event or a function that stops the planning once it is set or true.

    Returns:
        The experiment, which gives the circuits and decodes their counts.

    Example:
        >>> experiment = design("harmonic", 1)
        >>> len(experiment.times)
        6
    """
    return experiment_for(
        pose(
            system,
            t,
            y0=y0,
            spread=spread,
            tol=tol,
            scheme=scheme,
            box=box,
            encoding=encoding,
            backend="aer",
            limits=Limits.of(max_memory, max_work),
            meter=Meter(cancel=cancel),
        )
    )


def experiment_for(task: Task) -> Experiment:
    refuse_noise(task.system)
    if task.system.plasma_frequency:
        raise InputError(
            "A circuit cannot read the field that its particles make. Solve on the emulator; circuits.build "
            "then replays the recorded field."
        )
    instead = "Use backend='emulator', which runs it in legs, or count the gates with `liouville circuit`."
    if (axes := len(task.conversion.names)) * LEAST_QUBITS > MAX_SAMPLED_QUBITS and not task.scheme.qubits:
        raise LimitError(
            f"One grid over {axes} axes takes at least {axes * LEAST_QUBITS} qubits, and a sampled run is "
            f"limited to {MAX_SAMPLED_QUBITS}. {instead}"
        )
    task = for_one_run(task, output_times)
    if task.linear_encoding:
        raise InputError(
            "encoding='linear' cannot be sampled: counts would follow the square of the density. "
            "Use encoding='sqrt', or backend='emulator'."
        )
    strict = task.strict
    try:
        run, scale, errors = small_run(task, target=task.tol / 2, effort=EFFORT if strict else 1)
    except TooLarge as need:
        raise LimitError(f"A sampled run on {axes} axes needs {need}. {instead}") from None
    return Experiment(
        system=task.system,
        run=run,
        tol=task.tol,
        strict=strict,
        scale=scale,
        scheme_errors=errors,
        assistance=_assistance(task, run),
    )


def _assistance(task: Task, run: Run) -> tuple[str, ...]:
    free = {
        "box": task.box is None,
        "qubits": task.scheme.qubits is None,
        "steps": task.scheme.steps is None and not task.flow.exact_in_one_step,
        "blob's width": task.carried.any(),
    }
    chosen = ", ".join(name for name, planned in free.items() if planned)
    sentences = {
        f"Chosen against a classical integration of this problem: the {chosen}.": chosen,
        "An angle's whole turns are the noiseless run's.": run.wrapping,
        "The error is measured against the classical answer and the noiseless run.": True,
    }
    return tuple(sentence for sentence, holds in sentences.items() if holds)
