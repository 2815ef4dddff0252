"""The field that charged particles make against a uniform background, as a velocity that reads the state."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouville.errors import InputError
from liouville.model.conversion import Conversion
from liouville.model.system import System
from liouville.scheme.flow import Field, Flow, Term
from liouville.scheme.grid import Box, along
from liouville.scheme.legend import Legend


@dataclass(frozen=True)
class Poisson:
    """The acceleration a, with no curl and no mean, for which div a = frequency^2 * (n / mean(n) - 1).

    Attributes:
        box: The period of each position. Positions are a state's first axes.
        frequency: The plasma frequency.
    """

    box: Box
    frequency: float

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(len(self.box)))

    def acceleration(self, density: np.ndarray, component: int) -> np.ndarray:
        """One component, on the grid of `density`: the marginal on the positions, up to a factor."""
        spectrum = np.fft.rfftn(density) * _response(self, density.shape, component)
        return np.fft.irfftn(spectrum, density.shape, self.axes) / density.mean()

    def matrices(self, shape: tuple[int, ...]) -> np.ndarray:
        """From the cells' shares of the density to each component there: (components, cells, cells)."""
        cells = np.indices(shape).reshape(len(shape), -1)
        offsets = tuple((x[:, None] - x) % count for x, count in zip(cells, shape, strict=True))
        point = np.eye(1, cells.shape[1]).reshape(shape)
        return np.array([self.acceleration(point, j)[offsets] for j in self.axes])

    def energy(self, densities: np.ndarray) -> np.ndarray:
        """The field's energy for each unit of the particles' mass, of densities (*space, times)."""
        shape, spectra = (
            densities.shape[:-1],
            np.fft.rfftn(densities / densities.mean(self.axes), axes=self.axes),
        )
        fields = (
            np.fft.irfftn(spectra * _response(self, shape, j)[..., None], shape, self.axes) for j in self.axes
        )
        return np.sum([np.mean(field**2, self.axes) for field in fields], axis=0) / (2 * self.frequency**2)


@functools.lru_cache(maxsize=32)
def _response(poisson: Poisson, shape: tuple[int, ...], component: int) -> np.ndarray:
    waves = []
    for axis, (count, (low, high)) in enumerate(zip(shape, poisson.box, strict=True)):
        numbers = (
            np.fft.rfftfreq(count, 1 / count) if axis == len(shape) - 1 else np.fft.fftfreq(count, 1 / count)
        )
        waves.append(along(numbers * 2 * np.pi / (high - low), axis, len(shape)))
    squares, own = sum(k**2 for k in waves), waves[component]
    # The background cancels the mean, and Nyquist's mode has no sign that a derivative could take.
    own = np.where(np.abs(own) == np.abs(own).max(), 0.0, own)
    return -1j * poisson.frequency**2 * own / np.where(squares == 0, np.inf, squares)


class _Added(Field):
    """An outside acceleration with a part that depends on the positions. It is never steady."""

    def __init__(self, outside: Field, poisson: Poisson) -> None:
        self.outside, self.poisson = outside, poisson
        self.names, self.what, self.expression, self.driven = outside.names, outside.what, None, True
        self.axes = tuple(sorted({*outside.axes, *poisson.axes}))

    @property
    def clocked(self) -> bool:
        return self.outside.driven

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), vars(self)

    def __str__(self) -> str:
        return f"{self.outside} + the particles' own field"


class SelfField(_Added):
    """An outside acceleration plus the particles' own. It has no value until it is `given` their density.

    So no weight of it can be cached or replayed by mistake: what has a value is a new object each time.
    """

    def __init__(self, outside: Field, poisson: Poisson, component: int) -> None:
        super().__init__(outside, poisson)
        self.component, self.reads = component, poisson.axes

    def given(self, marginal: np.ndarray) -> Field:
        return _Recorded(self.outside, self.poisson, self.poisson.acceleration(marginal, self.component))

    def __call__(self, coordinates: Sequence[Any] | np.ndarray, time: Any = 0.0) -> Any:
        raise InputError(
            f"The {self.what} holds the particles' own field, which only an evolving state can give. "
            "Use solve or evolve, or set plasma_frequency to 0."
        )


class _Recorded(_Added):
    """The acceleration of one kick, with the particles' part tabulated on the grid."""

    def __init__(self, outside: Field, poisson: Poisson, table: np.ndarray) -> None:
        super().__init__(outside, poisson)
        self.table = table

    def __call__(self, coordinates: Sequence[Any] | np.ndarray, time: Any = 0.0) -> Any:
        cells = tuple(
            np.rint((x - low) * (count / (high - low))).astype(int) % count
            for x, (low, high), count in zip(coordinates, self.poisson.box, self.table.shape, strict=False)
        )
        return self.table[cells] + self.outside(coordinates, time)


def flow_of(conversion: Conversion) -> Flow:
    """A system's flow in transport coordinates, with any noise and any field of the particles' own."""
    flow = Flow(dict(zip(conversion.names, conversion.velocities, strict=True)))
    flow.legend = Legend.of(conversion)
    if (poisson := poisson_of(conversion.system)) is not None:
        count = len(poisson.box)
        # The field joins each velocity's shear. Friction, from collisions, is a term of its own.
        shears = {term.axis: term for term in flow.terms if term.axis >= count and term.own is None}
        outside = [
            shears[j].velocity if j in shears else Field(0, flow.names, flow.velocities[j].what)
            for j in range(count, 2 * count)
        ]
        kicks = [Term(count + j, SelfField(outside[j], poisson, j)) for j in poisson.axes]
        others = [
            term for term in flow.terms if term.axis - count not in poisson.axes or term.own is not None
        ]
        flow.terms = tuple(sorted(kicks + others, key=lambda term: term.axis))
    noise = {conversion.names[axis]: size for axis, size in conversion.noise.items()}
    return flow.with_noise(noise) if noise else flow


def poisson_of(system: System) -> Poisson | None:
    """None for test particles, and for any system that is not kinetic."""
    if not (frequency := system.plasma_frequency):
        return None
    assert system.kinetic is not None
    return Poisson(tuple(system.periodic[x] for x in system.kinetic.positions), frequency)
