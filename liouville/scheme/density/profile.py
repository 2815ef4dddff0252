"""A starting density as the planner, the emulator and RK4 each need it: a `Profile`, or a plain Gaussian."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy
from scipy.special import erfc

from liouville.errors import InputError
from liouville.model.conversion import Conversion
from liouville.scheme.density.factors import ArrayRoot, DensityFactor, FieldRoot, Root
from liouville.scheme.flow import Field
from liouville.scheme.starts import Bell, Product

PILOTS = 48  # on each ring


@dataclass(frozen=True)
class _BellRoot:
    bell: Bell

    def __call__(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        return self.bell(lines[0])


def _flat(lines: Sequence[np.ndarray]) -> np.ndarray:
    return np.ones(len(lines[0]))


@dataclass(frozen=True)
class _Amplitudes:
    """Roots on their own axes, multiplied and raised to `power`, as a function on a grid's mesh."""

    roots: tuple[tuple[tuple[int, ...], Root], ...]
    power: int

    def __call__(self, *mesh: np.ndarray) -> np.ndarray:
        lines = [np.moveaxis(x, j, 0)[(slice(None),) + (0,) * (x.ndim - 1)] for j, x in enumerate(mesh)]
        product = np.ones([1] * len(mesh))
        for axes, root in self.roots:
            shape = [len(line) if j in axes else 1 for j, line in enumerate(lines)]
            product = product * root([lines[j] for j in axes]).reshape(shape) ** self.power
        return product


def _independent_factors(density: sympy.Expr, names: Sequence[str]) -> list[Field]:
    """The expression as a product of factors that share no axis."""
    parts: list[sympy.Expr] = []
    for factor in sympy.Mul.make_args(density):
        if isinstance(factor, sympy.exp):
            scale, rest = factor.args[0].as_coeff_Mul()
            parts += [sympy.exp(scale * term) for term in sympy.Add.make_args(rest)]
        else:
            parts.append(factor)
    groups: list[sympy.Expr] = []
    for part in parts:
        joined = [group for group in groups if group.free_symbols & part.free_symbols]
        groups = [group for group in groups if group not in joined] + [sympy.Mul(part, *joined)]
    constant = sympy.Mul(*(group for group in groups if not group.free_symbols))
    varying = [group for group in groups if group.free_symbols]
    if not constant > 0 and not (varying and constant < 0):
        raise InputError(f"The starting density has the factor {constant}. Give one that is positive.")
    return [Field(-g if i == 0 and constant < 0 else g, names) for i, g in enumerate(varying)]


class Part(NamedTuple):
    """An independent factor of a start as it was given: the arguments of a `DensityFactor`."""

    axes: tuple[int, ...]
    root: Root
    windows: list[tuple[float, float]]
    fixed: list[bool]
    what: str


def parts_of(conversion: Conversion) -> list[Part]:
    """A general density's factors. An axis that it leaves out is Gaussian, or else uniform."""
    system, names, density = conversion.system, conversion.names, conversion.density
    known = dict(enumerate(system.box or ())) | dict(conversion.periodic)
    start = np.nan_to_num(conversion.forward(system.y0 or np.zeros(len(names))), posinf=0, neginf=0)
    roots: list[tuple[tuple[int, ...], Root]]
    if isinstance(density, np.ndarray):
        assert system.box is not None
        roots = [(tuple(range(len(names))), ArrayRoot(density, system.box))]
        known = dict(enumerate(system.box))
    else:
        roots = [(field.axes, FieldRoot(field)) for field in _independent_factors(density, names)]
    for axis in sorted(set(range(len(names))) - {j for axes, _ in roots for j in axes}):
        period = conversion.periodic.get(axis)
        if system.spread[axis]:
            bell = Bell(start[axis], system.spread[axis], period and period[1] - period[0])
            roots.append(((axis,), _BellRoot(bell)))
        elif axis in known:
            roots.append(((axis,), _flat))
        else:
            raise InputError(
                f"The starting density says nothing of {names[axis]}. Use it in the density, or give it "
                "a spread, or a period or box to be uniform over."
            )
    reach = [9 * spread or max(abs(x), 1.0) for x, spread in zip(start, system.spread, strict=True)]
    return [
        Part(
            axes,
            root,
            [known.get(j, (start[j] - reach[j], start[j] + reach[j])) for j in axes],
            [j in known for j in axes],
            ", ".join(names[j] for j in axes),
        )
        for axes, root in sorted(roots, key=lambda pair: pair[0])
    ]


