"""Where the state lies as each factor meets it, from a pilot run on a small grid."""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from liouville.errors import InputError
from liouville.scheme.bases import eigenbasis
from liouville.scheme.flow import Term
from liouville.scheme.grid import Grid, along, eigenvalues, stencil_symbol
from liouville.scheme.options import Scheme
from liouville.scheme.phases import axes_of
from liouville.scheme.schedule import Factor, Schedule
from liouville.scheme.transport import Transport

FIRST_QUBITS, MOST_QUBITS = 14, 18  # of the pilot's grid, in all
MOST_FACTORS = 2000  # a longer run's pilot takes longer steps
MOST_WORK = 2**27  # amplitude updates
MOST_STORED = 2**24  # probabilities
RESOLVED, USABLE = 1e-9, 1e-3  # the weight in the upper half of an axis's wavenumbers


@dataclass(frozen=True)
class Occupation:
    """Mean probabilities in each factor's own basis, on the axes that its phase reads.

    Attributes:
        grid: The pilot's grid. A cell stands for the positions that share its leading bits, and a wavenumber
            for itself.
        means: By term; and by factor, unless the pilot took other steps or there are too many.
        tails: The mean weight in the upper half of each axis's wavenumbers; 0 on an axis of full size.
    """

    grid: Grid
    means: dict[Hashable, np.ndarray]
    tails: np.ndarray

    def of(self, factor: Factor) -> np.ndarray:
        return self.means[factor if factor in self.means else factor.term]


def occupation(problem: Transport, span: float, grid: Grid, scheme: Scheme) -> Occupation | None:
    """Refine the pilot's grid until it resolves the uncut state. None if no small grid does."""
    assert scheme.steps is not None
    a_step = len(Schedule(problem.flow, span, scheme).step()) or 1
    steps = min(scheme.steps, max(MOST_FACTORS // a_step, 1))
    most = min(MOST_QUBITS, int(math.log2(MOST_WORK / (steps * a_step))))
    # A dense basis, or a start that is an array, has no counterpart on another grid.
    dense = {term.axis for term in problem.flow.terms if term.own is not None}
    free = [j for j in range(len(grid.box)) if j not in dense and callable(problem.initial)]
    qubits, found = list(grid.qubits), None
    while sum(qubits) > FIRST_QUBITS and (wide := [j for j in free if qubits[j] > 5]):
        qubits[max(wide, key=qubits.__getitem__)] -= 1
    while sum(qubits) <= most:
        found = _pilot(problem, span, grid, scheme, Grid(grid.box, tuple(qubits)), steps)
        tails = np.less(qubits, grid.qubits) * 1.0 if found is None else found.tails
        if tails.max() <= RESOLVED:
            break
        for axis in np.argsort(-tails)[: max(most - sum(qubits), 1)]:
            qubits[axis] += int(tails[axis] > RESOLVED)
    return found if found is not None and found.tails.max() <= USABLE else None


def spectrum(term: Term, grid: Grid, small: Grid, stencil: int | str) -> np.ndarray:
    """The eigenvalues that `grid` gives to the modes of `small`, along the term's axis."""
    axis = term.axis
    points, length = grid.shape[axis], grid.length(axis)
    if term.own is not None:
        values = eigenbasis(term, grid, stencil).values
    elif stencil == "spectral" or small.shape[axis] == points:
        values = eigenvalues(stencil, small.shape[axis], length)
    else:
        angles = eigenvalues("spectral", small.shape[axis], points)
        values = stencil_symbol(int(stencil), angles) * points / length
    return along(values, axis, len(grid.box))


def _pilot(
    problem: Transport, span: float, grid: Grid, scheme: Scheme, small: Grid, steps: int
) -> Occupation | None:
    assert scheme.stencil is not None
    try:
        state = problem.amplitudes(small.qubits).astype(complex)
    except InputError:  # the start falls between the points
        return None
    factors = list(Schedule(problem.flow, span, replace(scheme, steps=steps)))
    by_factor = steps == scheme.steps and len(set(factors)) * small.size <= MOST_STORED
    mesh, axes = small.mesh(), range(state.ndim)
    sums: dict[Hashable, np.ndarray] = {}
    uses: Counter[Hashable] = Counter()
    tails, looks = np.zeros(state.ndim), factors[:: max(len(factors) // 16, 1)]
    turns: dict[Factor, np.ndarray] = {}
    for index, factor in enumerate(factors):
        term, axis = factor.term, factor.axis
        if index % max(len(factors) // 16, 1) == 0:
            tails += _tails(state) / len(looks)
        basis = None if term.own is None else eigenbasis(term, grid, scheme.stencil).vectors
        state = (
            scipy.fft.fft(state, axis=axis, norm="ortho")
            if basis is None
            else _times(basis.conj().T, state, axis)
        )
        unread = tuple(j for j in axes if j not in axes_of(term))
        probabilities = (np.abs(state) ** 2).sum(axis=unread, keepdims=True)
        for key in (term, factor) if by_factor else (term,):
            sums[key] = sums.get(key, 0.0) + probabilities
            uses[key] += 1
        if factor not in turns:
            turns = {} if len(turns) > 32 else turns
            turns[factor] = np.exp(-1j * factor.weight(mesh) * spectrum(term, grid, small, scheme.stencil))
        state *= turns[factor]
        state = (
            scipy.fft.ifft(state, axis=axis, norm="ortho") if basis is None else _times(basis, state, axis)
        )
    tails *= np.less(small.qubits, grid.qubits)
    return Occupation(small, {key: total / uses[key] for key, total in sums.items()}, tails)


def _times(matrix: np.ndarray, state: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, state, (1, axis)), 0, axis)


def _tails(state: np.ndarray) -> np.ndarray:
    power = np.abs(scipy.fft.fftn(state, norm="ortho")) ** 2
    return np.array([power.take(range(n // 4, n - n // 4), j).sum() for j, n in enumerate(state.shape)])
