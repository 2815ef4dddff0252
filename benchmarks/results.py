"""What a case reports: a speed-up over a peer, or a cost as a multiple of a yardstick."""

from dataclasses import dataclass


def _times(factor: float) -> str:
    return f"{factor:,.{0 if factor >= 20 else 1 if factor >= 2 else 2}f}x"


def _goals(*goals: tuple[str, float | None, bool]) -> str:
    set_ = [f"{name} {value:g}x {'met' if met else 'MISSED'}" for name, value, met in goals if value]
    return f" ({', '.join(set_)})" if set_ else ""


@dataclass(frozen=True)
class Ratio:
    """Seconds on each side and the difference in their answers. A missed `target` fails the run."""

    label: str
    ours: float
    theirs: float
    difference: float | None = None
    target: float = 0.0
    aim: float = 0.0

    @property
    def speedup(self) -> float:
        return self.theirs / self.ours

    @property
    def missed(self) -> bool:
        return self.speedup < self.target

    def __str__(self) -> str:
        verdict = _times(max(self.speedup, 1 / self.speedup)) + (
            " faster" if self.speedup >= 1 else " slower"
        )
        goals = _goals(("target", self.target, not self.missed), ("aim", self.aim, self.speedup >= self.aim))
        check = "" if self.difference is None else f", answers differ by {self.difference:.1e}"
        return f"{self.label}: {verdict}{goals}; {self.ours:.3g} s against {self.theirs:.3g} s{check}"


@dataclass(frozen=True)
class Multiple:
    """A cost over its yardstick, where less is better. Passing `limit` fails the run."""

    label: str
    cost: float
    yardstick: float
    unit: str = "s"
    limit: float = 0.0
    aim: float = 0.0

    @property
    def missed(self) -> bool:
        return 0 < self.limit < self.cost / self.yardstick

    def __str__(self) -> str:
        factor = self.cost / self.yardstick
        goals = _goals(("limit", self.limit, not self.missed), ("aim", self.aim, factor <= self.aim))
        amounts = f"{self.cost:.3g} {self.unit} against {self.yardstick:.3g} {self.unit}"
        return f"{self.label}: {_times(factor)}{goals}; {amounts}"
