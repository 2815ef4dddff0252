"""A low-rank approximation, on a box, of a velocity that is no finite sum of products."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from liouville.scheme.flow import Field, Flow, Term
from liouville.scheme.grid import Box

MAX_RANK = 24
NODES = (12, 24, 48, 96)
SAMPLES = 1500


@dataclass(frozen=True)
class Fit:
    """The terms that a velocity's remainder took, its largest error on the box, and its largest size."""

    axis: int
    rank: int
    error: float
    peak: float


@dataclass(frozen=True, eq=False)
class _Own:
    """A singular vector over the own axis, as a Chebyshev series."""

    axis: int
    coefficients: np.ndarray
    edges: tuple[float, float]

    def __call__(self, *point: Any) -> np.ndarray:
        low, high = self.edges
        return chebyshev.chebval(
            np.clip((2 * point[self.axis] - low - high) / (high - low), -1, 1), self.coefficients
        )


@dataclass(frozen=True, eq=False)
class _Other:
    """The velocity's projection on that vector, which holds wherever the other axes and the time are."""

    axis: int
    velocity: Field
    nodes: np.ndarray
    vector: np.ndarray

    def __call__(self, *point: Any) -> np.ndarray:
        *coordinates, time = (np.asarray(x)[..., None] for x in point)
        coordinates[self.axis] = self.nodes
        return self.velocity(coordinates, time) @ self.vector


def _fit(term: Term, box: Box, span: tuple[float, float], tol: float) -> tuple[list[Term], Fit]:
    """Truncate the singular values of a table of own nodes by sampled points, validating on other points."""
    axis, velocity = term.axis, term.velocity
    low, high = np.array([*box, span]).T[:, :, None]
    # Chebyshev's spacing reaches into the corners, where errors are largest.
    fitting, validation = (
        low
        + (high - low) * np.sin(np.random.default_rng(0).uniform(0, np.pi / 2, (2, len(low), SAMPLES))) ** 2
    )
    exact = velocity(validation[:-1], validation[-1])
    peak = float(np.abs(exact).max())
    others = tuple(j for j in velocity.axes if j != axis)
    best: tuple[list[Term], Fit] | None = None
    for count in NODES:
        units = chebyshev.chebpts1(count)
        nodes = low[axis] + (high[axis] - low[axis]) * (units + 1) / 2
        table = velocity(
            [nodes[:, None] if j == axis else x for j, x in enumerate(fitting[:-1])], fitting[-1]
        )
        vectors = np.linalg.svd(np.broadcast_to(table, (count, SAMPLES)), full_matrices=False)[0]
        terms, residual = [], exact
        for vector in vectors.T[:MAX_RANK]:
            size = vector[np.argmax(np.abs(vector))]
            own = _Own(axis, chebyshev.chebfit(units, vector / size, count - 1), box[axis])
            other = _Other(axis, velocity, nodes, vector * size)
            terms.append(
                Term(
                    axis,
                    Field(other, velocity.names, velocity.what).using(others, velocity.driven),
                    Field(own, velocity.names, velocity.what).using([axis], False),
                )
            )
            residual = residual - own(*validation) * other(*validation)
            error = float(np.abs(residual).max())
            if best is None or error < 0.8 * best[1].error or error <= tol * peak:
                best = list(terms), Fit(axis, len(terms), error, peak)
            if error <= tol * peak:
                return best
    assert best is not None
    return best


def fitted(flow: Flow, box: Box, span: tuple[float, float], tol: float) -> tuple[Flow, tuple[Fit, ...]]:
    """The flow with every mixed term replaced by products, to `tol` of its largest size if that can be."""
    if not any(term.mixed for term in flow.terms):
        return flow, ()
    terms, fits = [], []
    with np.errstate(all="ignore"):
        for term in flow.terms:
            parts, fit = _fit(term, box, span, tol) if term.mixed else ([term], None)
            terms += parts
            fits += [fit] if fit else []
    result = copy.copy(flow)
    result.terms = tuple(terms)
    return result, tuple(fits)
