"""The paper's bounds on the error of its two first-order product formulas, and ours on the higher ones."""

import functools
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from liouville.checks import between, finite, one_of, whole
from liouville.emulator.evolve import evolve, visit
from liouville.emulator.snapshot import marginal
from liouville.emulator.state import State
from liouville.errors import ConstraintError, InputError, LimitError
from liouville.limits import FACTOR_OVERHEAD, Meter
from liouville.scheme.flow import Field, Flow
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.grid import Box, Grid, along, eigenvalues, stencil_symbol
from liouville.scheme.options import MAX_QUBITS, Scheme, as_scheme, complete
from liouville.scheme.schedule import Schedule
from liouville.scheme.transport import SingularError, Transport

FIRST_ORDER = ("standard", "generalized")
NOISY = (
    "This system has noise, and the paper's bounds and reference states hold only without it. "
    "Use solve, which estimates its own error, or take the noise out."
)
KINDS = ("operator", "vector")
PROBE_WORK = 2e9  # amplitude updates in one run that looks for the derivative norms
ROUNDING = 1e-12  # two states this near differ by rounding alone


class Spectrum(NamedTuple):
    """The sizes of one axis's wavenumbers, and the state's weight on them: (times, wavenumbers)."""

    waves: np.ndarray
    weights: np.ndarray

    def norm(self, symbol: np.ndarray) -> float:
        """The largest 2-norm over time of the state times a function of the wavenumber."""
        return math.sqrt((self.weights @ symbol**2).max())


