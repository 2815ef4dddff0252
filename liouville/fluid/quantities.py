"""Density, fluid velocity and temperature, with their errors."""

import copy
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from liouville.checks import Axes, axis_numbers, one_of, whole
from liouville.errors import AccuracyWarning, InputError, LimitError
from liouville.files import PathLike, write_csv
from liouville.fluid.field import field_of
from liouville.fluid.moments import own_sums, reference_sums, with_totals_of
from liouville.limits import Meter
from liouville.model import arguments
from liouville.model.conversion import convert
from liouville.model.expressions import symbol
from liouville.model.kinetic import DIRECTIONS, Kinetic
from liouville.results.result import Result
from liouville.results.statistics import PROMISE, SIGMAS
from liouville.scheme.options import complete
from liouville.scheme.starts import Product
from liouville.scheme.transport import Transport

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from liouville.circuits.intervals import Estimate

__all__ = ["Fluid", "estimate"]

EMPTY = 1e-4  # of the peak density; below it a ratio of moments is mostly the scheme's error
THIN = 0.05  # of the peak density; below it such a ratio is given only where it is good enough
MAX_VALUES = 2**26
MENDABLE = 100.0  # in times `tol`: the largest error that twice the points are likely to mend
RATIOS = ("velocity", "temperature")


@dataclass(frozen=True, eq=False, repr=False)
class Fluid:
    """Velocity moments at each position and output time. Time is the last array axis, as in `Solution.y`.

    Attributes:
        t: The output times.
        names: The positions that were kept; the others are integrated over.
        axes: The grid's coordinates along each.
        components: The velocities' names.
        mass: A particle's mass.
        field: The particles' own electric field, without any outside one: (components, *grid, times). It is
            averaged over the positions that were not kept. None if they feel none, or have no charge.
        field_energy: That of the whole field, for each particle, whichever positions were kept: (times,).
            None if they feel none.
    """

    t: np.ndarray
    names: tuple[str, ...]
    axes: tuple[np.ndarray, ...]
    components: tuple[str, ...]
    mass: float
    # Each cell's weight, its sums of each velocity and its sum of the squared speed: (rows, *grid, times).
    _sums: np.ndarray
    _reference_sums: np.ndarray | None = None  # the same from a second evolution
    _safety_factor: float = 1.0  # what the difference from that is multiplied by
    _unseen: float = 0.0  # the relative error that it cannot show
    _shots: int | None = None
    _allowed: float = math.inf  # the relative error above which there is a warning
    field: np.ndarray | None = None
    field_energy: np.ndarray | None = None

    @cached_property
    def density(self) -> np.ndarray:
        """n(x, t), whose integral over the positions is 1: (*grid, times)."""
        return self._sums[0] / math.prod(x[1] - x[0] for x in self.axes)

    @cached_property
    def _fullness(self) -> np.ndarray:
        """The density over its peak at the same time."""
        return self._sums[0] / self._sums[0].reshape(-1, len(self.t)).max(axis=0)

    @cached_property
    def _values(self) -> dict[str, np.ndarray]:
        """Each quantity, however large its error."""
        ratios = self._sums[1:] / np.where(self._fullness > EMPTY, self._sums[0], np.nan)
        variance = np.maximum(ratios[-1] - (ratios[:-1] ** 2).sum(axis=0), 0)
        return {
            "density": self.density,
            "velocity": ratios[:-1],
            "temperature": self.mass * variance / len(self.components),
            "kinetic_energy": self.kinetic_energy,
        }

    @cached_property
    def _local_errors(self) -> dict[str, np.ndarray]:
        """The relative error of each value. NaN where a thin tail's ratio is too poor to be given."""
        values, noise = self._values, self._standard_errors()
        others = values if self._reference_sums is None else replace(self, _sums=self._reference_sums)._values
        thin = self._fullness < THIN

        def relative(name: str, least: float = 0.0) -> np.ndarray:
            gaps = np.abs(values[name] - others[name])
            gaps = np.where(np.isnan(others[name]), np.abs(values[name]), gaps)
            errors = self._safety_factor * gaps + SIGMAS * noise[name]
            if name not in RATIOS:
                return errors / (np.abs(values[name]).max() or 1.0)
            errors = errors / (max(np.abs(values[name][..., ~thin]).max(), least) or 1.0)
            return np.where(thin & (errors > self._allowed / 2), np.nan, errors)

        thermal_speed = math.sqrt(values["temperature"][~thin].max() / self.mass)
        return {name: relative(name, thermal_speed if name == "velocity" else 0.0) for name in values}

    def _trusted(self, name: str) -> np.ndarray:
        return np.where(np.isnan(self._local_errors[name]), np.nan, self._values[name])

    @cached_property
    def velocity(self) -> np.ndarray:
        """The mean velocity: (components, *grid, times). NaN where there is too little density to tell."""
        return self._trusted("velocity")

    @cached_property
    def temperature(self) -> np.ndarray:
        """The mass times the velocity's variance, averaged over its components: (*grid, times).

        Flow that varies along a position that was integrated over counts as heat.
        """
        return self._trusted("temperature")

    @property
    def kinetic_energy(self) -> np.ndarray:
        """The integral of m v^2 / 2 over all of phase space: (times,)."""
        return self.mass / 2 * self._sums[-1].reshape(-1, len(self.t)).sum(axis=0)

    @cached_property
    def errors(self) -> dict[str, float]:
        """The estimated error of "density", "velocity", "temperature" and "kinetic_energy".

        Each is the worst over the times and the places with density, relative to the quantity's largest
        size. The velocity's size is at least the thermal speed, as a gas may be at rest.
        """
        return {name: float(np.nanmax(local)) + self._unseen for name, local in self._local_errors.items()}

    def _standard_errors(self) -> dict[str, Any]:
        """The shot noise of each quantity. That of a second moment is taken to be a Maxwellian's."""
        if not self._shots:
            return dict.fromkeys(self._values, 0.0)
        counts = np.maximum(self._sums[0] * self._shots, 1)
        # A few counts may happen to agree, so no cell is taken to be colder than the gas as a whole.
        local = self._values["temperature"]
        heat = np.maximum(local, np.nansum(local * self._sums[0], axis=tuple(range(len(self.names)))))
        return {
            "density": np.sqrt(counts) / self._shots / math.prod(x[1] - x[0] for x in self.axes),
            "velocity": np.sqrt(len(self.components) * heat / self.mass / counts),
            "temperature": heat * np.sqrt(2 / counts),
            "kinetic_energy": self.kinetic_energy * math.sqrt(2 / self._shots),
        }

    def marginal(self, *axes: str | int) -> "Fluid":
        """Integrate over all but some positions.

        Args:
            axes: Those to keep, by name or number, in the order wanted.

        Returns:
            The fluid quantities on them.
        """
        keep, count = axis_numbers(axes, self.names), len(self.names)

        def summed(sums: np.ndarray) -> np.ndarray:
            return np.einsum(sums, [count, *range(count), count + 1], [count, *keep, count + 1])

        cells = math.prod(len(x) for j, x in enumerate(self.axes) if j not in keep)
        return replace(
            self,
            names=tuple(self.names[j] for j in keep),
            axes=tuple(self.axes[j] for j in keep),
            _sums=summed(self._sums),
            _reference_sums=None if self._reference_sums is None else summed(self._reference_sums),
            field=None if self.field is None else summed(self.field) / cells,
        )

    def plot(self, path: PathLike | None = None, *, index: int = -1) -> "Figure":
        """Draw maps against position and time, or on two positions at one time. A third is integrated over.

        Args:
            path: Where to save the figure, if anywhere.
            index: The number of that output time.

        Returns:
            The figure.
        """
        from liouville.drawing import fluid_plots, plots

        shown = self.marginal(0, 1) if len(self.names) == 3 else self  # a third position is summed over
        maps = {
            "density": shown.density,
            **{f"fluid velocity {v}": u for v, u in zip(shown.components, shown.velocity, strict=True)},
            "temperature": shown.temperature,
        }
        axes, index = (
            dict(zip(shown.names, shown.axes, strict=True)),
            whole(index, "index", -len(self.t), len(self.t) - 1),
        )
        figure = fluid_plots.plot(maps, axes, self.t, self.kinetic_energy, index)
        if path is not None:
            plots.save_figure(figure, path)
        return figure

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each output time and position, with the particles' own field if they feel it.

        Args:
            path: The file.
        """
        velocities = [f"mean({name})" for name in self.components]
        own = (
            {}
            if self.field is None
            else {f"field_{x}": e for x, e in zip(DIRECTIONS, self.field, strict=False)}
        )
        if self.field_energy is not None:
            own["field_energy"] = self.field_energy
        mesh, rows = np.meshgrid(*self.axes, indexing="ij"), []
        for i, (time, energy) in enumerate(zip(self.t, self.kinetic_energy, strict=True)):
            local = (self.density[..., i], *self.velocity[..., i], self.temperature[..., i])
            columns = np.broadcast_arrays(time, *mesh, *local, energy, *(x[..., i] for x in own.values()))
            rows += np.reshape(columns, (len(columns), -1)).T.tolist()
        write_csv(
            path, ["t", *self.names, "density", *velocities, "temperature", "kinetic_energy", *own], rows
        )

    def __repr__(self) -> str:
        grid = ", ".join(f"{len(x)} points of {name}" for name, x in zip(self.names, self.axes, strict=True))
        return f"<Fluid on {grid}, at {len(self.t)} times>"


def require_kinetic(system: Any) -> Kinetic:
    """The system's kinetic description, if its density is one that has fluid quantities."""
    if system.kinetic is None:
        raise InputError(
            f"{system.name} does not say which variables are positions and velocities, so it has no fluid "
            "quantities. Use a kinetic system, such as plasma-wave, or build one from fields."
        )
    if system.change:
        raise InputError("Fluid quantities need positions and velocities as the axes. Drop the change.")
    if system.density is None and not all(spread := convert(system).system.spread):
        raise InputError(
            f"The spread of {system.names[spread.index(0)]} is 0, so the density is only a carrier "
            "and has no fluid quantities. Give every axis a spread, or give a density."
        )
    if any(system.kinetic.mass.has(symbol(name)) for name, size in system.uncertainty.items() if size):
        raise InputError("Fluid quantities need one mass for all particles. Drop the mass's uncertainty.")
    return system.kinetic


