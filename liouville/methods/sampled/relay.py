"""Legs for a device: one job a leg, each of which starts from the counts of the last."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from liouville.errors import InputError, LimitError, LiouvilleError
from liouville.methods.legs.chain import Chain
from liouville.methods.legs.engines import ArrayEngine
from liouville.methods.legs.frames import Frames
from liouville.methods.legs.leg import Leg
from liouville.methods.legs.solve import solve_legs
from liouville.methods.sampled.drift import Drift, pooled, read_drift
from liouville.methods.sampled.experiment import ROUGH
from liouville.methods.sampled.legs import FORMULA, MOST_LEGS, QUBITS
from liouville.methods.sampled.plan import refuse_noise
from liouville.methods.sampled.replay import CountedChain, Tables, checked_counts
from liouville.model.branch import Branch
from liouville.model.conversion import Conversion, convert
from liouville.model.expressions import symbol
from liouville.model.fields import piecewise
from liouville.model.switches import PiecewiseField, Sides
from liouville.model.system import System
from liouville.results.statistics import SIGMAS
from liouville.results.task import Task, ends_of, pose
from liouville.results.times import peak_so_far, shortfall
from liouville.scheme.options import Scheme
from liouville.solution import Solution, build_solution
from liouville.stepping.history import History
from liouville.stepping.steps import END, NUMBER, SIZE, Steps

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

VERSION = 1
SHOTS = 2048
FEWEST_JOBS, MOST_JOBS = 12, 60  # unless the scheme's steps give the number
TURN = 0.08  # radians a leg, at the field's slopes at the start
MOST_VARIABLES = 5  # more take thousands of two-qubit gates a leg
REFERENCE_TOL = 1e-5
ADVICE = {
    "scheme": "Most of it is from the length of the legs: use a shorter span, or more legs (steps).",
    "shots": "Most of it is from shot noise: use more shots, or more legs (steps).",
    "device": "Most of it is from device noise: use a shorter span, more legs (steps) or a better device.",
}
ASSISTANCE = (
    "Each leg's frame is worked out classically from the point that the last one measured.",
    "The error is measured against the classical answer and the noiseless legs. Neither steers the legs.",
)

Measure = Callable[[int, Branch, Steps], np.ndarray]
"""From a leg's number, its branch and its sized step to the drift (axes,) in widths."""


