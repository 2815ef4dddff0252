"""Timing, checking that two answers agree, and the ratio that a case reports."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")


class Disagreement(Exception):
    """The two sides gave different answers, so their times cannot be compared."""


@dataclass(frozen=True)
class Ratio:
    """Seconds on each side, the difference in their answers, and the least speed-up that is promised."""

    label: str
    ours: float
    theirs: float
    difference: float
    target: float | None = None

    @property
    def speedup(self) -> float:
        return self.theirs / self.ours

    @property
    def missed(self) -> bool:
        return self.target is not None and self.speedup < self.target

    def __str__(self) -> str:
        factor = max(self.speedup, 1 / self.speedup)
        verdict = f"{factor:.{0 if factor >= 10 else 1}f}x {'faster' if self.speedup >= 1 else 'slower'}"
        if self.target is not None:
            verdict += f" (target {self.target:g}x: {'MISSED' if self.missed else 'met'})"
        return (
            f"{self.label}: {verdict}; {self.ours:.3g} s against {self.theirs:.3g} s, "
            f"answers differ by {self.difference:.1e}"
        )


def timed(function: Callable[[], T], *, repeats: int = 3) -> tuple[float, T]:
    """The median seconds of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def agree(what: str, ours: np.ndarray, theirs: np.ndarray, *, tol: float) -> float:
    """The largest difference, each row relative to its largest magnitude. Raises if it is above `tol`."""
    difference = float((np.abs(ours - theirs) / np.abs(theirs).max(axis=-1, keepdims=True)).max())
    if not difference <= tol:
        raise Disagreement(f"{what}: the answers differ by {difference:.2g}, and {tol:g} is allowed.")
    return difference
