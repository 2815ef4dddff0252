"""The emulated register state, and how a factor acts on it."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from liouville.emulator.damping import damping
from liouville.emulator.dense import Action, Rotation, apply_in_basis
from liouville.emulator.fourier import Block, apply_phases, part, phases
from liouville.emulator.fused import SHARED, Shear
from liouville.emulator.kicks import KickLoop
from liouville.emulator.snapshot import Snapshot, marginal
from liouville.emulator.window import Window
from liouville.errors import LimitError
from liouville.limits import size_text
from liouville.scheme.bases import eigenbasis
from liouville.scheme.flow import Damping, Term
from liouville.scheme.grid import Grid, along, eigenvalues
from liouville.scheme.options import Scheme
from liouville.scheme.phases import Phases
from liouville.scheme.schedule import Factor
from liouville.scheme.starts import aligned, aligned_copy
from liouville.scheme.transport import SingularError

EMPTY_WEIGHT = 1e-30  # a weight that is empty to within rounding
BATCH = 32  # factors
KEPT_ACTIONS = 24
KEPT_WEIGHT = 2**13  # points of the largest weight that is kept
KEPT_STATE = 2**23  # points of the largest state whose factors are kept ready
TABLE_BYTES = 2**26  # the largest phase table that is kept
CACHE_BYTES = 2**28  # all of them together


def nyquist_budget(size: int) -> float:
    """The 2-norm of imaginary part that a state may shed in all before it turns complex.

    Past 22 qubits the budget is wider, since turning complex triples the peak memory.
    """
    return 1e-10 if size <= 2**22 else 1e-6


class State:
    """Amplitudes on a grid, which factors change in place.

    A real state stays real but for the spectral symbol's Nyquist mode, whose imaginary part it sheds until
    `budget` is spent. Then it turns complex.

    Args:
        values: The amplitudes, which the state takes over.
        grid: The cells that `values` cover.
        scheme: A scheme that is filled in.
        exact: Follow the Nyquist mode as the circuit does. Otherwise it is held still, which changes
            moments only by its weight.
        tracked: The axes on which to count `travel`.
        linear: Whether the amplitudes are the density itself, and not its root.
        memory: The bytes that the state and its phase tables may take.
        neglect: A factor may leave lines where they are if together they weigh less than this.
        window: The window that slides with the blob. `grid` is its first `part`.
        whole: The grid that `grid` is a fixed block of, so that blocks share one dense basis.
        mesh: The coordinates, if not `grid`'s own. A block cuts them from `whole`'s, to round alike.

    Attributes:
        travel: How far the mean has moved on each tracked axis, round and round a periodic box. It is
            summed from velocities, so it may count whole turns and nothing finer.
        budget: The 2-norm that may still be shed. A caller that sums the loss of several blocks sets it.
        shed: The 2-norm that the last factor shed.
    """

    def __init__(
        self,
        values: np.ndarray,
        grid: Grid,
        scheme: Scheme,
        *,
        exact: bool = True,
        tracked: Sequence[int] = (),
        linear: bool = False,
        memory: float = math.inf,
        neglect: float = EMPTY_WEIGHT,
        window: Window | None = None,
        whole: Grid | None = None,
        mesh: Sequence[np.ndarray] | None = None,
    ) -> None:
        assert scheme.stencil is not None
        self.values = values
        self.grid = grid
        self.linear = linear
        self.window = window
        self.travel = dict.fromkeys(tracked, 0.0)
        self.budget, self.shed = nyquist_budget(grid.size), 0.0
        self._whole, self._mesh = whole or grid, list(mesh or grid.mesh())
        self._eigenvalues = [eigenvalues(scheme.stencil, n, grid.length(j)) for j, n in enumerate(grid.shape)]
        if not exact:
            for spectrum in self._eigenvalues:
                spectrum[len(spectrum) // 2] = 0.0
        self._tops = [n / grid.length(j) for j, n in enumerate(grid.shape)]
        self._weights: dict[Factor, np.ndarray] = {}
        self._memory = memory
        self._walsh = Phases(grid, scheme) if scheme.truncates else None
        self._neglect, self._stencil = neglect, scheme.stencil
        self._rotations: dict[Term, Rotation] = {}
        self._shears = [
            None if scheme.truncates else Shear.of(grid.shape, j, spectrum, scheme.stencil == "spectral")
            for j, spectrum in enumerate(self._eigenvalues)
        ]
        self._tables: dict[tuple[Factor, bool], np.ndarray] = {}
        self._actions: dict[Factor, Action] = {}
        self._diffusing = False  # then few lines are empty, so none are looked for, and factors are kept
        self._speeds: dict[Term, float] = {}
        self._loop: KickLoop | None = None
        self._seen: set[tuple[Factor, bool]] = set()

    def copy(self, spare: np.ndarray | None = None) -> "State":
        """A state of its own that shares the phase tables. It takes over a `spare` array that fits."""
        other = copy.copy(self)
        other.values = (
            spare
            if spare is not None and spare.dtype == self.values.dtype
            else aligned(self.values.shape, self.values.dtype.type)
        )
        other.values[...] = self.values
        other.travel = dict(self.travel)
        return other

    def snapshot(self, time: float) -> Snapshot:
        return Snapshot(self.values, [x.ravel() for x in self._mesh], time, self.linear, self.window)

    def prepare(self, terms: Sequence[Term]) -> None:
        """Let these terms' factors take a quicker path, if they are a small plasma's or a noisy system's."""
        shears = [shear for shear in self._shears if shear is not None]
        if self.values.dtype != float or any(values[len(values) // 2] for values in self._eigenvalues):
            return
        if any(isinstance(term, Damping) for term in terms):
            self._diffusing = self._walsh is None and self.values.size <= KEPT_STATE
        elif len(shears) == self.values.ndim and KickLoop.suits(terms, self.grid.shape):
            self._loop = KickLoop(terms, shears, self._mesh, self.linear, self._neglect)

    @property
    def batch(self) -> int:
        """How many factors are best applied at a time."""
        return BATCH if self._loop or (self._diffusing and self.values.size < SHARED) else 1

    def apply_all(self, factors: Sequence[Factor]) -> None:
        """Act with the factors in turn, in place."""
        if self._loop is None or not factors:
            for factor in factors:
                self.apply(factor)
            return
        self._loop(self.values, factors)
        # The travel need only count turns, so the mean velocities before and after stand for those between.
        for term in {factor.term for factor in factors if factor.axis in self.travel}:
            duration = sum([part for factor in factors if factor.term is term for _, part in factor.nodes])
            before = self._speeds.get(term)
            if before is None or len(factors) > len(self.travel):
                self._speeds = self._speeds | {term: self._mean_move(Factor(term, ((0.0, 1.0),)))}
            self.travel[term.axis] += (
                duration * (self._speeds[term] + (self._speeds[term] if before is None else before)) / 2
            )

    def apply(self, factor: Factor) -> None:
        """Act with one factor, in place."""
        axis, self.shed = factor.axis, 0.0
        if axis not in self.travel and (action := self._actions.get(factor)):
            action(self.values)
            return
        if isinstance(factor.term, Damping):
            self._kept(factor, damping, factor.term, self.grid)(self.values)
            return
        if factor.reads:
            factor = factor.given(marginal(self.values, factor.reads, self.linear))
        if self._walsh is not None and not np.iscomplexobj(self.values):
            self._turn_complex()  # a truncated series is no longer odd in the wavenumber
        if axis in self.travel:
            self.travel[axis] += self._mean_move(factor)
        slide = 0.0 if self.window is None else self._slide(self.window, factor)
        if factor.term.own is not None:
            self._apply_dense(factor)
            return
        shear = self._shears[axis]
        if shear is not None and self._diffusing and not factor.term.velocity.driven:
            self._kept(factor, shear.kept)(self.values)
            return
        if shear is not None:
            weight = self.weight(factor)
            lost = shear(self.values, weight - slide if slide else weight, self._neglect)
        else:
            lost = apply_phases(self.values, axis, self._table(factor, slide))
        if lost is not None and self._eigenvalues[axis][self.grid.shape[axis] // 2]:
            self._keep_nyquist(lost, axis)

    def _slide(self, window: Window, factor: Factor) -> float:
        """Move the window along with the factor, and give the distance: the lines move that much less."""
        self.window, axis = window.following(factor), factor.axis
        distance = (self.window.offsets[axis] - window.offsets[axis]) * window.cell(axis)
        self._mesh = list(self._mesh)  # a copy of the state may share the old one
        self._mesh[axis] = self._mesh[axis] + distance
        return distance

    def _mean_move(self, factor: Factor) -> float:
        moves = self.weight(factor) if factor.term.own is None else factor.displacement(self._mesh)
        axes = [j for j, n in enumerate(moves.shape) if n > 1]
        return float(np.sum(moves.ravel() * marginal(self.values, axes, self.linear).ravel()))

    def _apply_dense(self, factor: Factor) -> None:
        term = factor.term
        if self._walsh is not None:
            table = np.exp(1j * self._walsh.values(factor))
            apply_in_basis(self.values, term.axis, eigenbasis(term, self._whole, self._stencil), table)
            return
        if term not in self._rotations:
            self._rotations[term] = Rotation(eigenbasis(term, self._whole, self._stencil))
        rotation = self._rotations[term]
        if self._diffusing and not term.velocity.driven:
            self._kept(factor, rotation.kept, term.axis)(self.values)
        else:
            rotation(self.values, term.axis, self.weight(factor), self._neglect)

    def _kept(self, factor: Factor, make: Callable[..., Action], *arguments: Any) -> Action:
        """`make(weight, *arguments)`, which is kept for a steady factor."""
        if (action := self._actions.get(factor)) is None:
            action = make(self.weight(factor), *arguments)
            if not factor.term.velocity.driven and self.window is None:
                if len(self._actions) >= KEPT_ACTIONS:
                    self._actions.clear()
                self._actions[factor] = action
        return action

    def weight(self, factor: Factor) -> np.ndarray:
        """The factor's weight, with one array axis for each of the state's. It may be shared."""
        weight = self._weights.get(factor)
        if weight is not None:
            return weight
        mesh, axis = list(self._mesh), factor.axis
        if not isinstance(factor.term, Damping):
            mesh[axis] = mesh[axis][(slice(1),) * len(mesh)]
        with np.errstate(all="ignore"):
            weight = np.array(factor.weight(mesh), dtype=float, ndmin=len(mesh), copy=None)
            if not math.isfinite(np.abs(weight).max() * self._tops[axis]):
                velocity = factor.term.velocity
                times = [t for t, _ in factor.nodes if not np.isfinite(velocity(mesh, np.float64(t))).all()]
                fault = (
                    f"is not finite on the box near t = {times[0]:.4g}" if times else "overflows in one step"
                )
                raise SingularError(
                    f"The {velocity.what}, {velocity}, {fault}. Use another box or time span."
                )
        steady = self.window is None and not factor.term.velocity.driven
        if steady and weight.size <= KEPT_WEIGHT and len(self._weights) < 64:
            self._weights[factor] = weight
        return weight

    def _table(self, factor: Factor, slide: float) -> Callable[[Block], np.ndarray]:
        """Each block's phases: kept if the factor has come before, and else made block by block."""
        real = not np.iscomplexobj(self.values)
        key = (factor, real)
        table = self._tables.get(key)
        if table is None:
            if self._walsh is None:
                spectrum = self._eigenvalues[factor.axis]
                spectrum = spectrum[: len(spectrum) // 2 + 1] if real else spectrum
                weight, spectrum = self.weight(factor) - slide, along(spectrum, factor.axis, len(self._mesh))
            else:
                weight, spectrum = self._walsh.values(factor), np.array([-1.0])
            size = 16 * weight.size * spectrum.size
            keep = self._worth_keeping(key, size)
            if not keep and size > self.values.nbytes // 8:
                return lambda block: phases(part(weight, block), spectrum)
            table = phases(weight, spectrum)
            if keep:
                self._tables[key] = table
        return lambda block: part(table, block)

    def _worth_keeping(self, key: tuple[Factor, bool], size: int) -> bool:
        if key[0].term.velocity.driven or self.window is not None:
            return False
        if key not in self._seen:
            if len(self._seen) > 200:
                self._seen.clear()
            self._seen.add(key)
            return False
        spare = min(CACHE_BYTES, self._memory - 2 * self.values.nbytes)
        return size <= min(TABLE_BYTES, spare - sum(table.nbytes for table in self._tables.values()))

    def _keep_nyquist(self, lost: np.ndarray, axis: int) -> None:
        points = self.values.shape[axis]
        self.shed = float(np.sqrt(marginal(lost, ()) / points))
        self.budget -= self.shed
        if self.budget < 0:
            self._turn_complex()
            wave = along((-1.0) ** np.arange(points) / points, axis, self.values.ndim)
            np.multiply(lost, wave, out=self.values.imag)

    def _turn_complex(self) -> None:
        if 3 * self.values.nbytes > self._memory:
            raise LimitError(
                f"The state turns complex, which needs {size_text(3 * self.values.nbytes)} of memory "
                f"(max_memory is {size_text(self._memory)}). Raise the limit; or use a finite stencil and "
                "no Walsh truncation, which keep it real."
            )
        self.values = aligned_copy(self.values, complex)
        self._tables.clear()
