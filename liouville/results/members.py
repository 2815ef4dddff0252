"""The members of RK4's ensemble, made without the solver's windows, tables or pilots."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.special import roots_legendre

from liouville.model.conversion import Conversion
from liouville.scheme.density.cover import cover_of
from liouville.scheme.density.factors import DensityFactor, FieldRoot, gauss_rule
from liouville.scheme.density.profile import Part, gaussian_members, parts_of, product_members

Rule = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""From a level to the points (axes, members) and weights of a quadrature that improves with it."""

BOX_NODES = {1: 8, 2: 5}  # Gauss nodes a side in each box of a cover. More axes would take too many
MOST_NODES = {1: 200, 2: 60}  # an axis; beyond, the interpolation's weights lose their digits


def ensemble_of(conversion: Conversion) -> tuple[Rule, int]:
    """The start's quadrature, and the number of axes that it is spread over."""
    if conversion.density is None:
        return functools.partial(_plain_members, conversion), conversion.uncertain_axes
    parts = parts_of(conversion)
    axes, rules = [part.axes for part in parts], [_rule(part) for part in parts]
    return (lambda level: product_members(axes, [rule(level) for rule in rules])), len(conversion.names)


def _plain_members(conversion: Conversion, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes, and Gauss-Legendre nodes on each uniform range."""
    spread = np.array(conversion.system.spread)
    spread[list(conversion.uniform)] = 0.0
    points, weights = gaussian_members(conversion.start(), spread, level)
    roots, shares = roots_legendre(level)
    for axis, (low, high) in conversion.uniform.items():
        points = np.repeat(points, level, axis=1)
        points[axis] = np.tile(low + (high - low) * (roots + 1) / 2, len(weights))
        weights = np.outer(weights, shares / 2).ravel()
    return points, weights


def _rule(part: Part) -> Rule:
    """An expression is integrated box by box, wherever its bounds allow any weight."""
    count = len(part.axes)
    if not isinstance(part.root, FieldRoot) or count not in BOX_NODES:
        return DensityFactor(*part).members
    field = part.root.field
    cover = cover_of(field, np.array(part.windows), np.array(part.fixed), part.what)
    nodes, weights = roots_legendre(BOX_NODES[count])
    index = np.indices([len(nodes)] * count).reshape(count, 1, -1)
    points = cover.low[..., None] + (cover.high - cover.low)[..., None] * (nodes[index] + 1) / 2
    points = points.reshape(count, -1)
    with np.errstate(all="ignore"):
        values = field(
            [points[part.axes.index(j)] if j in part.axes else 0.0 for j in range(len(field.names))]
        )
    masses = (
        np.nan_to_num(values).clip(min=0.0) * (cover.volumes[:, None] * weights[index].prod(axis=0)).ravel()
    )
    masses /= masses.sum()
    lines, places = zip(*(np.unique(x[masses > 0], return_inverse=True) for x in points), strict=True)
    masses = masses[masses > 0]

    def members(level: int) -> tuple[np.ndarray, np.ndarray]:
        rules = []
        for line, place, fixed in zip(lines, places, part.fixed, strict=True):
            # A density that fills its window has structure all along it, and so needs more nodes.
            wanted = min(level * (2 if fixed else 1), MOST_NODES[count])
            roots, shares = gauss_rule((line - line[0]) / np.ptp(line), np.bincount(place, masses), wanted)
            rules.append((line[0] + np.ptp(line) * roots, shares))
        if count == 1:
            return rules[0][0][None], rules[0][1]
        first, second = (_lagrange(roots, line) for (roots, _), line in zip(rules, lines, strict=True))
        mesh = np.meshgrid(*(roots for roots, _ in rules), indexing="ij")
        return np.reshape(mesh, (2, -1)), (first.T @ (coo_array((masses, places)) @ second)).ravel()

    return members


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each node's Lagrange polynomial at the points: (points, nodes)."""
    others = [np.delete(nodes, i) for i in range(len(nodes))]
    return np.transpose(
        [
            np.prod((points[:, None] - rest) / (x - rest), axis=1)
            for x, rest in zip(nodes, others, strict=True)
        ]
    )