def fluid_of(solution: Result, axes: Axes, meter: Meter) -> Fluid:
    """One more run of the evolution, or one pass over the counts, and a run or two to check it."""
    kinetic, grid = require_kinetic(solution.system), complete(solution.problem, solution.scheme)[1]
    keep = axis_numbers(axes, kinetic.positions)
    shape = (len(kinetic.velocities) + 2, *(grid.shape[j] for j in keep), len(solution.t))
    if math.prod(shape) > MAX_VALUES:
        raise LimitError(
            f"The fluid quantities would hold {math.prod(shape):,} numbers, over {MAX_VALUES:,}. "
            f"Keep fewer positions, as in axes={kinetic.positions[0]!r}, or solve for fewer output times."
        )
    replay, lines = solution.replay, tuple(grid.points(j) for j in keep)
    velocities = range(len(kinetic.positions), len(kinetic.positions) + len(kinetic.velocities))
    sums, rim = own_sums(solution, keep, velocities, meter)
    reference = reference_sums(solution, replay.on_another_grid(), keep, lines, velocities, meter)
    found = Fluid(
        solution.t,
        tuple(kinetic.positions[j] for j in keep),
        lines,
        kinetic.velocities,
        kinetic.mass_at(solution.system.parameters),
        sums,
        reference,
        max(replay.safety_factor, 1.0),
        # A reference shares whatever the user fixed, such as a box that cuts off a tail. A plasma's
        # shares its steps too.
        0.0
        if reference is not None and replay.free and solution.field_energy is None
        else solution.error + rim,
        solution.shots,
        PROMISE * solution.tol,
        field_of(solution.system, keep, sums[0]),
        solution.field_energy,
    )
    worst = max(found.errors.values())
    if reference is not None and PROMISE < worst / solution.tol < MENDABLE:
        # A plasma's grid is sized for its field, which is smoother than its density. So the reference
        # becomes the answer, and is checked on twice its positions.
        finer = replay.on_finer_positions()
        if (check := reference_sums(solution, finer, keep, lines, velocities, meter)) is not None:
            sums = with_totals_of(reference, sums)
            field = field_of(solution.system, keep, sums[0])
            second = replace(found, _sums=sums, _reference_sums=check, field=field)
            found = second if max(second.errors.values()) < worst else found
    if missed := {name: e for name, e in found.errors.items() if not e <= PROMISE * solution.tol}:
        listed = ", ".join(f"{name.replace('_', ' ')} {error:.2g}" for name, error in missed.items())
        advice = "more shots or qubits" if solution.shots else "a tighter tol, more qubits or a wider box"
        warnings.warn(
            f"The fluid's relative errors may be above ten times tol: {listed}. Use {advice}.",
            AccuracyWarning,
            stacklevel=3,
        )
    return found


