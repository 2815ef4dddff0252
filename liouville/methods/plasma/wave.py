"""Fitting the rate and frequency of a plasma's strongest wave, beside those of linear theory."""

import dataclasses
import functools
import math

import numpy as np

from liouville.errors import InputError
from liouville.limits import Meter
from liouville.methods.plasma.dispersion import theory_root
from liouville.methods.plasma.envelope import Envelope
from liouville.methods.plasma.exponentials import AGREEMENT, Fit, exponential_phase
from liouville.model.conversion import Conversion
from liouville.model.periods import seam_warnings
from liouville.results.replay import Replay
from liouville.results.wave import Span, Wave
from liouville.scheme.poisson import Poisson, poisson_of

SAMPLE_ANGLE = 0.35  # radians of a plasma oscillation between samples, at most
FEWEST_SAMPLES = 60
MOST_SAMPLES = 2000  # a longer run is read only so far
ROUNDING_FLOOR = 1e-12  # of the mean density: a weaker mode is rounding
FAINT = 1e-3  # of the mode's peak: no nonlinear phase is sought below it, among the grid's errors
BOUNCE_ANGLE = 1.5  # radians that a trapped particle may have turned when the linear phase is first seen


def _sample_times(replay: Replay, poisson: Poisson) -> np.ndarray:
    """Even times, which fall on the ends of steps where those are close enough."""
    span, steps = float(replay.times.max()), replay.scheme.steps or 1
    if span <= 0:
        raise InputError("A wave is fitted forward in time, and this run ends at its start. Use a later t.")
    wanted = max(span * poisson.frequency / SAMPLE_ANGLE, FEWEST_SAMPLES)
    count = steps * math.ceil(wanted / steps) if steps < wanted else steps / (steps // wanted)
    return span * (np.arange(min(math.floor(count), MOST_SAMPLES) + 1) / count)


def _strongest_mode(
    replay: Replay, poisson: Poisson, times: np.ndarray, meter: Meter
) -> tuple[np.ndarray, np.ndarray]:
    """The wavevector on which the field peaks highest, and the density's relative amplitude on it."""
    spectra = []
    for distribution in replay.distributions(times, meter):
        found = distribution.on_grid(poisson.axes)
        assert found is not None
        spectra.append(np.fft.rfftn(found[0] / found[0].sum()).ravel())
    lines = [2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0]) for x in found[1]]  # type: ignore[index]
    lines[-1] = np.abs(lines[-1][: len(lines[-1]) // 2 + 1])
    vectors = np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))[:, 1:]
    modes = np.array(spectra)[:, 1:]
    best = (np.abs(modes).max(axis=0) / np.linalg.norm(vectors, axis=0)).argmax()
    return vectors[:, best], modes[:, best]


class Mode:
    """The strongest mode over time, which takes one more run of the evolution, and the fits to it."""

    def __init__(self, conversion: Conversion, replay: Replay, meter: Meter) -> None:
        poisson = poisson_of(conversion.system)
        assert poisson is not None
        self.conversion = conversion
        self.times = times = _sample_times(replay, poisson)
        self.wavevector, mode = _strongest_mode(replay, poisson, times, meter)
        self.peak, self.envelope = float(np.abs(mode).max()), Envelope(times, mode)
        # Particles trapped in the wave bounce at sqrt(k * acceleration), and linear theory ends as they turn.
        turned = np.cumsum(poisson.frequency * np.sqrt(2 * np.abs(mode))) * times[1]
        untrapped = times[turned <= BOUNCE_ANGLE].max(initial=0.0)
        self.exponential = exponential_phase(times, mode, untrapped, ROUNDING_FLOOR)
        self.linear_until = max(untrapped, self.exponential.last if self.exponential else 0.0)

    def fit(self, span: Span | None) -> Wave:
        return self._phases if span is None else self._over(*span)

    @functools.cached_property
    def _phases(self) -> Wave:
        fits = [self.exponential] if self.exponential else []
        rough = self.envelope.phases(fits[0].last if fits else 0.0, max(FAINT * self.peak, ROUNDING_FLOOR))
        fits += [fit for fit in rough if not self._is_linear(fit)]
        if not fits:
            raise InputError(
                f"The field of {self.conversion.system.name} has no exponential phase up to "
                f"t={self.conversion.clock(self.times[-1])}, so no rate can be fitted. Start from a small "
                "ripple in the density, such as 0.1%, and use a span of several periods, or a tighter tol."
            )
        first, *later = map(self._wave, fits)
        return dataclasses.replace(first, later=tuple(later))

    def _over(self, first: float, last: float) -> Wave:
        t0, end, asked = self.conversion.t0, self.times[-1], f"t = {first:g} to {last:g}"
        if first < t0 or last - t0 > end + self.times[1]:
            raise InputError(
                f"The fit's span, {asked}, leaves the run. Keep it within {t0:g} to {t0 + end:g}."
            )
        if self.peak <= ROUNDING_FLOOR:
            raise InputError("The plasma has no wave to fit. Start from a ripple in the density.")
        if (fit := self.envelope.over(first - t0, last - t0)) is None:
            raise InputError(
                f"The fit's span, {asked}, holds under two crests of the wave. Give a longer one."
            )
        return self._wave(fit)

    def _is_linear(self, fit: Fit) -> bool:
        return bool(fit.last < self.linear_until + self.times[1])

    def _wave(self, fit: Fit) -> Wave:
        conversion, linear, root = self.conversion, self._is_linear(fit), None
        rate, frequency = fit.exponent.real, fit.exponent.imag
        if linear and not seam_warnings(conversion.system):
            root = theory_root(conversion, self.wavevector, frequency)
        return Wave(
            rate=rate,
            frequency=frequency if frequency > AGREEMENT * abs(rate) else 0.0,
            wavenumber=float(np.linalg.norm(self.wavevector)),
            window=(conversion.t0 + fit.first, conversion.t0 + fit.last),
            theory_rate=None if root is None else root.imag,
            theory_frequency=None if root is None else abs(root.real) * (abs(root.real) > 1e-9 * abs(root)),
            linear=linear,
        )