class Bounds:
    """Errors in the 2-norm of the state after `steps` steps, against the grid's exact evolution.

    Attributes:
        speeds: The largest `|c_j|` over the box and the span, for each velocity `c_j`.
        rates: The largest `|d c_j / dt|`.
        shears: The largest `|d c_j / d x_m|`, at [j, m].
        derivative_norms: The spectral norm of each axis's discrete derivative.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: Only its qubits and stencil matter.
    """

    def __init__(self, problem: Transport, t: float, scheme: Scheme | None) -> None:
        self._problem, self._t = problem, finite(t, "t")
        scheme, self._grid = on_grid(problem, scheme)
        check_applies(problem.flow)
        assert scheme.stencil is not None
        extremes = np.array([_extremes(v, problem.box, self._t) for v in problem.flow.velocities])
        self.speeds, self.rates, self._curvatures = extremes[:, :3].T
        self.shears = extremes[:, 3:]
        self._measured: dict[str, float] = {}
        self.derivative_norms = np.array(
            [
                _derivative_norm(scheme.stencil, n, self._grid.length(j))
                for j, n in enumerate(self._grid.shape)
            ]
        )

    @functools.cached_property
    def _spectra(self) -> list[Spectrum]:
        return _resolved_spectra(self._problem, self._t, self._grid)

    @property
    def gradient_norms(self) -> np.ndarray:
        """The largest 2-norm over time of the unit state's derivative on each axis. Shear makes it grow."""
        return np.array([spectrum.norm(spectrum.waves) for spectrum in self._spectra])

    def operator(self, formula: str, steps: int) -> float:
        """The operator-norm bound. It holds for any start, and grows with each qubit.

        Args:
            formula: As in `Scheme`. If a velocity depends on time, at most "strang".
            steps: The number of steps.

        Returns:
            A bound on the state's error in the 2-norm.
        """
        return self._error(formula, steps, "operator")

    def vector(self, formula: str, steps: int) -> float:
        """The vector-norm figure: a leading-order estimate, which does not grow with the qubits.

        Above first order its constant is measured, on the coarsest grid that resolves the state.

        Args:
            formula: As in `Scheme`.
            steps: The number of steps.

        Returns:
            An estimate of the state's error in the 2-norm.
        """
        return self._error(formula, steps, "vector")

    def steps(self, formula: str, error: float, kind: str = "vector") -> int:
        """The steps that an error needs.

        Args:
            formula: As in `Scheme`.
            error: The state's error allowed, in the 2-norm.
            kind: The figure to go by, "operator" or "vector".

        Returns:
            The fewest steps at which that figure is within `error`.
        """
        error = between(error, "error", 0)
        kind = one_of(kind, "kind", KINDS)
        if (order := _order(formula)) > 1:
            root = (self._constant(formula, kind) / error) ** (1 / order)
        else:
            first, second = self._coefficients(formula, kind)
            root = (first + math.hypot(first, 2 * math.sqrt(second * error))) / (2 * error)
        if not math.isfinite(root):
            raise LimitError(f"error is {error:g}, which needs too many steps to count. Allow a larger one.")
        return max(1, math.ceil(root * (1 - 1e-14)))

    def qubits(self, stencil: int | str, error: float) -> tuple[int, ...]:
        """An estimate of the qubits on each axis that keep a stencil's own error within `error`.

        The error is at most `t |c_j|` times the stencil's defect on the state, summed over the axes. Once the
        state is resolved, that defect is the paper's K dx^order.

        Args:
            stencil: As in `Scheme`.
            error: The state's error allowed, in the 2-norm.

        Returns:
            One count an axis.
        """
        order = Scheme(stencil=stencil).stencil
        share = between(error, "error", 0) / len(self.speeds)
        needed = []
        for j, spectrum in enumerate(self._spectra):
            for count in range(1, MAX_QUBITS + 1):
                cell = self._grid.length(j) / 2**count
                angles = spectrum.waves * cell
                beyond = angles > np.pi
                seen = stencil_symbol(order, angles) if isinstance(order, int) else angles * ~beyond
                drift = abs(self._t) * self.speeds[j] * spectrum.norm((angles - seen) / cell)
                # Waves that the grid cannot hold are lost even if nothing moves.
                if drift + spectrum.norm(beyond) <= share:
                    break
            else:
                raise LimitError(f"error is {error:g}, below what double precision resolves. Allow more.")
            needed.append(count)
        return tuple(needed)

    def _error(self, formula: str, steps: int, kind: str) -> float:
        steps = whole(steps, "steps")
        if (order := _order(formula)) > 1:
            return self._constant(formula, kind) * (1 / steps) ** order
        first, second = self._coefficients(formula, kind)
        return (first + second / steps) / steps

    def _constant(self, formula: str, kind: str) -> float:
        """The error of a symmetric formula is this over steps^order."""
        if kind == "vector":
            if formula not in self._measured:
                qubits = tuple(len(spectrum.waves).bit_length() - 1 for spectrum in self._spectra)
                self._measured[formula] = _measured_constant(self._problem, self._t, qubits, formula)
            return self._measured[formula]
        rule, flow, span = FORMULAS[formula], self._problem.flow, abs(self._t)
        norms = self.speeds * self.derivative_norms
        sizes = [sum(norms[term.axis] for term in group) for group in rule.groups(flow.terms)]
        if formula == "strang":
            # Childs et al., Phys. Rev. X 11 (2021) 011020, with |[A, B]| at most 2 |A| |B|.
            inner = [sum(sizes[j + 1 :]) for j in range(len(sizes))]
            splitting = sum(a * b * (a + 2 * b) / 6 for a, b in zip(sizes, inner, strict=True))
            # Each velocity is frozen at the middle of a step.
            freezing = (sum(sizes) * self.rates / 6 + self._curvatures / 24) @ self.derivative_norms
            return float(splitting + freezing) * span**3
        if any(velocity.driven for velocity in flow.velocities):
            raise InputError(
                f"A velocity depends on time, and {formula!r} then has no operator bound here. "
                "Use the vector estimate, or 'strang'."
            )
        if len(sizes) < 2:
            return 0.0
        # The Taylor series of a step and of the exact evolution agree up to the order; these are the rests.
        power, length = rule.order + 1, sum(map(abs, rule.passes))
        return float(sum(sizes) * span) ** power * (1 + length**power) / math.factorial(power)

    def _coefficients(self, formula: str, kind: str) -> tuple[float, float]:
        """The error is first / steps + second / steps^2."""
        # The standard formula freezes each velocity for a step, and so pays for its change in time.
        rates = self.rates * (formula == "standard")
        if kind == "vector":
            # Every ordered pair counts: each velocity shears the state along the others.
            weights = (self.shears @ self.speeds + rates) / 2
            return (float(weights @ self.gradient_norms) if weights.any() else 0.0) * self._t**2, 0.0
        sizes, drifts = self.speeds * self.derivative_norms, rates * self.derivative_norms
        pairs = list(itertools.combinations(range(len(sizes)), 2))
        first = sum(sizes[j] * sizes[m] for j, m in pairs) + drifts.sum() / 2
        second = sum(sizes[j] * drifts[m] for j, m in pairs) / 3
        return float(first) * self._t**2, float(second) * abs(self._t) ** 3


