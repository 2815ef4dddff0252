"""Linear theory: the roots of the kinetic dispersion relation of Maxwellians, with or without collisions."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
import sympy
from scipy.special import wofz

from liouville.model import kinetic as kinetics
from liouville.model.algebra import evaluate, substitute
from liouville.model.conversion import Conversion
from liouville.model.expressions import symbol
from liouville.scheme.flow import Field

MOST_TERMS = 64
AVERAGE_POINTS = 64  # along each position, to average a Maxwellian's share
SEEDS = 120  # frequencies from which Newton's method starts
NEWTON_STEPS = 80
HERMITE_MODES = 100, 150  # an eigenvalue that both expansions have is a root
SAME_ROOT = 1e-5  # of the plasma frequency
ABSORBER_ORDER = 12  # the power of a Hermite mode's number in the damping that absorbs the last modes


class Maxwellian(NamedTuple):
    """A population's share of the particles, and the mean and covariance of its velocity."""

    share: float
    drift: np.ndarray
    covariance: np.ndarray


def _terms(expression: sympy.Expr, velocities: list[sympy.Symbol]) -> list[sympy.Expr]:
    """The expression as a sum, multiplied out only where it holds velocities. Empty if that is too long."""
    if not expression.has(*velocities) or not (expression.is_Add or expression.is_Mul):
        return [expression]
    each = [_terms(part, velocities) for part in expression.args]
    if not all(each) or (sum if expression.is_Add else math.prod)(map(len, each)) > MOST_TERMS:
        return []
    if expression.is_Add:
        return list(itertools.chain(*each))
    return [sympy.Mul(*factors) for factors in itertools.product(*each)]


def maxwellians(conversion: Conversion) -> list[Maxwellian] | None:
    """The start, averaged over the positions. None unless it is a sum of Maxwellians in no outside field."""
    system, density = conversion.system, conversion.density
    kinetic = system.kinetic
    assert kinetic is not None
    count = len(kinetic.positions)
    forces = kinetics.rates(dataclasses.replace(kinetic, collision_frequency=sympy.S.Zero))[count:]
    if isinstance(density, np.ndarray) or any(not substitute(x, system.parameters).is_zero for x in forces):
        return None
    velocities, density = list(map(symbol, kinetic.velocities)), sympy.S.One if density is None else density
    for axis, v in enumerate(velocities, start=count):
        if not density.has(v) and system.spread[axis]:
            density *= sympy.exp(-(((v - conversion.start()[axis]) / system.spread[axis]) ** 2) / 2)
    lines = [np.linspace(*system.periodic[x], AVERAGE_POINTS, endpoint=False) for x in kinetic.positions]
    mesh, rest, found = np.meshgrid(*lines, indexing="ij", sparse=True), dict.fromkeys(velocities, 0), []
    for term in _terms(density, velocities):
        size, shape = term.as_independent(*velocities, as_Add=False)
        factors = sympy.Mul.make_args(shape)
        if shape.free_symbols != set(velocities) or not all(isinstance(f, sympy.exp) for f in factors):
            return None
        exponent = sympy.Add(*(f.args[0] for f in factors))
        curvature = sympy.hessian(exponent, velocities)
        if not exponent.is_polynomial(*velocities) or curvature.free_symbols:
            return None
        precision = -np.array(curvature, dtype=float)
        if np.linalg.eigvalsh(precision).min() <= 0:
            return None
        covariance = np.linalg.inv(precision)
        drift = covariance @ [float(exponent.diff(v).subs(rest)) for v in velocities]
        peak = math.exp(exponent.subs(dict(zip(velocities, drift.tolist(), strict=True))))
        mean = float(np.mean(Field(size, kinetic.positions)(mesh)))
        found.append(Maxwellian(mean * peak * math.sqrt(np.linalg.det(covariance)), drift, covariance))
    total = sum(each.share for each in found)
    return [
        each._replace(share=each.share / total) for each in found if abs(each.share) > 1e-14 * total
    ] or None