class Reference(NamedTuple):
    """What the error is measured against. Where there is none, `failure` says why."""

    y: np.ndarray
    scale: np.ndarray
    errors: np.ndarray
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Relay:
    """Legs that hand on only their counts. It holds the plan alone, and each call is given the counts.

    `counts_so_far` has an entry for each finished job: one {statevector index: count} for each of its
    circuits. Beside `solution.compare()`, `Solution.baselines()` gives the errors of Euler's method and of
    the midpoint rule on the same legs, as {"Euler": ..., "midpoint": ...}.

    Attributes:
        system: The system, with the start that was asked for.
        ends: The time since `t0` at which each leg ends: those forward, and then those backward.
        times: The output times since `t0`. Each is zero or the end of a leg.
        shots: For each circuit.
        tol, strict: The tolerance, and whether the user asked for it.
    """

    system: System
    ends: np.ndarray
    times: np.ndarray
    shots: int
    tol: float
    strict: bool

    @classmethod
    def planned(cls, task: Task) -> "Relay":
        """Even legs, from the span and the field at the start alone. The scheme's `steps` set how many."""
        _check(task)
        count = task.scheme.steps or _leg_count(task)
        times = task.filled(count)
        ends = times[1:] if task.fills else _ends(task, count)
        if len(ends) > max(count, MOST_JOBS):
            raise LimitError(
                f"Each output time ends a leg, so these take {len(ends):,} jobs. Give at most {MOST_JOBS} "
                f"times, or only the span; or allow that many with steps={len(ends)}."
            )
        relay = cls(task.system, ends, times, task.shots or SHOTS, task.tol, task.strict)
        relay._follow(relay.jobs, relay._noiseless)  # legs that run away are refused before any is paid for
        return relay

    @property
    def jobs(self) -> int:
        """One a leg."""
        return len(self.ends)

    def circuits(self, counts_so_far: Sequence[Tables]) -> list["QuantumCircuit"]:
        """The next job's measured circuits: the leg and its mirror image. The first adds the blob at rest."""
        from liouville.circuits.assembly import build

        tables = self._tables(counts_so_far)
        if len(tables) == self.jobs:
            raise InputError(f"All {self.jobs} legs have been measured. Ask for the solution.")
        drifts = [read_drift(self._engine.grid, table).mean for table in tables]
        drifts.append(np.zeros(self._engine.registers))
        kept = self._follow(len(drifts), lambda number, *_: drifts[number])[-1].kept
        frame, branch = Frames.of(kept[-1]).part(0), self._field.branch(kept.sides[kept.branch[-1]])
        frames = [frame, frame._replace(widths=-frame.widths)]
        if not tables:
            frames.append(frame._replace(length=np.array(0.0)))
        circuits = []
        for each in frames:
            t0, length = float(each.time), float(each.length)
            leg = Leg(t0, t0 + length, self._engine.scheme, each, self._conversion, branch, self._engine)
            circuits.append(build(leg.problem, length, leg.scheme).measure_all(inplace=False))
        return circuits

    def solution(self, counts_so_far: Sequence[Tables], backend: str) -> Solution:
        """What the counts show: the whole span, or the part that has been solved."""
        tables, conversion, engine = self._tables(counts_so_far), self._conversion, self._engine
        if not tables:
            raise InputError("No leg has been measured yet, so there is no solution. Wait for the first job.")
        ends, times = self.ends[: len(tables)], self.times
        if len(tables) < self.jobs:
            furthest = ends_of(ends)
            times = np.union1d(times[np.isin(times, [0.0, *ends])], furthest)[:: 1 if ends[0] > 0 else -1]
        drifts = [read_drift(engine.grid, table) for table in tables]
        at_rest = checked_counts(counts_so_far[0], 3, engine.grid.size)[2]
        by_time = {0.0: at_rest, **dict(zip(ends.tolist(), tables, strict=True))}
        chain = CountedChain(
            Chain(conversion, engine, self._follow(len(ends), self._noiseless), times),
            self._follow(len(ends), lambda number, *_: drifts[number].mean),
            tuple(by_time[time] for time in np.unique(times).tolist()),
        )
        means, stderr = chain.means(times), self._stderr(chain, drifts)
        truth = self._reference(times, conversion.inverse(means))
        scale = truth.scale[:, None]
        ideal = conversion.inverse(chain.noiseless.means(times))
        noise = SIGMAS * stderr / scale
        gaps = {
            "scheme": np.abs(ideal - truth.y) / scale + truth.errors,
            "shots": noise,
            "device": np.maximum(np.abs(conversion.inverse(means) - ideal) / scale - noise, 0.0),
        }
        parts = {
            name: peak_so_far(times, np.where(np.isnan(gap), np.inf, gap).max(axis=0))
            for name, gap in gaps.items()
        }
        errors = np.sum(list(parts.values()), axis=0)
        largest = {name: float(values.max()) for name, values in parts.items()}
        advice = truth.failure or ADVICE[max(largest, key=lambda name: largest[name])]
        return build_solution(
            self.system,
            chain,
            means=means,
            errors=errors,
            scale=truth.scale,
            tol=self.tol,
            warnings=self._doubts(drifts)
            + shortfall(conversion, times, errors, self.tol if self.strict else ROUGH, advice),
            backend=backend,
            stderr=stderr,
            error_parts=largest,
            assistance=ASSISTANCE,
        )

    def record(self) -> dict[str, Any]:
        """All that `restore` needs but the system, as plain data fit for JSON."""
        return {
            "version": VERSION,
            "ends": self.ends.tolist(),
            "t": self.times.tolist(),
            "shots": self.shots,
            "tol": self.tol,
            "strict": self.strict,
        }

    @classmethod
    def restore(cls, system: System, record: Mapping[str, Any]) -> "Relay":
        """The relay whose `record` this is. `system` is that relay's own."""
        try:
            if not record["version"] > VERSION:
                ends, times = (np.array(record[key], dtype=float) for key in ("ends", "t"))
                if not (ends.ndim == times.ndim == 1 and ends.size and np.isin(times, [0.0, *ends]).all()):
                    raise ValueError("the times do not match")
                shots, tol = int(record["shots"]), float(record["tol"])
                return cls(system, ends, times, shots, tol, bool(record["strict"]))
        except (ValueError, LookupError, TypeError, ArithmeticError):
            raise InputError("This is not a whole plan of legs. Give what Relay.record made.") from None
        raise InputError(
            f"The plan of legs has format version {record['version']}, and this release reads up to "
            f"{VERSION}. Upgrade Liouville."
        )

    @cached_property
    def _conversion(self) -> Conversion:
        return convert(self.system)

    @cached_property
    def _field(self) -> PiecewiseField:
        return piecewise(self._conversion.names, self._conversion.velocities)

    @cached_property
    def _engine(self) -> ArrayEngine:
        return ArrayEngine(self._conversion.variables, QUBITS, FORMULA)

    def _tables(self, counts_so_far: Sequence[Tables]) -> list[dict[int, int]]:
        """Each measured leg's counts, pooled with its mirror image's."""
        if len(counts_so_far) > self.jobs:
            raise InputError(f"There are counts of {len(counts_so_far)} jobs; give at most {self.jobs}.")
        grid = self._engine.grid
        return [
            pooled(grid, *checked_counts(job, 2 if number else 3, grid.size)[:2])
            for number, job in enumerate(counts_so_far)
        ]

    def _noiseless(self, number: int, branch: Branch, step: Steps) -> np.ndarray:
        self._engine.take(branch, step, END)
        return ((step.y1 - Frames.of(step).positions(np.zeros(1))) / step.widths)[:, 0]

    def _follow(self, count: int, measure: Measure) -> list[History]:
        """The first `count` legs, as a history for each direction. Each keeps its first branch."""
        field, histories, ends = self._field, [], self.ends[:count]
        for numbers in filter(len, (np.flatnonzero(ends > 0), np.flatnonzero(ends < 0))):
            y, t0, rows, sides = self._conversion.start()[:, None], 0.0, list[np.ndarray](), list[Sides]()
            for number, t1 in zip(numbers.tolist(), ends[numbers].tolist(), strict=True):
                with np.errstate(all="ignore"):
                    here = field.sides_at(np.append(y, t0), math.copysign(1.0, t1))
                    sides += [here] * (here not in sides)
                    branch = field.branch(here)
                    step = Steps.of(tuple(sides), sides.index(here), t0, t1, y0=y, v0=branch(y, t0))
                    self._engine.take(branch, step, SIZE)
                    y, t0 = Frames.of(step).positions(measure(number, branch, step)[:, None]), t1
                    step.y1[:], step.v1[:] = y, np.nan_to_num(branch(y, t1))
                step.table[0, NUMBER] = len(rows)
                if not np.isfinite(step.table).all():
                    raise LimitError(
                        f"The legs run away before t={self._conversion.clock(t1)}: they are too long for "
                        "this field, or the solution ends there. Use a shorter span, or more legs (steps)."
                    )
                rows.append(step.table[0])
            histories.append(History(field, self._engine, (0.0, t0), Steps(np.array(rows), tuple(sides))))
        return histories

    def _reference(self, times: np.ndarray, measured: np.ndarray) -> Reference:
        """The emulator's answer. The counts were paid for, so its failure must not lose them."""
        options: dict[str, Any] = {"tol": REFERENCE_TOL, "coherent": False, "emulator": "gaussian"}
        try:
            truth = solve_legs(pose(self.system, self.system.t0 + times, **options))
        except LiouvilleError as error:
            sizes = np.abs(measured).max(axis=1)
            return Reference(
                measured, np.where(sizes > 0, sizes, 1.0), np.where(times, np.inf, 0.0), str(error)
            )
        return Reference(truth.y, truth.scale, truth.errors)

    def _stderr(self, chain: CountedChain, drifts: list[Drift]) -> np.ndarray:
        """The shots' standard error (variables, times): each leg's own, carried on by the later legs."""
        axes, found, remaining = self._engine.registers, {}, iter(drifts)
        found[0.0] = np.zeros(axes)
        for history in chain.histories:
            covariance = np.zeros((axes, axes))
            for number in range(len(history)):
                step = history.kept[number]
                frame, branch = Frames.of(step).part(0), self._field.branch(step.sides[step.branch[0]])
                with np.errstate(all="ignore"):
                    middle = (step.y0 + step.y1)[:, 0] / 2, frame.time + frame.length / 2
                    carry = expm(frame.length * np.nan_to_num(branch.jacobian(*middle), posinf=0, neginf=0))
                    own = frame.widths * next(remaining).stderr
                    covariance = carry @ covariance @ carry.T + np.diag(own**2)
                    slopes = self._conversion.slopes(step.y1[:, 0])
                    found[float(step.t1[0])] = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
        return np.array([found[time] for time in chain.times.tolist()]).T

    def _doubts(self, drifts: list[Drift]) -> tuple[str, ...]:
        clock, done = self._conversion.clock, len(drifts)
        doubts = []
        if flat := [number for number, drift in enumerate(drifts) if drift.flat.any()]:
            doubts.append(
                f"The counts of {len(flat)} of {done} legs, first the one to t={clock(self.ends[flat[0]])}, "
                "cannot be told from uniform noise, so those legs are no better than Euler's method. Use "
                "more shots or a better device."
            )
        if done < self.jobs:
            doubts.append(
                f"Only {done} of {self.jobs} legs were run, so the solution stops at "
                f"t={clock(self.ends[done - 1])}."
            )
        return tuple(doubts)


