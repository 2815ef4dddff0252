"""What a Gauss rule could miss: features between its nodes, and tails that part from the bulk."""

import functools
import itertools

import numpy as np
from scipy.special import ndtr

from liouville.methods.cloud.nodes import GaussNodes, lagrange
from liouville.methods.legs.engines import GaussianEngine
from liouville.model.switches import PiecewiseField
from liouville.results.task import Task
from liouville.scheme.density.features import STD_SHARE
from liouville.scheme.density.panels import marginals_of, starts_on
from liouville.stepping.history import History
from liouville.stepping.march import Halt, March, Tolerances, starting

RADII = np.array([3.5, 4.3, 5.2, 6.5])  # standard deviations
PILOT_ERROR, PILOT_TURN = 1e-4, 1.0
LEAST_WORK = 2e7  # that the pilots may take, however cheap the cloud


class Tails:
    """Pilots that start far out along the axes and the diagonals.

    A pilot that cannot cross the span is left out with all that start as far out, and stands for the weight
    beyond it. Moments leave that weight out, so the user is warned if it is over `tol` squared: the weight at
    which values of ordinary size would add `tol` to a deviation.

    Attributes:
        lost: The weight beyond the nearest pilot that blew up or met a singularity.
    """

    def __init__(self, task: Task, field: PiecewiseField, times: np.ndarray, work: float) -> None:
        self.task, self.times, marginals = task, times, marginals_of(task.conversion)
        self.field, self.lost = field, 0.0
        signs = [x for x in itertools.product((-1, 0, 1), repeat=len(marginals)) if any(x)]
        rays = np.array(
            [np.divide(x, np.linalg.norm(x)) for x in signs if np.count_nonzero(x) in (1, len(x))]
        )
        for count in range(len(RADII), -1, -1):
            self.radii = np.repeat(RADII[:count], len(rays))
            deviations = np.tile(rays, (count, 1)).T * self.radii
            self.points = [each.quantiles(z) for each, z in zip(marginals, deviations, strict=True)]
            self.values = self._followed(max(work, LEAST_WORK)) if count else None
            if self.values is not None:
                break

    def _followed(self, work: float) -> np.ndarray | None:
        """The pilots' variables (variables, pilots, times)."""
        conversion, times = self.task.conversion, self.times
        field, engine = (
            self.field,
            GaussianEngine(conversion.variables),
        )
        starts = starts_on(conversion, self.points)
        paths = np.repeat(starts[..., None], len(times), axis=2)
        for end in self.task.ends:
            tolerances, span = Tolerances(PILOT_ERROR, PILOT_TURN, abs(end) / 8), (0.0, end)
            march = March(field, engine, starting(field, starts, span, tolerances), span, times)
            try:
                while not march.burst(end):
                    self.task.meter.advance(0.0)
                    if march.work > work:
                        return None
            except Halt:
                self.lost = float(ndtr(-self.radii[-1]))
                return None
            paths[..., times * end > 0] = History.of(march).interpolate(times[times * end > 0])
        return conversion.inverse(paths)

    @property
    def warnings(self) -> list[str]:
        if self.lost <= self.task.tol**2:
            return []
        return [
            f"Starts far out in the uncertain range, with a weight of about {self.lost:.0e} or more, blow "
            "up or meet a singularity within the span. Means and deviations leave them out. A shorter "
            "span, a smaller uncertainty or a uniform range would avoid them."
        ]

    def error(self, nodes: GaussNodes, values: np.ndarray, std: np.ndarray, scale: np.ndarray) -> float:
        """What the pilots' departure from the members' `values` (variables, times, *mesh) could add.

        A pilot stands for all that lies beyond the one before it, or beyond the outermost node.
        """
        if self.values is None:
            return 0.0
        shares = [lagrange(line, x) for line, x in zip(nodes.lines, self.points, strict=True)]
        weights = functools.reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), shares)
        flat = values.reshape(*values.shape[:2], -1)
        expected = flat[..., :1] + (flat - flat[..., :1]) @ weights.T
        # Far out a polynomial of high degree means nothing, and the members' own range is the better guide.
        found = self.values.swapaxes(1, 2)
        span = np.abs(found - flat.min(-1, keepdims=True)) + np.abs(found - flat.max(-1, keepdims=True))
        gaps = np.nan_to_num(np.fmin(np.abs(found - expected), span))
        outermost = np.sqrt(max(4.0 * nodes.count - 12, 3.0))  # about Hermite's last zero
        inner = np.maximum(np.interp(self.radii, RADII, np.r_[0.0, RADII[:-1]]), min(outermost, nodes.reach))
        masses = np.where(self.radii > inner, ndtr(-inner), 0.0)
        widened = np.sqrt(std**2 + (gaps**2 * masses).max(axis=-1)) - std
        return float((np.maximum((gaps * masses).max(axis=-1), STD_SHARE * widened).T / scale).max())
