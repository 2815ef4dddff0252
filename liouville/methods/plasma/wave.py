"""Fitting the rate and frequency of a plasma's strongest wave, beside those of linear theory."""

import math

import numpy as np

from liouville.errors import InputError
from liouville.limits import Meter
from liouville.methods.plasma.dispersion import dominant_root, maxwellians
from liouville.methods.plasma.exponentials import AGREEMENT, exponential_phase
from liouville.model.conversion import Conversion
from liouville.results.replay import Replay
from liouville.results.wave import Wave
from liouville.scheme.poisson import Poisson, poisson_of

SAMPLE_ANGLE = 0.35  # radians of a plasma oscillation between samples, at most
FEWEST_SAMPLES = 60
MOST_SAMPLES = 2000  # a longer run is read only so far
ROUNDING_FLOOR = 1e-12  # of the mean density: a weaker mode is rounding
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


def wave_of(conversion: Conversion, replay: Replay, meter: Meter) -> Wave:
    """One more run of the evolution."""
    system = conversion.system
    poisson = poisson_of(system)
    assert poisson is not None
    times = _sample_times(replay, poisson)
    wavevector, mode = _strongest_mode(replay, poisson, times, meter)
    # Particles trapped in the wave bounce at sqrt(k * acceleration), and linear theory ends as they turn.
    turned = np.cumsum(poisson.frequency * np.sqrt(2 * np.abs(mode))) * times[1]
    fit = exponential_phase(times, mode, times[turned <= BOUNCE_ANGLE].max(initial=0.0), ROUNDING_FLOOR)
    if fit is None:
        raise InputError(
            f"The field of {system.name} has no exponential phase up to t={conversion.clock(times[-1])}, "
            "so no rate can be fitted. Start from a small ripple in the density, such as 0.1%, and use a "
            "span of several periods, or a tighter tol."
        )
    populations = maxwellians(conversion)
    root = (
        dominant_root(populations, wavevector, poisson.frequency, fit.exponent.imag) if populations else None
    )
    rate, frequency = fit.exponent.real, fit.exponent.imag
    return Wave(
        rate=rate,
        frequency=frequency if frequency > AGREEMENT * abs(rate) else 0.0,
        wavenumber=float(np.linalg.norm(wavevector)),
        window=(conversion.t0 + fit.first, conversion.t0 + fit.last),
        theory_rate=None if root is None else root.imag,
        theory_frequency=None if root is None else abs(root.real) * (abs(root.real) > 1e-9 * abs(root)),
    )
