"""One evolution of one starting density, and reading it."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from liouville.emulator.evolve import basis_work, step_work, visit
from liouville.emulator.snapshot import Snapshot
from liouville.emulator.state import EMPTY_WEIGHT, State
from liouville.emulator.window import Window
from liouville.limits import Meter
from liouville.results.circles import circular_variance, direction
from liouville.results.task import Task
from liouville.scheme.density.profile import Profile
from liouville.scheme.flow import Damping, Field, Flow
from liouville.scheme.grid import Box, Grid
from liouville.scheme.options import Scheme, complete
from liouville.scheme.schedule import direction_times, directions
from liouville.scheme.starts import Bell, Product, sample
from liouville.scheme.transport import Transport

SPLINE_DEGREE = 7  # above every formula's order, so that interpolation adds little to its error
NARROWEST = 2.0  # cells: the least width of a noisy start, whose spectrum is then spent by Nyquist's mode
CHECKPOINTS = 16  # the fewest times at which the edges and the ripple are looked at


class Resolution(NamedTuple):
    box: Box
    qubits: tuple[int, ...]
    steps: int


@dataclass(frozen=True, eq=False)
class Run:
    """A problem and a scheme, with all that is needed to evolve it again and read it the same way.

    Attributes:
        times: The output times, which also set the span.
        centre, spread: The starting density's mean and standard deviation.
        wrapping: Axes on which the box is the period. Their coordinates are unwrapped about the blob.
        delocalised: Those of them that the density fills, so that it has only a direction on them.
        periods: The period of each angle. A wrapping box may hold several.
        linear_encoding: Whether the state holds the density itself, and not its square root.
        exact: Whether the Nyquist mode is followed as the circuit follows it (see `State`).
        interpolated: Whether moments are read at the steps and interpolated to the output times.
        held: The qubits of the window that the emulator holds, if it needs less than the whole grid.
        centred: Whether the start is one blob, about which an angle can be unwrapped.
        tapered: Whether the density is read through `Snapshot.taper` on the axes that do not wrap.
        extrapolated: Whether the density is (4 fine - coarse) / 3, of this run and one of half the steps.
            That takes the error of second order out of Strang's formula, where noise forbids a higher one.
        neglect: The weight of nearly empty lines that a factor may leave unmoved.
    """

    problem: Transport
    scheme: Scheme
    times: np.ndarray
    centre: tuple[float, ...]
    spread: tuple[float, ...]
    wrapping: tuple[int, ...] = ()
    delocalised: tuple[int, ...] = ()
    periods: Mapping[int, float] = field(default_factory=dict)
    linear_encoding: bool = False
    exact: bool = False
    interpolated: bool = False
    held: tuple[int, ...] | None = None
    centred: bool = True
    tapered: bool = False
    extrapolated: bool = False
    neglect: float = EMPTY_WEIGHT
    memory_limit: float = math.inf

    @functools.cached_property
    def grid(self) -> Grid:
        return complete(self.problem, self.scheme)[1]

    @functools.cached_property
    def window(self) -> Window | None:
        return Window.about(self.grid, self.held, self.wrapping, self.centre) if self.held else None

    @property
    def circles(self) -> dict[int, float]:
        """The period of each delocalised axis."""
        return {axis: self.periods[axis] for axis in self.delocalised}

    @property
    def part(self) -> Grid:
        """The grid that the emulator starts with."""
        return self.grid if self.window is None else self.window.part

    @functools.cached_property
    def read(self) -> np.ndarray:
        """Every step's end if outputs are interpolated; else the outputs and the monitors' checkpoints."""
        if self.interpolated:
            return step_times(self.problem.flow, self.times, self.scheme)
        if len(np.unique(self.times)) > CHECKPOINTS:
            return np.union1d(self.times, [0.0])
        # These are compared with runs of other steps, so at times that all share.
        if self.problem.flow.reads or self.problem.flow.damped:
            ends = np.append(self.times, 0.0)
            return np.union1d(ends, np.linspace(ends.min(), ends.max(), CHECKPOINTS + 1))
        return np.union1d(self.times, step_times(self.problem.flow, self.times, self.scheme, CHECKPOINTS))

    @property
    def memory(self) -> float:
        """Bytes of the state, of the copy that an output time works on, and of any dense bases."""
        turns_complex = self.scheme.truncates or (self.exact and self.scheme.stencil == "spectral")
        dense = [self.grid.shape[term.axis] for term in self.problem.flow.terms if term.own is not None]
        return self.grid.size * (32 if turns_complex else 16) + sum(80 * n**2 for n in dense)

    @property
    def work(self) -> float:
        work = basis_work(self.problem.flow, self.grid)
        for schedule in directions(self.problem.flow, self.times, self.scheme):
            positions = direction_times(schedule, self.read) / (schedule.span or 1) * schedule.steps
            between = np.count_nonzero(np.abs(positions - np.round(positions)) > 1e-9)
            work += (schedule.steps + int(between)) * step_work(schedule, self.part)
        return work + (self.coarse.work if self.extrapolated else 0.0)

    @property
    def coarse(self) -> "Run":
        """The plain run of half the steps."""
        return replace(
            self, scheme=replace(self.scheme, steps=(self.scheme.steps or 2) // 2), extrapolated=False
        )

    def snapshots(self, times: np.ndarray, meter: Meter | None = None) -> Iterator[Snapshot]:
        """The density at each distinct one of `times`, in order away from zero. Read each before the next."""
        if not self.extrapolated:
            return self._snapshots(times, meter)
        pairs = zip(self._snapshots(times, meter), self.coarse.snapshots(times, meter), strict=True)
        ratio = ((self.scheme.steps or 2) / (self.coarse.scheme.steps or 1)) ** 2
        return (fine.extrapolated(coarse, ratio) for fine, coarse in pairs)

    def _snapshots(self, times: np.ndarray, meter: Meter | None) -> Iterator[Snapshot]:
        grid = self.part
        for count, schedule in enumerate(directions(self.problem.flow, self.times, self.scheme)):
            stops = direction_times(schedule, times[times != 0] if count else times)
            if not len(stops):
                continue
            start = State(
                sample(self.problem.initial, grid),
                grid,
                self.scheme,
                exact=self.exact,
                window=self.window,
                tracked=[j for j in self.wrapping if grid.qubits[j] == self.grid.qubits[j]],
                linear=self.linear_encoding,
                neglect=self.neglect,
                memory=self.memory_limit,
            )
            origins, spare = self._origins(start.snapshot(0.0)), None
            for time, state in visit(start, schedule, stops, meter or Meter()):
                snapshot = state.snapshot(time)
                for axis, travel in state.travel.items():
                    snapshot.travelled[axis] = origins[axis] + travel
                self.unwrap(snapshot)
                if self.tapered:
                    snapshot.taper([j for j in range(len(self.centre)) if j not in self.wrapping], spare)
                    spare = snapshot.values if not self.exact else None
                yield snapshot

    def _origins(self, start: Snapshot) -> list[float]:
        """Where the travel is counted from: the start's direction if it has one, and else its mean."""
        origins = list(self.centre)
        for axis, period in self.circles.items():
            phasor = start.phasor(axis, period, origins[axis])
            origins[axis] = float(np.nan_to_num(direction(origins[axis], phasor, period), nan=origins[axis]))
        return origins

    def unwrap(self, snapshot: Snapshot) -> None:
        """Put each angle on the turn that it has travelled to. A density with no centre stays on the box."""
        for axis, travelled in snapshot.travelled.items() if self.centred else ():
            snapshot.unwrap(axis, self.grid.length(axis), travelled)

    def places(self, snapshot: Snapshot) -> np.ndarray:
        """What `locate` needs (3, axes), all of it smooth in time, which a direction is not.

        The rows are the mean, or on a circle the travel; and the two parts of the phasor about that.
        """
        found = np.zeros((3, len(self.centre)))
        found[0] = [snapshot.marginal((j,)) @ points for j, points in enumerate(snapshot.points)]
        for axis, period in self.circles.items():
            about = snapshot.travelled.get(axis, found[0, axis])  # a window keeps its own count of turns
            phasor = snapshot.phasor(axis, period, about)
            found[:, axis] = about, phasor.real, phasor.imag
        return found

    def locate(self, places: np.ndarray) -> np.ndarray:
        """The means (axes, ...) of `places`. On a circle they are directions, or NaN if there is none."""
        means = places[0].copy()
        for axis, period in self.circles.items():
            means[axis] = direction(places[0, axis], places[1, axis] + 1j * places[2, axis], period)
        return means

    def means(self, snapshot: Snapshot) -> np.ndarray:
        return self.locate(self.places(snapshot))

    def positions(self, meter: Meter | None = None) -> np.ndarray:
        """The means (axes, times) at the output times."""
        return self.locate(self.series(self.places, meter))

    def variances(self, snapshot: Snapshot, variables: Sequence[Field]) -> np.ndarray:
        """Each variable's plain variance, and the part of it at the rim: (2, variables)."""
        return np.transpose([snapshot.variance(variable, self.delocalised) for variable in variables])

    def with_circular(self, variances: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Plain `variances` (variables, ...), with circular ones on the circles."""
        variances = variances.copy()
        for axis, period in self.circles.items():
            variances[axis] = circular_variance(places[1, axis] + 1j * places[2, axis], period)
        return variances

    def readings(
        self, readers: Mapping[str, Callable[[Snapshot], Any]], meter: Meter | None = None
    ) -> dict[str, np.ndarray]:
        """What each reader finds at the times `read`, in one evolution: arrays (..., times) by name."""
        found = {
            s.time: {name: reader(s) for name, reader in readers.items()}
            for s in self.snapshots(self.read, meter)
        }
        return {
            name: np.moveaxis(np.array([found[time][name] for time in self.read], dtype=float), 0, -1)
            for name in readers
        }

    def series(self, reader: Callable[[Snapshot], Any], meter: Meter | None = None) -> np.ndarray:
        """What `reader` finds at the output times, as an array (..., times)."""
        return resample(self.read, self.readings({"series": reader}, meter)["series"], self.times)


def build_run(
    transport: Callable[[Box, Any], Transport],
    grid: Grid,
    profile: Profile | None,
    *,
    centre: Sequence[float],
    spread: Sequence[float],
    wrapping: Sequence[int],
    periodic: Mapping[int, tuple[float, float]],
    linear_encoding: bool,
    **settings: Any,
) -> Run:
    """A run from `profile`, or else from a Gaussian. `transport` makes the problem of a box and a start."""
    start: Callable[..., np.ndarray]
    if profile is not None:
        start = profile.amplitudes(linear_encoding)
    else:
        periods = [grid.length(j) if j in wrapping else None for j in range(len(centre))]
        power = 1.0 if linear_encoding else 0.5
        start = Product(tuple(Bell(*bell, power) for bell in zip(centre, spread, periods, strict=True)))
    problem = transport(grid.box, start)
    if problem.flow.damped:
        problem.initial = noisy_start(problem, grid)
    problem.linear = linear_encoding
    return Run(
        problem=problem,
        centre=tuple(centre),
        spread=tuple(spread),
        wrapping=tuple(wrapping),
        periods={axis: high - low for axis, (low, high) in periodic.items()},
        linear_encoding=linear_encoding,
        centred=profile is None,
        **settings,
    )


def noisy_start(problem: Transport, grid: Grid) -> Any:
    """The start, with no bell narrower than the grid can hold. Diffusion will soon widen it."""
    factors = problem.initial.factors if isinstance(problem.initial, Product) else ()
    bells = [factor for factor in factors if isinstance(factor, Bell)]
    pairs = zip(bells, narrowest_widths(problem.flow, grid).tolist(), strict=False)
    return (
        Product(tuple(replace(bell, narrowest=width) for bell, width in pairs)) if bells else problem.initial
    )


def narrowest_widths(flow: Flow, grid: Grid) -> np.ndarray:
    """The least width of a noisy start on each axis.

    A finer grid gives it more cells, so that it rings less. On an axis with noise a few are enough. Elsewhere
    its short waves would shear past the grid's band before any diffusion reached them.
    """
    cells = NARROWEST * np.sqrt(np.maximum(np.array(grid.shape) / 64, 1))
    diffusing = [term.axis for term in flow.terms if isinstance(term, Damping) and term.diffuses]
    cells[diffusing] = np.minimum(cells[diffusing], 1.5 * NARROWEST)
    return np.ptp(grid.box, axis=1) / grid.shape * cells


def run_for(task: Task, grid: Grid, scheme: Scheme, spread: np.ndarray, **settings: Any) -> Run:
    """The task's run on `grid`, with the steps and formula of `scheme`. `settings` are `Run`'s."""
    stencil = task.scheme.stencil or "spectral"
    return build_run(
        task.transport,
        grid,
        task.profile,
        centre=task.centre.tolist(),
        spread=spread.tolist(),
        wrapping=wrapping_axes(task, grid.box),
        periodic=task.conversion.periodic,
        linear_encoding=task.linear_encoding,
        scheme=replace(
            task.scheme, qubits=grid.qubits, steps=scheme.steps, formula=scheme.formula, stencil=stencil
        ),
        times=task.times,
        **settings,
    )


def run_of(task: Task, resolution: Resolution, checking: bool, **settings: Any) -> Run:
    """The run of a whole density, which has no one blob to unwrap an angle about.

    A checking run has an exact derivative and whole series, so that it shows their errors.
    """
    run = run_for(
        replace(task, scheme=Scheme()) if checking else task,
        Grid(resolution.box, resolution.qubits),
        Scheme(steps=resolution.steps, formula=task.formula),
        task.spread,
        extrapolated=task.extrapolates and resolution.steps > 1,
        memory_limit=task.limits.memory,
        **settings,
    )
    return replace(run, centred=False)


def wrapping_axes(task: Task, box: Box) -> tuple[int, ...]:
    """The periodic axes on which the box is a whole number of periods, so that wrapping is right."""
    turns = {j: (box[j][1] - box[j][0]) / (hi - lo) for j, (lo, hi) in task.conversion.periodic.items()}
    return tuple(j for j, n in turns.items() if round(n) and abs(n - round(n)) < 1e-9)


def step_times(flow: Flow, times: np.ndarray, scheme: Scheme, most: int | None = None) -> np.ndarray:
    """Sorted ends of the scheme's steps, or about `most` of them in each direction."""
    ends = []
    for schedule in directions(flow, times, scheme):
        counts = np.round(np.linspace(0, schedule.steps, min(schedule.steps, most or schedule.steps) + 1))
        ends.append(schedule.span * (counts / schedule.steps))
    return np.unique(np.concatenate(ends))


def resample(read: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`values` (..., read times) at `times`: as read where they were, and by a spline in between."""
    index = np.minimum(np.searchsorted(read, times), len(read) - 1)
    result = values[..., index]
    between = read[index] != times
    if between.any():
        degree = min(SPLINE_DEGREE, len(read) - 1)
        unit = np.abs(read).max()
        spline = make_interp_spline(read / unit, values, k=degree, axis=-1, check_finite=False)
        result[..., between] = spline(times[between] / unit)
    return result