def estimate(
    solution: Result,
    quantity: str,
    *,
    component: str | int = 0,
    region: Mapping[str, Any] | None = None,
    index: int = -1,
    **options: Any,
) -> "Estimate":
    """Measure an integrated quantity on the circuit of a solution's problem and scheme.

    The circuit has the square-root encoding, whichever the solution had.

    Args:
        solution: A kinetic system's solution.
        quantity: "energy" (kinetic), "momentum" or "particles" (their share of the whole).
        component: The velocity along which the momentum is taken, by name or number.
        region: Axis -> (low, high), to integrate over only that part of phase space.
        index: The number of the output time.
        options: Those of `circuits.estimate`, such as method, shots, precision and seed.

    Returns:
        The estimate. Its interval covers the shot noise only.
    """
    from liouville import circuits

    kinetic = require_kinetic(solution.system)
    velocity = kinetic.velocities[axis_numbers([component], kinetic.velocities)[0]]
    integrands = {"energy": kinetic.energy, "momentum": kinetic.mass * symbol(velocity), "particles": 1}
    integrand = solution.conversion.expression(integrands[one_of(quantity, "quantity", integrands)])
    for name, bounds in arguments.table(region, "region axis", solution.names).items():
        integrand *= solution.conversion.expression(_share_inside(solution, name, bounds))
    time = float(solution.t[whole(index, "index", -len(solution.t), len(solution.t) - 1)])
    return circuits.estimate(_in_square_roots(solution.problem), time, solution.scheme, integrand, **options)


