"""Bounds on what the switches and narrow features of a field could add between the nodes of a quadrature."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from liouville.model.conversion import Conversion
from liouville.model.dependence import names_in
from liouville.model.expressions import compile_expression
from liouville.model.intervals import compile_enclosure
from liouville.model.pulses import watches
from liouville.scheme.density.panels import Panels, marginals_of, starts_on
from liouville.scheme.density.thresholds import reached_by, switches_of, thresholds_of

FARTHEST = 8.0  # standard deviations: a tail beyond weighs 6e-16
MIDDLE = 4.0  # standard deviations: the end of the inner panels, where three axes leave room for few
BRACKET = 1e-10  # of an axis's range: half the width of the panel that holds a switch
MOST_CUTS = 64
BOXES_AT_ONCE = 2**17
STD_SHARE = 0.2  # of a deviation's error, in the measure of `tol`

Box = tuple[np.ndarray, np.ndarray]


class Features:
    """The switches and possible pulses of the velocities that the start's uncertainty reaches."""

    def __init__(self, conversion: Conversion) -> None:
        self.conversion, self._marginals = conversion, marginals_of(conversion)
        names, rates = conversion.names, conversion.velocities
        self._known, reached = (
            [*names, "t"],
            reached_by(conversion, {names[each.axis] for each in self._marginals}),
        )
        self.thresholds = thresholds_of(conversion, tuple(each.axis for each in self._marginals))
        self._switches = [x for x in switches_of(conversion) if reached & {*names_in(x)}]
        self._guards = [compile_enclosure(x, self._known) for x in self._switches]
        self._watches = watches([x for x in rates if reached & {*names_in(x)}], self._known)
        self._rates = [compile_enclosure(x, self._known) for x in rates] if self else []

    def __bool__(self) -> bool:
        return bool(self._guards or self._watches)

    def _affine(self, axis: int) -> bool:
        """Whether the variables are at all times affine functions of this axis's start."""
        conversion = self.conversion
        reached = reached_by(conversion, {conversion.names[axis]})

        def degree(node: sympy.Expr) -> int:
            if not reached & {*names_in(node)}:
                return 0
            if node.is_Add or node.is_Mul:
                return (max if node.is_Add else sum)(map(degree, node.args))
            return 1 if node.is_Symbol else 2

        plain = conversion.density is None and not conversion.definitions
        return plain and max(map(degree, conversion.velocities)) <= 1

    def first_panels(self, reach: float) -> Panels:
        """Panels out to `reach` standard deviations, cut where a switch lies on one axis at the start."""
        edges, deviations = [], np.linspace(-reach, reach, 2 * int(reach / 2) + 1)
        if self.thresholds.inner is not None and sum(not self._affine(x.axis) for x in self._marginals) > 2:
            deviations = np.array([-reach, -MIDDLE, 0.0, MIDDLE, reach])
        for place, each in enumerate(self._marginals):
            if len(self._marginals) > 1 and not each.limits and self._affine(each.axis):
                edges.append(np.empty(0))
                continue
            line = np.linspace(*each.limits, 3) if each.limits else np.unique(each.quantiles(deviations))
            edges.append(np.union1d(line, self._cuts(place, line[0], line[-1])))
        return Panels(self.conversion, edges)

    def _cuts(self, place: int, low: float, high: float) -> np.ndarray:
        """Points just either side of each switch that depends on no other uncertain axis."""
        uncertain = [self._known[each.axis] for each in self._marginals]
        line, cuts = np.linspace(low, high, 4097), [np.empty(0)]
        margin = BRACKET * (high - low) + 1e-14 * max(abs(low), abs(high))
        for switch in self._switches:
            if {*names_in(switch)} & {*uncertain, "t"} != {uncertain[place]}:
                continue
            above = functools.partial(self._above, compile_expression(switch, self._known))
            crossed = np.flatnonzero(np.diff(above(line)))[:MOST_CUTS]
            left, right = line[crossed], line[crossed + 1]
            for _ in range(30):
                middle = (left + right) / 2
                left, right = np.where(above(middle) == above(left), [middle, right], [left, middle])
            cuts += [left - margin, right + margin]
        return np.concatenate(cuts).clip(low, high)

    def _above(self, function: Callable[..., np.ndarray], line: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return function(*starts_on(self.conversion, [line] * len(self._marginals)), 0.0) > 0

    def between(
        self, lines: Sequence[np.ndarray], paths: np.ndarray, times: np.ndarray, seen: bool = False
    ) -> list[np.ndarray]:
        """For each axis, what the gaps between its nodes could add to the means: (coordinates, gaps).

        `paths` (coordinates, times, *mesh) start on the mesh of `lines`. Where a box round neighbouring
        members holds a switch or a pulse, the rates may pass those at the members by so much, for so long
        and with so much weight. `seen` counts all their range there, for a rule that needs them smooth.
        """
        found = [np.zeros((len(paths), len(line) - 1)) for line in lines]
        if not self:
            return found
        masses = [each.between(line) for each, line in zip(self._marginals, lines, strict=True)]
        stride, axes = max(BOXES_AT_ONCE // paths[0, 0].size, 1), range(len(lines))
        for first in range(0, len(times) - 1, stride):
            part, clock = paths[:, first : first + stride + 1], times[first : first + stride + 1]
            points = np.concatenate([part, (np.zeros(part.shape[1:]).T + clock).T[None]])
            instants, spans = (points[:, 1:], points[:, 1:]), _joined((points, points), 1)
            for box, whole in ((instants, seen), (spans, False)):
                for place in axes:
                    # Along the mesh's lines, and across its cells for what lies between those.
                    for others in {(), tuple(j for j in axes if j != place)}:
                        faces = functools.reduce(_joined, [2 + j for j in others], box)
                        shares = [
                            m if j == place or j in others else np.convolve(m, [0.5, 0.5])
                            for j, m in enumerate(masses)
                        ]
                        with np.errstate(all="ignore"):
                            cells, excess = self._excess(faces, 2 + place, whole)
                        for share, index in zip([np.diff(clock), *shares], cells, strict=True):
                            excess = excess * share[index]
                        np.add.at(found[place].T, cells[1 + place], excess.T)
        return found

    def _excess(self, faces: Box, axis: int, whole: bool) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The boxes between neighbouring faces that hold a feature, and their rates beyond the faces'."""
        low, high = _joined(faces, axis)
        before, after = zip(*(_pairs(corner, axis) for corner in faces), strict=True)
        held = np.zeros(low.shape[1:], bool)
        for guard in self._guards:
            least, most = guard(low, high)
            held |= (least <= 0) & (most >= 0) & (least < most)
        for watch in self._watches:
            held |= watch(low, high, before[0], after[1])
        cells = np.nonzero(held)
        if not held.any():
            return cells, np.zeros((len(self._rates), 0))

        def rates(box: Sequence[np.ndarray]) -> np.ndarray:
            corners = [corner[:, held] for corner in box]
            bounds = [np.broadcast_arrays(*rate(*corners), cells[0])[:2] for rate in self._rates]
            return np.array(bounds, float).swapaxes(0, 1)

        (least, most), first, last = rates((low, high)), rates(before), rates(after)
        excess = most - least
        if not whole:
            excess = np.maximum(most - np.fmax(first[1], last[1]), np.fmin(first[0], last[0]) - least)
        # A pole has no bound. Such a gap is split until it weighs too little at the rates beside it.
        beside = np.nan_to_num(np.abs([*first, *last]), posinf=0.0).max(axis=0)
        return cells, np.where(np.isfinite(excess), excess.clip(min=0.0), beside)

    def around(self, lines: Sequence[np.ndarray], paths: np.ndarray, times: np.ndarray) -> np.ndarray:
        """What features could add to each mean of a Gauss rule, with its paths continued into the tails."""
        if not self:
            return np.zeros(len(paths))
        wider, deviations = [], np.arange(3.0, FARTHEST + 1)
        for place, (each, line) in enumerate(zip(self._marginals, lines, strict=True)):
            tails = each.limits or each.quantiles(np.r_[-deviations, deviations])
            wider.append(np.union1d(line, [x for x in tails if not line[0] <= x <= line[-1]]))
            left = np.clip(np.searchsorted(line, wider[-1]) - 1, 0, len(line) - 2)
            share, paths = (wider[-1] - line[left]) / np.diff(line)[left], np.moveaxis(paths, 2 + place, -1)
            paths = np.moveaxis(paths[..., left] + share * np.diff(paths)[..., left], -1, 2 + place)
        return sum(x.sum(axis=1) for x in self.between(wider, paths, times, seen=True))  # type: ignore[return-value]

    def relative(self, bounds: np.ndarray, paths: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Bounds (coordinates, ...) on the means of `paths`, in the measure of `tol`."""
        middle = paths[:, :, *(n // 2 for n in paths.shape[2:])]
        slopes = np.nan_to_num(np.abs(self.conversion.slopes(middle))).max(axis=-1)
        # Where no member has left zero, all of the answer may lie between them.
        still = ~np.abs(paths).reshape(len(paths), -1).any(axis=1)
        return (np.tensordot(slopes, bounds, 1).T / np.where(still, 1e-12 * scale, scale)).max(axis=-1)

    def assess(
        self, panels: Panels, paths: np.ndarray, times: np.ndarray, scale: np.ndarray, tol: float
    ) -> "Assessment":
        """The error of a composite rule whose members took `paths`, and the rule to try next."""
        values, count = self.conversion.inverse(paths), len(panels.lines)
        parts = np.array_split(values, min(1 + values.size // (8 * BOXES_AT_ONCE), len(times)), axis=1)
        with np.errstate(all="ignore"):
            errors = [np.concatenate(x, axis=2) for x in zip(*map(panels.errors, parts), strict=True)]
        hidden = [
            self.relative(x, paths, scale) for x in panels.by_panel(self.between(panels.lines, paths, times))
        ]
        excess = []
        for error, bound in zip(errors, hidden, strict=True):
            relative = (np.maximum(error[0], STD_SHARE * error[1]) / scale[:, None, None]).max(axis=0)
            total = np.linalg.norm(relative, axis=1, keepdims=True)
            # A panel is split for its part in a total that is too large, unless others dwarf it.
            worst = np.where(
                (total > tol / count / 2) & (relative > relative.max(1)[:, None] / 8), relative, 0
            )
            over = np.where(worst > 0, np.maximum(worst * count / tol, 2.0), 0.0).max(axis=0)
            if bound.sum() > tol / count / 2:
                over = np.maximum(over, bound / max(tol / count / 2 / len(bound), bound.max() / 100))
            excess.append(over)
        # Different panels' errors have unrelated signs.
        summed = np.sum([np.linalg.norm(x, axis=-1) for x in errors], axis=0)
        unseen = float(sum(x.sum() for x in hidden))
        return Assessment(np.nan_to_num(summed, nan=np.inf), unseen, panels.split(excess))


class Assessment(NamedTuple):
    """The errors (2, variables, times) of means and deviations, and a relative bound on what is unseen."""

    errors: np.ndarray
    unseen: float
    finer: Panels


def _pairs(values: np.ndarray, axis: int) -> Box:
    before = (slice(None),) * axis
    return values[*before, :-1], values[*before, 1:]


def _joined(boxes: Box, axis: int) -> Box:
    """The box round each box and the next along an axis."""
    return np.minimum(*_pairs(boxes[0], axis)), np.maximum(*_pairs(boxes[1], axis))


features_of = functools.lru_cache(maxsize=4)(Features)
