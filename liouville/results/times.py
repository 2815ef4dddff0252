"""Errors along the output times, and the time up to which a result holds."""

import numpy as np

from liouville.model.conversion import Conversion


def running_peak(read: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each of `times`, the largest of `values` read between zero and it (the next reading included)."""
    zero = np.searchsorted(read, 0.0)
    peaks = np.concatenate(
        [np.maximum.accumulate(values[zero::-1])[:0:-1], np.maximum.accumulate(values[zero:])]
    )
    index = np.where(times < 0, np.searchsorted(read, times, "right") - 1, np.searchsorted(read, times))
    return peaks[np.clip(index, 0, len(read) - 1)]


def peak_so_far(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`running_peak` of values at the output times themselves, which may repeat and be in any order."""
    distinct = np.union1d(times, [0.0])
    at_distinct = np.zeros(len(distinct))
    at_distinct[np.searchsorted(distinct, times)] = values
    return running_peak(distinct, at_distinct, times)


def holds_until(conversion: Conversion, times: np.ndarray, good: np.ndarray) -> str:
    """A sentence, after a space, that names the furthest `good` time in each direction; or nothing."""
    ends = (times[good].max(initial=0.0), times[good].min(initial=0.0))
    named = " and ".join(f"t={conversion.clock(end)}" for end in ends if end)
    return f" It holds up to {named}." if named else ""


def shortfall(
    conversion: Conversion, times: np.ndarray, errors: np.ndarray, tol: float, cause: str
) -> tuple[str, ...]:
    """The warning of a result whose `errors` so far at `times` pass `tol`, or none."""
    if errors.max() <= tol:
        return ()
    until = holds_until(conversion, times, errors <= tol)
    return (f"The estimated error is {errors.max():.2g}, above tol={tol:g}. {cause}{until}",)


def even_intervals(times: np.ndarray) -> int:
    """Their number, if the times and zero are evenly spaced; and otherwise 1."""
    times = np.union1d(times, [0.0])
    even = len(times) > 1 and np.allclose(np.diff(times), np.ptp(times) / (len(times) - 1), rtol=1e-9, atol=0)
    return len(times) - 1 if even else 1