def _in_square_roots(problem: Transport) -> Transport:
    """The problem in the square-root encoding, the only one whose shots sample the density."""

    def root(density: Any) -> Any:
        return lambda *coordinates: np.sqrt(np.abs(density(*coordinates)))

    if not problem.linear:
        return problem
    rooted, start = copy.copy(problem), problem.initial
    rooted.initial = Product(tuple(map(root, start.factors))) if isinstance(start, Product) else root(start)
    rooted.linear = False
    return rooted


def _share_inside(solution: Result, name: str, bounds: Any) -> str:
    """The part of each grid cell that lies within `bounds`, as an expression of the cell's centre."""
    axis, grid = solution.names.index(name), complete(solution.problem, solution.scheme)[1]
    low, high = arguments.interval(bounds, f"region of {name}")
    cell, shifts = float(grid.length(axis)) / grid.shape[axis], [0.0]
    if ring := solution.conversion.periodic.get(axis):
        period = ring[1] - ring[0]
        if high - low >= period:
            return "1"
        turns = round((sum(grid.box[axis]) - low - high) / 2 / period)
        shifts = [(turns + k) * period for k in (-1, 0, 1)]
    return " + ".join(
        f"max(0, min({name} + {cell / 2}, {high + s}) - max({name} - {cell / 2}, {low + s})) / {cell}"
        for s in shifts
    )
