"""What the panes share: the problem that is being asked, and the last answer."""

from dataclasses import dataclass, field
from typing import Any

from liouville import Comparison, Scheme, Solution, System


@dataclass(frozen=True, eq=False)
class Settings:
    """A call of `solve`. The system holds the parameters, the start, the spread and the span."""

    system: System
    tol: float = 1e-4
    scheme: Scheme = field(default_factory=Scheme)

    @classmethod
    def of(cls, solution: Solution) -> "Settings":
        """Settings from which to go on exploring a solution that was made elsewhere."""
        return cls(solution.system.replace(t=float(max(solution.t, key=abs))), solution.tol)

    def keywords(self) -> dict[str, Any]:
        """For `solve(self.system, ...)` and `plan`."""
        return {"tol": self.tol, "scheme": self.scheme}


@dataclass(frozen=True, eq=False)
class Result:
    """A solution with the settings behind it. RK4's verdict comes a little later."""

    settings: Settings
    solution: Solution
    comparison: Comparison | None = None
    seconds: float = 0.0
