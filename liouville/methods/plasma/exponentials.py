"""The interval on which a complex series is dominated by one term c exp(s t), by matrix pencils."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WINDOW = 20  # samples in one fit
SHIFTS = 10  # neighbouring windows whose fits must agree
MOST_POLES = 8
NOISE = 1e-6  # of the largest singular value: smaller ones carry no exponential
MISFIT = 1e-3  # of a window's norm: what the exponentials may leave unexplained
LEADING = 0.25  # of the largest exponential at a window's end: a smaller one does not lead
AGREEMENT = 5e-3  # of the rate, between windows
SLOWEST = 0.02  # of the frequency: a slower rate is held to the agreement of this one


class Fit(NamedTuple):
    """The exponent rate + i*|frequency|, its scatter relative to the rate, and the times that show it."""

    exponent: complex
    scatter: float
    first: float
    last: float


def _leading(samples: np.ndarray) -> complex:
    """For each sample, the exponent that grows fastest among the large ones. NaN if none fits."""
    _, values, rows = np.linalg.svd(sliding_window_view(samples, MOST_POLES + 2), full_matrices=False)
    basis = rows[: min(np.count_nonzero(values > NOISE * values[0]), MOST_POLES)].T
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    powers = poles ** np.arange(len(samples))[:, None]
    powers /= np.abs(powers).max(axis=0)
    weights = np.linalg.lstsq(powers, samples)[0]
    if np.linalg.norm(powers @ weights - samples) > MISFIT * np.linalg.norm(samples):
        return complex(np.nan)
    sizes = np.abs(weights * powers[-1])
    pole = max(poles[sizes >= LEADING * sizes.max()], key=abs)
    return complex(np.log(abs(pole)), abs(np.angle(pole)))


def _scatter(exponents: np.ndarray, about: complex) -> np.ndarray:
    return np.abs(exponents - about) / max(abs(about.real), SLOWEST * about.imag, 1e-300)


def _fits(times: np.ndarray, series: np.ndarray, latest: float, floor: float) -> list[Fit]:
    """Every run of windows that agree and begin by `latest`, extended for as long as they agree."""
    exponents = np.array(
        [
            _leading(samples) if np.abs(samples[WINDOW // 2 :]).max() > floor else np.nan
            for samples in sliding_window_view(series, WINDOW)
        ],
        dtype=complex,
    ) / (times[1] - times[0])
    found = []
    for start, run in enumerate(sliding_window_view(exponents, SHIFTS)):
        if times[start] > latest or np.isnan(run).any():
            continue
        middle = complex(np.median(run.real), np.median(run.imag))
        scatter = _scatter(exponents, middle)
        if (worst := scatter[start : start + SHIFTS].max()) <= AGREEMENT:
            apart = np.flatnonzero(~(scatter <= 2 * AGREEMENT))
            first = apart[apart < start].max(initial=-1) + 1
            last = apart[apart > start].min(initial=len(exponents)) + WINDOW - 2
            found.append(Fit(middle, float(worst), float(times[first]), float(times[last])))
    return found


def exponential_phase(times: np.ndarray, series: np.ndarray, latest: float, floor: float) -> Fit | None:
    """The steadiest fit to a series at even times that begins by `latest` and stays above `floor`.

    A fit that grows is preferred: an instability takes time to rise above the waves that do not.
    """
    fits, stride = [], 1
    while len(times[::stride]) >= WINDOW + SHIFTS:
        found = _fits(times[::stride], series[::stride], latest, floor)
        fits += found
        stride *= 2
        # A slow exponential needs longer windows, but on sparse samples a fast oscillation would alias.
        power = np.abs(np.fft.fft(series * np.hanning(len(series)))) ** 2
        if power[np.abs(np.fft.fftfreq(len(series))) > 0.4 / stride].sum() > 1e-3 * power.sum():
            break
    growing = [fit for fit in fits if fit.exponent.real > AGREEMENT * fit.exponent.imag]
    return min(growing or fits, key=lambda fit: fit.scatter, default=None)