def dominant_root(
    populations: list[Maxwellian], wavevector: np.ndarray, plasma: float, near: float
) -> complex | None:
    """The frequency + i*rate of the wave that grows fastest, or is damped least, at a plasma frequency.

    Of two that do so equally, as in a drifting plasma, it is the one whose frequency is closest to `near`.
    """
    k = np.pad(wavevector, (0, len(populations[0].drift) - len(wavevector))) / plasma
    shares = np.array([each.share for each in populations])
    shifts = np.array([k @ each.drift for each in populations])
    widths = np.sqrt([2 * k @ each.covariance @ k for each in populations])

    def dielectric(omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its value and slope, by the plasma dispersion function Z, for which Z' = -2 (1 + zeta Z)."""
        zeta = (omega[:, None] - shifts) / widths
        z = 1j * math.sqrt(math.pi) * wofz(zeta)
        response = 1 + zeta * z
        return 1 + response @ (2 * shares / widths**2), (z - 2 * zeta * response) @ (2 * shares / widths**3)

    reach = 1.5 + 3 * widths.max()
    frequencies = np.linspace(shifts.min() - reach, shifts.max() + reach, SEEDS)
    rates = np.array([0.5, 0.2, 0.05, 0.0, *(-widths.min() * np.array([0.5, 1.0, 2.0]))])
    omega = np.add.outer(frequencies, 1j * rates).ravel()
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            step = np.divide(*dielectric(omega))
            omega = omega - step / np.maximum(1, 5 * np.abs(step) / reach)
        roots = omega[np.abs(dielectric(omega)[0]) < 1e-8]
    fastest = plasma * roots[roots.imag >= roots.imag.max(initial=-np.inf) - 1e-9]
    return min(map(complex, fastest), key=lambda root: abs(abs(root.real) - near), default=None)


def collisional_root(thermal: float, collisions: float) -> complex | None:
    """The frequency + i*rate of a Maxwellian's least damped wave under Lenard-Bernstein collisions.

    `thermal` is the wavenumber times the thermal speed, and all are in plasma frequencies. Streaming couples
    neighbouring Hermite modes of the velocity, and collisions damp the nth at n times their frequency.
    """

    def eigenvalues(count: int) -> np.ndarray:
        n = np.arange(count)
        coupling = thermal * np.sqrt(n[1:])
        damping = collisions * n + 4 * coupling[-1] * (n / count) ** ABSORBER_ORDER
        matrix = np.diag(coupling, -1) - np.diag(coupling, 1) - np.diag(damping)
        matrix[1, 0] += 1 / thermal  # the field
        return np.linalg.eigvals(matrix)

    coarse, fine = map(eigenvalues, HERMITE_MODES)
    roots = 1j * fine[np.abs(fine[:, None] - coarse).min(axis=1) < SAME_ROOT]
    return max(map(complex, roots), key=lambda root: root.imag, default=None)


def theory_root(conversion: Conversion, wavevector: np.ndarray, near: float) -> complex | None:
    """The dominant root for a plasma's start, or None if that is not an equilibrium of Maxwellians."""
    system, populations = conversion.system, maxwellians(conversion)
    kinetic, plasma = system.kinetic, system.plasma_frequency
    assert kinetic is not None
    if not populations or (system.noisy and system.noise != kinetics.noise(kinetic)):
        return None
    collisions, *speeds = (
        evaluate(substitute(x, system.parameters)) for x in (kinetic.collision_frequency, *kinetic.bath_speed)
    )
    if not collisions:
        return dominant_root(populations, wavevector, plasma, near)
    bath, close = np.diag(speeds) ** 2, 1e-6 * max(speeds) ** 2
    if any(
        each.drift @ each.drift > close or np.abs(each.covariance - bath).max() > close
        for each in populations
    ):
        return None  # collisions change any other start while its wave runs
    thermal = float(np.linalg.norm(wavevector * speeds[: len(wavevector)]))
    root = collisional_root(thermal / plasma, collisions / plasma)
    return None if root is None else plasma * root
