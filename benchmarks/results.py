"""What a case reports: a speed-up over a peer, or a cost as a multiple of a yardstick."""

from dataclasses import dataclass


def _times(factor: float) -> str:
    return f"{factor:,.{0 if factor >= 20 else 1 if factor >= 2 else 2}f}x"


@dataclass(frozen=True)
class Ratio:
    """Seconds on each side and the difference in their answers."""

    label: str
    ours: float
    theirs: float
    difference: float | None = None

    @property
    def speedup(self) -> float:
        return self.theirs / self.ours

    def __str__(self) -> str:
        verdict = _times(max(self.speedup, 1 / self.speedup)) + (
            " faster" if self.speedup >= 1 else " slower"
        )
        check = "" if self.difference is None else f", answers differ by {self.difference:.1e}"
        return f"{self.label}: {verdict}; {self.ours:.3g} s against {self.theirs:.3g} s{check}"


@dataclass(frozen=True)
class Multiple:
    """A cost over its yardstick, where less is better."""

    label: str
    cost: float
    yardstick: float
    unit: str = "s"

    def __str__(self) -> str:
        factor = self.cost / self.yardstick
        amounts = f"{self.cost:.3g} {self.unit} against {self.yardstick:.3g} {self.unit}"
        return f"{self.label}: {_times(factor)}; {amounts}"
