"""What a worker does to one block. No task changes its input, so that Dask may run it again."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from liouville.distributed.layout import Index, Layout
from liouville.emulator.snapshot import marginal
from liouville.emulator.state import EMPTY_WEIGHT, State
from liouville.scheme.flow import Field, Term
from liouville.scheme.formulas import Nodes
from liouville.scheme.grid import along, open_mesh
from liouville.scheme.options import Scheme
from liouville.scheme.schedule import Factor
from liouville.scheme.starts import TINY, Product, evaluate_on


def points(layout: Layout, index: Index) -> list[np.ndarray]:
    """A block's coordinates, cut from the whole grid's so that they round alike."""
    return [layout.grid.points(j)[cut] for j, cut in enumerate(layout.slices(index))]


def start(index: Index, layout: Layout, initial: Any) -> np.ndarray:
    """A block of the start, not yet normalised."""
    if isinstance(initial, Product):
        pairs = zip(initial.registers(layout.grid), layout.slices(index), strict=True)
        return functools.reduce(np.multiply, open_mesh([register[cut] for register, cut in pairs]))
    return np.array(evaluate_on(initial, open_mesh(points(layout, index))), order="C")


def size(values: np.ndarray) -> tuple[float, float, bool]:
    """The largest magnitude, the 2-norm as a multiple of it, and whether the block is complex."""
    peak = float(np.abs(values).max())
    norm = float(np.sqrt(marginal(values / peak, ()))) if 0 < peak < np.inf else 0.0
    return peak, norm, np.iscomplexobj(values)


def normalised(values: np.ndarray, peak: float, norm: float, dtype: type) -> np.ndarray:
    scaled: np.ndarray = np.array(values, dtype=dtype, order="C")
    flat = scaled.reshape(-1).view(float)
    flat /= peak
    flat[np.abs(flat) < TINY] = 0.0
    flat /= norm
    return scaled


def advance(
    values: np.ndarray,
    index: Index,
    layout: Layout,
    scheme: Scheme,
    terms: Sequence[Term],
    factors: Sequence[tuple[int, Nodes]],
    complex_at: int | None,
    density: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The block after the factors, and the 2-norm that it shed at each.

    Only the whole state knows when its Nyquist budget is spent, so the block turns complex at factor number
    `complex_at` and at no other. Likewise a factor that reads a marginal is given `density`, the whole
    state's, as the block would otherwise read its own.
    """
    block = State(
        np.array(values, order="C"),
        layout.part(index),
        scheme,
        neglect=EMPTY_WEIGHT / 2 ** sum(layout.cuts),
        whole=layout.grid,
        mesh=open_mesh(points(layout, index)),
    )
    shed = np.zeros(len(factors))
    for number, (term, nodes) in enumerate(factors):
        block.budget = -np.inf if number == complex_at else np.inf
        factor = Factor(terms[term], nodes)
        if factor.reads:
            assert density is not None
            factor = factor.given(density)
        block.apply(factor)
        shed[number] = block.shed
    return block.values, shed


def weights(values: np.ndarray, axes: Sequence[int], linear: bool) -> np.ndarray:
    """A block's part of a marginal. Only the whole state can normalise a `linear` one."""
    return np.einsum(values.real, range(values.ndim), list(axes)) if linear else marginal(values, axes)


def share(
    values: np.ndarray, index: Index, layout: Layout, terms: Sequence[Field], time: float, linear: bool
) -> float:
    """A block's part of the mean of a sum of fields, likewise not normalised if `linear`."""
    lines, total = points(layout, index), 0.0
    for term in terms:
        axes = sorted(term.axes)
        mesh = [along(x, axes.index(j), len(axes)) if j in axes else 0.0 for j, x in enumerate(lines)]
        with np.errstate(all="ignore"):
            total += float(np.sum(weights(values, axes, linear) * term(mesh, np.float64(time))))
    return total