def bounds(problem: Transport, t: float, scheme: Scheme | None = None) -> Bounds:
    """The paper's bounds for an evolution.

    Args:
        problem: The transport problem.
        t: The time to which it is evolved.
        scheme: Only its qubits and stencil matter.

    Returns:
        The bounds, to ask about any steps or error.
    """
    return Bounds(problem, t, scheme)


def _order(formula: str) -> int:
    return FORMULAS[one_of(formula, "formula", tuple(FORMULAS))].order


def _measured_constant(problem: Transport, t: float, qubits: tuple[int, ...], formula: str) -> float:
    """The error times steps^order, from runs whose steps double until that settles."""
    order, before, constant = _order(formula), None, math.inf
    for steps in (2**n for n in itertools.count()):
        scheme = Scheme(qubits=qubits, steps=steps, formula=formula, stencil="spectral")
        if Schedule(problem.flow, t, scheme).length * max(2 ** sum(qubits), FACTOR_OVERHEAD) > PROBE_WORK:
            break
        state = evolve(problem, t, scheme).amplitudes
        if before is not None:
            change = float(np.linalg.norm(state - before))
            last, constant = constant, change * steps**order / (2**order - 1)
            if change < ROUNDING or (change < 0.1 and abs(constant - last) < 0.1 * constant):
                return constant
        before = state
    raise LimitError(
        f"The vector estimate up to t = {t:g} needs a run of {scheme}, which is too large. "
        "Use a shorter span or fewer qubits; the operator bound needs no run."
    )


def on_grid(problem: Transport, scheme: Scheme | None) -> tuple[Scheme, Grid]:
    """The scheme's qubits and stencil alone, filled in, and their grid."""
    if problem.flow.damped:
        raise InputError(NOISY)
    scheme = as_scheme(scheme)
    return complete(problem, Scheme(qubits=scheme.qubits, steps=1, stencil=scheme.stencil))


def check_applies(flow: Flow) -> None:
    """Raise unless the flow meets the paper's constraint."""
    if flow.damped:
        raise InputError(NOISY)
    if flow.reads:
        raise InputError(
            "These particles feel their own field, and the paper's bounds and characteristics need "
            "velocities that are given in advance. Use solve, which estimates its error, or set "
            "plasma_frequency to 0."
        )
    for axis, velocity in enumerate(flow.velocities):
        if axis in velocity.axes:
            raise ConstraintError(
                f"The {velocity.what}, {velocity}, depends on {flow.names[axis]} itself, so the paper's "
                "bounds do not apply. solve() estimates its own error for any flow that it accepts."
            )


def _derivative_norm(stencil: int | str, points: int, length: float) -> float:
    sampled = min(points, 2**16)  # the symbol's peak is found to 1e-8 by then
    return float(np.abs(eigenvalues(stencil, sampled, length)).max()) * points / sampled