def _check(task: Task) -> None:
    refuse_noise(task.system)
    if not task.trajectory or task.system.plasma_frequency:
        raise InputError(
            "Legs on a device follow one trajectory, and this problem has a spread, an uncertainty or a "
            "density. Use spread=0, or method='single'."
        )
    if task.given["box"] is not None or task.linear_encoding or replace(task.scheme, steps=None) != Scheme():
        raise InputError(
            "Legs choose their own box, qubits, formula and encoding. Give only steps, the number of legs, "
            "or use method='single'."
        )
    if (task.scheme.steps or 0) > MOST_LEGS:
        raise LimitError(f"steps is {task.scheme.steps:,}, and each is a job. Use at most {MOST_LEGS:,}.")
    if (count := task.conversion.variables) > MOST_VARIABLES:
        raise LimitError(
            f"A leg of {count} variables is too deep for a device, which takes up to {MOST_VARIABLES}. "
            "Use backend='emulator'."
        )


def _leg_count(task: Task) -> int:
    """The most, unless the span is short for the slopes at the start. They say nothing of a drive."""
    conversion = task.conversion
    with np.errstate(all="ignore"):
        slopes = conversion.jacobian(conversion.start(), 0.0)
    driven = any(symbol("t") in velocity.free_symbols for velocity in conversion.velocities)
    if driven or not slopes.any() or not np.isfinite(slopes).all():
        return MOST_JOBS
    turn = np.linalg.norm(slopes, 2) * np.abs(task.ends).sum()
    return int(np.clip(np.ceil(turn / TURN), FEWEST_JOBS, MOST_JOBS))


def _ends(task: Task, count: int) -> np.ndarray:
    """Legs that end at each output time. Each further one goes to the interval whose legs are longest."""
    intervals: list[tuple[float, float]] = []
    for end in task.ends:
        stops = np.sign(end) * np.unique(np.abs([0.0, end, *task.times[task.times * end > 0]]))
        intervals += itertools.pairwise(stops)
    lengths, legs = np.abs(np.diff(intervals)[:, 0]), np.ones(len(intervals), np.int64)
    for _ in range(count - len(intervals)):
        legs[np.argmax(lengths / legs)] += 1
    return np.concatenate([np.linspace(a, b, n + 1)[1:] for (a, b), n in zip(intervals, legs, strict=True)])
