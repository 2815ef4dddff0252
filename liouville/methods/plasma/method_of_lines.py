"""The reference for a self-consistent plasma: a method of lines, which shares no numerics with the engine.

It evolves the density and not its root, splits nothing, and solves for the field by itself. Derivatives are
spectral. Time advances by Lawson's RK4, in which free streaming is an integrating factor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from liouville.errors import InputError, LimitError
from liouville.limits import Meter
from liouville.model.algebra import substitute
from liouville.model.branch import Branch
from liouville.model.conversion import Conversion
from liouville.scheme.density.profile import parts_of

# Radians that the shortest wave in velocity may turn in a step. Plain RK4 is stable to 2.8, but beside fast
# streaming, rounding errors grow from about 2.
STABLE_ANGLE = 1.0
WRAPS = 4  # turns, either way, of a Gaussian that are added up on a periodic axis


class Moments(NamedTuple):
    """Means and variances (axes, times), the positions' first Fourier coefficients, and the field energy."""

    means: np.ndarray
    variances: np.ndarray
    phasors: np.ndarray
    field_energy: np.ndarray


class MethodOfLines:
    """The Vlasov-Poisson system on `shape` points of a box, in at most `most_steps` steps."""

    def __init__(
        self, conversion: Conversion, box: np.ndarray, shape: Sequence[int], most_steps: float, meter: Meter
    ) -> None:
        system = conversion.system
        assert system.kinetic is not None
        self.conversion, self.shape, self.meter = conversion, tuple(shape), meter
        self.steps, self.most_steps = 0, most_steps
        self.lengths, self.frequency = box[:, 1] - box[:, 0], system.plasma_frequency
        self.mass = system.kinetic.mass_at(system.parameters)
        self.space = tuple(range(len(system.kinetic.positions)))
        self.speeds = tuple(range(len(self.space), len(shape)))
        self.lines = [np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(box, shape, strict=True)]
        self.mesh = np.meshgrid(*self.lines, indexing="ij", sparse=True)
        self.outside = Branch(
            system.names, [substitute(x, system.parameters) for x in system.rates]
        ).functions
        waves = [self._waves(j, half=j == self.space[-1]) for j in self.space]
        self.streaming = sum(-1j * k * self.mesh[v] for k, v in zip(waves, self.speeds, strict=False))
        squares = sum(k**2 for k in waves)
        self.gauss = [-1j * self.frequency**2 * k / np.where(squares > 0, squares, np.inf) for k in waves]
        self.slopes = {j: 1j * self._waves(j, half=True) for j in self.speeds}
        self._turning = (0.0, np.ones(()))

    def _waves(self, axis: int, half: bool) -> np.ndarray:
        count = self.shape[axis]
        numbers = np.rint((fft.rfftfreq if half else fft.fftfreq)(count) * count)
        numbers[2 * np.abs(numbers) == count] = 0
        shape = [-1 if j == axis else 1 for j in range(len(self.shape))]
        return (2 * np.pi / self.lengths[axis] * numbers).reshape(shape)

    def _start(self) -> np.ndarray:
        density = np.ones(self.shape)
        if self.conversion.density is not None:
            for part in parts_of(self.conversion):
                shape = [n if j in part.axes else 1 for j, n in enumerate(self.shape)]
                density *= part.root([self.lines[j] for j in part.axes]).reshape(shape) ** 2
        else:
            bells = zip(self.mesh, self.conversion.start(), self.conversion.system.spread, strict=True)
            for j, (x, centre, width) in enumerate(bells):
                turns = range(-WRAPS, WRAPS + 1) if j in self.space else [0]
                offsets = (x - centre) % self.lengths[j] if j in self.space else x - centre
                density *= sum(np.exp(-(((offsets + n * self.lengths[j]) / width) ** 2) / 2) for n in turns)
        return fft.rfftn(density / density.sum(), axes=self.space)

    def _real(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfftn(spectrum, self.shape[: len(self.space)], axes=self.space)

    def _own(self, spectrum: np.ndarray) -> list[np.ndarray]:
        """The particles' own acceleration along each position."""
        charge = spectrum.sum(axis=self.speeds, keepdims=True) * math.prod(self.shape[: len(self.space)])
        return [self._real(response * charge) for response in self.gauss]

    def _accelerations(self, spectrum: np.ndarray, time: float) -> dict[int, np.ndarray]:
        own = dict(zip(self.speeds, self._own(spectrum), strict=False))
        return {j: self.outside[j](*self.mesh, np.float64(time)) + own.get(j, 0.0) for j in self.speeds}

    def _rate(self, spectrum: np.ndarray, time: float) -> np.ndarray:
        """-a . grad_v f. The Lorentz force has no divergence in velocity."""
        density, total = self._real(spectrum), np.zeros(self.shape)
        for j, acceleration in self._accelerations(spectrum, time).items():
            total -= acceleration * fft.irfft(self.slopes[j] * fft.rfft(density, axis=j), self.shape[j], j)
        return fft.rfftn(total, axes=self.space)

    def _step(self, f: np.ndarray, time: float, h: float) -> np.ndarray:
        if not math.isclose(h, self._turning[0], rel_tol=1e-12):
            self._turning = h, np.exp(self.streaming * (h / 2))
        turn = self._turning[1]
        first, f = turn * self._rate(f, time), turn * f
        second = self._rate(f + h / 2 * first, time + h / 2)
        third = self._rate(f + h / 2 * second, time + h / 2)
        fourth = self._rate(turn * (f + h * third), time + h)
        return turn * (f + h / 6 * first + h / 3 * (second + third)) + h / 6 * fourth

    def _advance(self, f: np.ndarray, now: float, end: float, longest: float) -> np.ndarray:
        while now != end:
            self.meter.advance()
            pushes = self._accelerations(f, now).items()
            speed = sum(float(np.abs(a).max() * np.abs(self.slopes[j]).max()) for j, a in pushes)
            if not math.isfinite(speed):
                raise InputError("The fields are not finite on the whole box, so there is no comparison.")
            count = max(math.ceil(abs(end - now) * max(1 / longest, speed / STABLE_ANGLE) - 1e-9), 1)
            if self.steps + count > self.most_steps:
                raise LimitError(f"The method of lines needs over {self.most_steps:,.0f} steps.")
            h, self.steps = (end - now) / count, self.steps + 1
            f, now = self._step(f, now, h), end if count == 1 else now + h
        return f

    def _read(self, spectrum: np.ndarray) -> Moments:
        density, every = self._real(spectrum), list(range(len(self.shape)))
        pairs = [(np.einsum(density, every, [j]), x) for j, x in enumerate(self.lines)]
        squares = sum(np.mean(a**2) for a in self._own(spectrum))
        return Moments(
            np.array([weights @ x for weights, x in pairs]),
            np.array([weights @ (x - weights @ x) ** 2 for weights, x in pairs]),
            np.array([pairs[j][0] @ np.exp(2j * np.pi * pairs[j][1] / self.lengths[j]) for j in self.space]),
            np.array(self.mass * squares / (2 * self.frequency**2)),
        )

    def moments(self, times: np.ndarray, longest: float) -> Moments:
        """At sorted `times`, by steps no longer than `longest` away from zero."""
        found = {}
        for leg in (times[times >= 0], times[times < 0][::-1]):
            f, now = self._start(), 0.0
            for time in leg.tolist():
                f, now = self._advance(f, now, time, longest), time
                found[time] = self._read(f)
        each = zip(*(found[time] for time in times.tolist()), strict=True)
        return Moments(*(np.stack(rows, axis=-1) for rows in each))