def _extremes(velocity: Field, box: Box, t: float) -> list[float]:
    """The largest size of a velocity, of two time derivatives and of each space derivative, on a mesh."""
    count = 2 ** max(2, min(12, (13 if velocity.driven else 18) // max(len(velocity.axes), 1))) + 1
    # The upper edge is not on the grid, and a velocity may be singular there.
    lines = [
        np.linspace(lo, hi - 1e-9 * (hi - lo), count if j in velocity.axes else 1)
        for j, (lo, hi) in enumerate(box)
    ]
    # Unevenly spaced times cannot keep in step with a periodic drive.
    lines.append(t * np.sin(np.linspace(0, np.pi / 2, 257 if velocity.driven else 1)) ** 2)
    mesh = [along(line, j, len(lines)) for j, line in enumerate(lines)]

    def slope(j: int) -> float:
        first, last = lines[j][0], lines[j][-1]
        if first == last:
            return 0.0
        # A finite difference, as a velocity may be a Python callable. It steps towards the middle of the box.
        step = np.where(mesh[j] < (first + last) / 2, 1e-7, -1e-7) * abs(last - first)
        *moved, time = [x + step if m == j else x for m, x in enumerate(mesh)]
        return float(np.abs((velocity(moved, time) - values) / step).max())

    def curvature() -> float:
        if not (velocity.driven and t):
            return 0.0
        step = np.where(np.abs(mesh[-1]) < abs(t) / 2, 1e-5, -1e-5) * t
        near, far = (velocity(mesh[:-1], mesh[-1] + n * step) for n in (1, 2))
        return float(np.abs((far - 2 * near + values) / step**2).max())

    with np.errstate(all="ignore"):
        values = velocity(mesh[:-1], mesh[-1])
        found = [float(np.abs(values).max()), slope(len(box)), curvature(), *map(slope, range(len(box)))]
    if not np.isfinite(found).all():
        raise SingularError(
            f"The {velocity.what}, {velocity}, is not finite on the box up to t = {t:g}. "
            "Use another box or time span."
        )
    return found


def _resolved_spectra(problem: Transport, t: float, grid: Grid) -> list[Spectrum]:
    """Found on the coarsest grid that resolves the state, doubling the steps until they settle."""
    coarse = max(3, 14 // len(grid.box)) if callable(problem.initial) else max(grid.qubits)
    probe = replace(grid, qubits=tuple(min(n, coarse) for n in grid.qubits))
    steps, before = 8, None
    while True:
        spectra = _watch(problem, t, probe, steps)
        norms = np.array([s.norm(s.waves) for s in spectra])
        high = np.array([s.norm(s.waves * (s.waves > 0.75 * s.waves.max())) for s in spectra])
        rough = high > 0.03 * norms + 1e-6 * norms.max()
        finer = tuple(
            min(n + int(r), top) for n, r, top in zip(probe.qubits, rough, grid.qubits, strict=True)
        )
        # Too few steps can roughen a state too, so the grid grows only once they have had a chance.
        settled = before is not None and np.allclose(norms, before, rtol=0.02, atol=1e-6 * norms.max())
        if not settled:
            steps, before = 2 * steps, norms
        elif finer != probe.qubits:
            probe, steps, before = replace(probe, qubits=finer), steps // 2, None
        else:
            return spectra


def _watch(problem: Transport, t: float, grid: Grid, steps: int) -> list[Spectrum]:
    """Each axis's spectrum through a run."""
    scheme = Scheme(qubits=grid.qubits, steps=steps, formula="order4", stencil="spectral")
    schedule = Schedule(problem.flow, t, scheme)
    if (schedule.length + 1) * max(grid.size, FACTOR_OVERHEAD) > PROBE_WORK or grid.size > 2**24:
        raise LimitError(
            f"The state's derivative norms up to t = {t:g} need a run of {scheme}, which is too large. "
            "Use a shorter span or fewer qubits; the operator bound needs no run."
        )
    state = State(problem.amplitudes(grid.qubits), grid, scheme, exact=False)
    rows = []
    for _, now in visit(state, schedule, np.linspace(0, t, min(steps, 128) + 1), Meter()):
        sizes = np.abs(scipy.fft.fftn(now.values, norm="ortho"))
        rows.append([marginal(sizes, [j], False).ravel() for j in range(sizes.ndim)])
    return [
        Spectrum(np.abs(eigenvalues("spectral", points, grid.length(j))), np.array([row[j] for row in rows]))
        for j, points in enumerate(grid.shape)
    ]
