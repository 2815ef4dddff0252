"""What the Explore tab's charts all draw from: the run, its frames, the pins and the time cursor."""

from dataclasses import dataclass, field

import numpy as np

from liouville import Comparison, Solution
from liouville.fluid import Fluid
from liouville.portrait import FEW_TIMES
from tui.app.frames import Frame


class Track:
    """A solution at its distinct times in the order of playing: forwards, or back from zero."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        order = np.unique(solution.t, return_index=True)[1]
        self.order = order[::-1] if solution.t.max() <= 0 else order
        self.t = solution.t[self.order]
        self.y, self.means = solution.y[:, self.order], solution.means[:, self.order]
        self.comparison: Comparison | None = None
        self.noiseless: tuple[np.ndarray, np.ndarray] | None = None  # times, and the variables at them

    @property
    def sparse(self) -> bool:
        return len(self.t) < FEW_TIMES or self.solution.stderr is not None

    @property
    def span(self) -> tuple[float, float]:
        return min(float(self.t.min()), 0.0), max(float(self.t.max()), 0.0)

    def shares_axes(self, other: "Track") -> bool:
        ours, theirs = self.solution.conversion, other.solution.conversion
        return (ours.system.names, ours.forwards) == (theirs.system.names, theirs.forwards)


@dataclass(eq=False)
class Scene:
    track: Track
    axes: tuple[int, ...]
    pins: list[Track] = field(default_factory=list)
    frames: dict[float, Frame] = field(default_factory=dict)
    fluid: Fluid | None = None
    position: int = 0
    playing: bool = False
    loading: bool = False

    @property
    def time(self) -> float:
        return float(self.track.t[self.position])