def product_members(
    axes: Sequence[tuple[int, ...]], rules: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """Every combination of the members of independent factors, which are on `axes`."""
    index = np.indices([len(weights) for _, weights in rules]).reshape(len(rules), -1)
    masses = np.prod([weights[i] for (_, weights), i in zip(rules, index, strict=True)], axis=0)
    keep = np.abs(masses) > 1e-15
    points = np.concatenate([points[:, i] for (points, _), i in zip(rules, index[:, keep], strict=True)])
    return points[np.argsort(np.concatenate(axes))], masses[keep] / masses[keep].sum()


class Profile:
    """A product of independent factors, each tabulated where it has weight."""

    def __init__(self, conversion: Conversion) -> None:
        self.factors = [DensityFactor(*part) for part in parts_of(conversion)]
        self.centre = self._gathered([factor.centre for factor in self.factors])
        self.spread = self._gathered([factor.spread for factor in self.factors])

    def _gathered(self, parts: list[np.ndarray]) -> np.ndarray:
        """Each factor's rows, in the order of the axes."""
        return np.concatenate(parts)[np.argsort([j for factor in self.factors for j in factor.axes])]

    def amplitudes(self, linear_encoding: bool) -> Product | _Amplitudes:
        if all(len(factor.axes) == 1 for factor in self.factors):
            return Product(
                tuple(_Amplitudes((((0,), factor.root),), 1 + linear_encoding) for factor in self.factors)
            )
        return _Amplitudes(tuple((factor.axes, factor.root) for factor in self.factors), 1 + linear_encoding)

    def members(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (axes, members) and weights of a quadrature that improves with `level`."""
        return product_members([f.axes for f in self.factors], [f.members(level) for f in self.factors])

    def bounds(self, depth: float) -> np.ndarray:
        """The lowest and highest coordinates (2, axes) of all that is within `depth` deviations."""
        held = [factor.points(np.flatnonzero(factor.radii <= depth)) for factor in self.factors]
        return self._gathered([np.array([x.min(axis=1), x.max(axis=1)]).T for x in held]).T

    def draws(self, count: int) -> np.ndarray:
        """Points (axes, count) spread evenly by weight."""
        random = np.random.default_rng(0)
        levels = [(random.permutation(count) + 0.5) / count for _ in self.factors]
        return self._gathered(
            [
                p.points(np.searchsorted(np.cumsum(p.table), u))
                for p, u in zip(self.factors, levels, strict=True)
            ]
        )

    def ring(self, radius: float, depth: float) -> np.ndarray:
        """Points (axes, PILOTS) at which the density has fallen as a Gaussian does at `radius` deviations."""
        random = np.random.default_rng(round(100 * radius))
        radii = [factor.radii for factor in self.factors]
        # A factor that never falls to the depth has no tail: all of it is bulk.
        tailed = np.array([r.max() > depth for r in radii])
        shares = np.abs(random.normal(size=(len(radii), PILOTS)))
        shares[:, : 4 * len(radii)] = np.repeat(np.eye(len(radii)), 4, axis=1) + 1e-9
        shares *= tailed[:, None]
        shares /= np.linalg.norm(shares, axis=0) + 1e-300
        parts = []
        for factor, r, share, has_tail in zip(self.factors, radii, shares, tailed, strict=True):
            # The pilots take the peaks in turn, however few of the table's points one of them has.
            peaks, bands = factor.peaks(depth), []
            levels = [r[peak] for peak in peaks]
            for pilot, level in enumerate(np.maximum(radius * share, 0.3)):
                peak, rising = peaks[pilot % len(peaks)], levels[pilot % len(peaks)]
                top = max(int(np.searchsorted(rising, level, "right")), 1)
                bottom = np.searchsorted(rising, rising[top - 1] - 0.15)
                bands.append(np.sort(peak[bottom:top]) if has_tail else np.arange(len(r)))
            places = np.arange(PILOTS) * (math.sqrt(5) - 1) / 2 + radius
            parts.append(
                factor.points(
                    np.array([band[int(u % 1 * len(band))] for band, u in zip(bands, places, strict=True)])
                )
            )
        return self._gathered(parts)

    def widths(self, depth: float, linear_encoding: bool) -> np.ndarray:
        """The spread of a Gaussian whose wavenumbers reach as far as this density's do."""
        tail = float(erfc(depth / math.sqrt(2)))
        reach = self._gathered([factor.wavenumbers(tail, linear_encoding) for factor in self.factors])
        return depth * (1 if linear_encoding else 0.5) / reach


@functools.lru_cache(maxsize=4)
def profile_of(conversion: Conversion) -> Profile | None:
    """The system's starting density, unless that is the plain Gaussian."""
    if conversion.uniform:
        names = ", ".join(conversion.names[axis] for axis in conversion.uniform)
        raise InputError(
            f"The uniform range of {names} has sharp ends, which one grid cannot hold. Use method='cloud' on "
            "the emulator, with up to three uncertain quantities; or give a standard deviation."
        )
    return None if conversion.density is None else Profile(conversion)


@functools.lru_cache(maxsize=32)
def hermite_nodes(axes: int, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes (axes, members) of the unit normal, `level` an axis, and their weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(level)
    index = np.indices([level] * axes).reshape(axes, -1)
    products = np.prod(weights[index] / weights.sum(), axis=0)
    keep = products > 1e-15
    return nodes[index][:, keep], products[keep]


def gaussian_members(centre: np.ndarray, spread: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (axes, members) and weights of a Gaussian; an axis with no spread costs no nodes."""
    wide = np.flatnonzero(spread)
    if not wide.size:
        return centre[:, None].copy(), np.ones(1)
    nodes, weights = hermite_nodes(len(wide), level)
    points = np.repeat(centre[:, None], len(weights), axis=1)
    points[wide] += spread[wide, None] * nodes
    return points, weights
