"""Composite Gauss-Lobatto quadrature over the start, on panels that are split where its error is.

A panel's ends are nodes, so a jump cannot hide between two panels. Axes combine as a tensor product.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr

from liouville.model.conversion import Conversion
from liouville.scheme.density.factors import Root
from liouville.scheme.density.profile import profile_of
from liouville.scheme.density.thresholds import Cuts, thresholds_of

WIDEST = 9.5  # standard deviations: beyond, a Gaussian is below rounding
TABLE = np.linspace(-WIDEST, WIDEST, 2001)
UNIFORM_CELLS = 2**15
DEGREE = 6  # of the polynomial on a panel
LOBATTO = np.r_[-1.0, legendre.Legendre.basis(DEGREE).deriv().roots(), 1.0]
COEFFICIENTS = np.linalg.inv(legendre.legvander(LOBATTO, DEGREE))  # from values to a Legendre series
HERMITE, HERMITE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
NARROWEST = 1e-11  # of an axis's range


class Factor(NamedTuple):
    """An independent part of the start: its axes, its masses on some lines, and its square root.

    `limits` are those of a uniform range.
    """

    axes: tuple[int, ...]
    lines: Sequence[np.ndarray]
    table: np.ndarray
    root: Root
    limits: tuple[float, float] | None = None

    def marginal(self, place: int) -> np.ndarray:
        return np.einsum(self.table, range(self.table.ndim), [place]) / self.table.sum()


@functools.lru_cache(maxsize=4)
def factors_of(conversion: Conversion) -> list[Factor]:
    if not conversion.uniform and (profile := profile_of(conversion)):
        return [Factor(f.axes, f.lines, f.table, f.root) for f in profile.factors]

    def factor(axis: int, centre: float, spread: float) -> Factor:
        if limits := conversion.uniform.get(axis):
            line = np.linspace(*limits, 2 * UNIFORM_CELLS + 1)[1::2]
            return Factor((axis,), [line], np.ones(len(line)), lambda x: np.ones(len(x[0])), limits)

        def root(lines: Sequence[np.ndarray]) -> np.ndarray:
            return np.exp(-(((lines[0] - centre) / spread) ** 2) / 4)

        return Factor((axis,), [centre + spread * TABLE], np.exp(-(TABLE**2) / 2), root)

    pairs = enumerate(zip(conversion.start(), conversion.system.spread, strict=True))
    return [factor(axis, centre, spread) for axis, (centre, spread) in pairs if spread]


class Marginal(NamedTuple):
    """The start along one uncertain axis."""

    axis: int
    line: np.ndarray
    masses: np.ndarray
    limits: tuple[float, float] | None

    def quantiles(self, deviations: np.ndarray) -> np.ndarray:
        """The points that cut off what a Gaussian has beyond so many standard deviations."""
        if self.limits:
            return self.limits[0] + np.ptp(self.limits) * ndtr(deviations)
        tails, masses = ndtr(-np.abs(deviations)), self.masses
        below = np.interp(tails, np.cumsum(masses) - masses / 2, self.line)
        above = np.interp(tails, np.cumsum(masses[::-1]) - masses[::-1] / 2, self.line[::-1])
        return np.where(deviations < 0, below, above)

    def between(self, points: np.ndarray) -> np.ndarray:
        """The mass between each of some rising points and the next."""
        below = np.interp(points, self.line, np.cumsum(self.masses) - self.masses / 2)
        above = np.interp(points, self.line, np.cumsum(self.masses[::-1])[::-1] - self.masses / 2)
        return np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))


@functools.lru_cache(maxsize=4)
def marginals_of(conversion: Conversion) -> list[Marginal]:
    return [
        Marginal(axis, factor.lines[place], factor.marginal(place), factor.limits)
        for factor in factors_of(conversion)
        for place, axis in enumerate(factor.axes)
    ]


def starts_on(conversion: Conversion, values: Sequence[np.ndarray]) -> np.ndarray:
    """The starts (axes, members) that have these values on the uncertain axes."""
    centre = np.zeros(len(conversion.names)) if conversion.density is not None else conversion.start()
    starts = np.repeat(centre[:, None], values[0].size if len(values) else 1, 1)
    for marginal, each in zip(marginals_of(conversion), values, strict=True):
        starts[marginal.axis] = each.ravel()
    return starts


def density_on(conversion: Conversion, lines: Sequence[np.ndarray]) -> np.ndarray:
    """The starting density, up to its scale, on the mesh of a line for each uncertain axis."""
    density, remaining = np.ones(()), iter(lines)
    for factor in factors_of(conversion):
        density = np.multiply.outer(density, factor.root([next(remaining) for _ in factor.axes]) ** 2)
    return density


class Panels:
    """The quadrature on the panels between `edges`, of which each uncertain axis has its own.

    An axis with no edges is a Gaussian one in which the flow is affine, so that three nodes are exact.

    Attributes:
        lines: Each axis's nodes.
        weights: Those of their mesh.
    """

    def __init__(self, conversion: Conversion, edges: Sequence[np.ndarray]) -> None:
        self.conversion, self.edges = conversion, [np.asarray(x, float) for x in edges]
        self.lines = [
            np.append(x[:-1, None] + np.diff(x)[:, None] * (LOBATTO[:-1] + 1) / 2, x[-1])
            if len(x)
            else conversion.start()[each.axis] + conversion.system.spread[each.axis] * HERMITE
            for x, each in zip(self.edges, marginals_of(conversion), strict=True)
        ]
        self.size = int(np.prod([len(line) for line in self.lines]))
        self.thresholds = thresholds_of(conversion, tuple(each.axis for each in marginals_of(conversion)))

    @functools.cached_property
    def _lengths(self) -> list[np.ndarray]:
        return [
            np.bincount(_nodes_of(x).ravel(), np.outer(np.diff(x), COEFFICIENTS[0]).ravel())
            if len(x)
            else HERMITE_WEIGHTS * np.exp(HERMITE**2 / 2)
            for x in self.edges
        ]

    @functools.cached_property
    def _product(self) -> np.ndarray:
        """The weights of the tensor product, which knows of no threshold."""
        weights = density_on(self.conversion, self.lines) * functools.reduce(np.multiply.outer, self._lengths)
        return weights / weights.sum()

    def _along(self, place: int, values: np.ndarray) -> np.ndarray:
        """Values (..., *mesh) as (..., lines, nodes), on the lines that run along one axis."""
        moved = np.moveaxis(values, place - len(self.lines), -1)
        return moved.reshape(*values.shape[: -len(self.lines)], -1, moved.shape[-1])

    @functools.cached_property
    def _cuts(self) -> Cuts:
        inner = self.thresholds.inner
        assert inner is not None
        starts = starts_on(self.conversion, np.meshgrid(*self.lines, indexing="ij"))
        starts = self._along(inner, starts.reshape(-1, *self._product.shape))
        density = self._along(inner, self._product) / self._lengths[inner]
        return self.thresholds.cuts(starts, density, COEFFICIENTS[0])

    @functools.cached_property
    def weights(self) -> np.ndarray:
        if (inner := self.thresholds.inner) is None:
            return self._product
        change = self._cuts.change.reshape(np.moveaxis(self._product, inner, -1).shape)
        return self._product + np.moveaxis(change, -1, inner)

    def _errors_by_line(self, place: int, values: np.ndarray) -> np.ndarray:
        """The errors (..., panels) along one axis, added up over its lines so that none cancel."""
        values, edges = self._along(place, values), self.edges[place]
        nodes, density = _nodes_of(edges), self._along(place, self._product) / self._lengths[place]
        masses = np.diff(edges) * (density[:, nodes] @ COEFFICIENTS[0])
        errors = _last(values[..., nodes]) * masses / 2
        if place != self.thresholds.inner:
            return errors.sum(axis=-2)
        # A line's doubt is shared among its cut panels.
        cut, doubt = self._cuts.panels, np.abs((values * self._cuts.doubt).sum(axis=-1, keepdims=True))
        return np.where(cut, doubt / cut.sum(axis=1, keepdims=True).clip(min=1), errors).sum(axis=-2)

    def errors(self, values: np.ndarray) -> list[np.ndarray]:
        """Each axis's errors (2, variables, times, panels) in the means and deviations of `values`.

        Those have the shape (variables, times, *mesh). The last two Legendre coefficients give the error:
        about that of a jump, and far above that of a smooth function. Where a switch runs across the axes,
        a sum over the other axes can be smooth and yet wrong, so each line is judged alone.
        """
        mesh = tuple(range(2, values.ndim))
        offsets = values - (values * self.weights).sum(axis=mesh, keepdims=True)
        powers = np.array([offsets, offsets**2])
        weighted, found = powers * self.weights, []
        for place, (edges, lengths) in enumerate(zip(self.edges, self._lengths, strict=True)):
            if not len(edges):
                found.append(np.zeros((*weighted.shape[:3], 1)))
                continue
            others = [j for j in range(len(mesh)) if j != place]
            sums, masses = weighted.sum(axis=tuple(3 + j for j in others)), self.weights.sum(tuple(others))
            nodes, widths = _nodes_of(edges), np.diff(edges)
            function, integrand = (sums / (masses + 1e-300))[..., nodes], (sums / lengths)[..., nodes]
            errors = _last(function) * widths * ((masses / lengths)[nodes] @ COEFFICIENTS[0]) / 2
            if place == self.thresholds.inner:
                errors, marginal = (
                    self._errors_by_line(place, powers),
                    self._product.sum(tuple(others)) + 1e-300,
                )
                integrand = (self._along(place, np.abs(powers) * self._product).sum(axis=-2) / marginal)[
                    ..., nodes
                ]
                integrand = integrand.max(axis=-1, keepdims=True) * (marginal / lengths)[nodes]
            elif self.thresholds.unlocated:
                errors = self._errors_by_line(place, powers)
            # The density must be resolved too. Quadrature has twice the order of interpolation.
            errors += widths * _last(integrand) ** 2 / (np.abs(integrand).max(axis=-1) + 1e-300) / 10
            errors[1] /= np.sqrt(np.maximum(sums[1].sum(-1), errors[1].sum(-1)))[..., None] + 1e-300
            found.append(errors)
        return found

    def by_panel(self, gaps: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Each axis's sums over its panels, of what is given for the gaps between its nodes."""
        return [
            x.reshape(len(x), -1, DEGREE).sum(axis=-1) if len(edges) else np.zeros((len(x), 1))
            for x, edges in zip(gaps, self.edges, strict=True)
        ]

    def split(self, excess: Sequence[np.ndarray]) -> "Panels":
        """With each panel halved whose error is over once what it may be, or quartered if far over."""
        edges = []
        for x, over in zip(self.edges, excess, strict=True):
            if not len(x):
                edges.append(x)
                continue
            over = over * (np.diff(x) > NARROWEST * np.ptp(x) + 1e-13 * np.abs(x).max())
            cuts = x[:-1, None] + np.diff(x)[:, None] * [0.25, 0.5, 0.75]
            edges.append(np.union1d(x, cuts[over[:, None] > [64, 1, 64]]))
        return Panels(self.conversion, edges)

    def filled(self) -> "Panels":
        """With panels on the affine axes too, as a function of the variables need not be affine."""
        pairs = zip(self.edges, marginals_of(self.conversion), strict=True)
        deviations = np.linspace(-8, 8, 9 if len(self.edges) > 2 else 33)
        return Panels(self.conversion, [x if len(x) else each.quantiles(deviations) for x, each in pairs])

    def interpolation(self, place: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point of an axis, the nodes of its panel and their shares in it."""
        if not len(edges := self.edges[place]):
            first, _, last = self.lines[place]
            share = (points - first) / (last - first)
            return np.tile([0, 2], (len(points), 1)), np.column_stack([1 - share, share])
        panel = np.clip(np.searchsorted(edges, points) - 1, 0, len(edges) - 2)
        within = np.clip(2 * (points - edges[panel]) / np.diff(edges)[panel] - 1, -1, 1)
        return _nodes_of(edges)[panel], legendre.legvander(within, DEGREE) @ COEFFICIENTS


def _nodes_of(edges: np.ndarray) -> np.ndarray:
    """The numbers (panels, DEGREE + 1) of each panel's nodes."""
    return DEGREE * np.arange(len(edges) - 1)[:, None] + np.arange(DEGREE + 1)


def _last(values: np.ndarray) -> np.ndarray:
    return np.abs(values @ COEFFICIENTS[-2:].T).sum(axis=-1)
