"""The choices that turn a transport problem into a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liouville.checks import between, one_of, whole
from liouville.errors import InputError
from liouville.scheme.flow import Flow
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.grid import Grid
from liouville.scheme.transport import Transport

MAX_QUBITS = 48  # beyond this, neighbouring grid points are too close for double precision
MAX_STENCIL = 200
MAX_LISTED = 4  # more equal registers than this are written as a product


@dataclass(frozen=True)
class Scheme:
    """How a transport problem is discretised. `solve` plans whatever is left as None.

    Args:
        qubits: Qubits an axis: one number, or one for each.
        steps: Time steps over the whole span.
        formula: "standard" or "generalized" (the paper's, first order), "strang", "order4" or "order6".
        stencil: The even order 2p of the centred difference, or "spectral".
        walsh_tol: Truncate each phase's Walsh series to this error, relative to its largest phase.
        walsh_terms: Keep at most this many terms of each.
        walsh_series: Which terms stay: "sparse" (the largest, and the default) or "m-term" (the first M).

    Example:
        >>> from liouville import Scheme
        >>> print(Scheme(qubits=(6, 5), steps=100, formula="strang"))
        6+5 qubits, 100 steps, strang
    """

    qubits: int | Sequence[int] | None = None
    steps: int | None = None
    formula: str | None = None
    stencil: int | str | None = None
    walsh_tol: float | None = None
    walsh_terms: int | None = None
    walsh_series: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.qubits, (list, tuple, np.ndarray)):
            self._set("qubits", tuple(whole(n, "qubits", 1, MAX_QUBITS) for n in self.qubits))
        elif self.qubits is not None:
            self._set("qubits", whole(self.qubits, "qubits", 1, MAX_QUBITS))
        if self.steps is not None:
            self._set("steps", whole(self.steps, "steps", 1, 10**15))
        if self.formula is not None:
            one_of(self.formula, "formula", FORMULAS)
        if self.stencil is not None and self.stencil != "spectral":
            if self.stencil not in range(2, MAX_STENCIL + 1, 2):
                raise InputError(
                    f"stencil is {self.stencil!r}; give an even order from 2 to {MAX_STENCIL}, or 'spectral'."
                )
            self._set("stencil", int(self.stencil))
        if self.walsh_tol is not None:
            self._set("walsh_tol", between(self.walsh_tol, "walsh_tol", 0, 1) if self.walsh_tol else None)
        if self.walsh_terms is not None:
            self._set("walsh_terms", whole(self.walsh_terms, "walsh_terms"))
        if self.walsh_series is not None:
            one_of(self.walsh_series, "walsh_series", ("sparse", "m-term"))

    @property
    def truncates(self) -> bool:
        """Whether the phases are cut-down Walsh series."""
        return self.walsh_tol is not None or self.walsh_terms is not None

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def __str__(self) -> str:
        parts = []
        if self.qubits is not None:
            qubits = self.qubits
            parts.append(f"{qubits} qubits an axis" if isinstance(qubits, int) else f"{_sum(qubits)} qubits")
        if self.steps is not None:
            parts.append(f"{self.steps:,} step" + "s" * (self.steps > 1))
        if self.formula is not None:
            parts.append(self.formula)
        if self.stencil is not None:
            parts.append("spectral" if self.stencil == "spectral" else f"stencil {self.stencil}")
        if self.truncates:
            cuts = [f"{self.walsh_terms} terms"] * bool(self.walsh_terms)
            cuts += [f"{self.walsh_tol:g}"] if self.walsh_tol else []
            parts.append(f"{self.walsh_series or 'sparse'} Walsh to {' or '.join(cuts)}")
        return ", ".join(parts) or "automatic"


def _sum(qubits: Sequence[int]) -> str:
    """Such as 6+5, or 28 x 4 for many equal registers."""
    if len(qubits) > MAX_LISTED and len(set(qubits)) == 1:
        return f"{len(qubits)} x {qubits[0]}"
    return "+".join(map(str, qubits))


def as_scheme(scheme: object) -> Scheme:
    if scheme is not None and not isinstance(scheme, Scheme):
        raise InputError(f"scheme is {scheme!r}; give a Scheme, such as Scheme(qubits=6, steps=100).")
    return scheme or Scheme()


def register_sizes(scheme: Scheme, axes: int) -> tuple[int, ...] | None:
    """The qubits of each axis, if the scheme fixes them."""
    if scheme.qubits is None:
        return None
    qubits = (scheme.qubits,) * axes if isinstance(scheme.qubits, int) else tuple(scheme.qubits)
    if len(qubits) != axes:
        raise InputError(f"qubits is {scheme.qubits}; give one number, or one for each of the {axes} axes.")
    return qubits


def default_formula(flow: Flow) -> str:
    """Diffusion cannot run backwards, as some stages of every formula above second order do."""
    return "strang" if flow.damped else "order4"


def complete(problem: Transport, scheme: Scheme | None) -> tuple[Scheme, Grid]:
    """Fill in what needs no planning, and give the grid: order4, spectral, and an array's own qubits."""
    if not isinstance(problem, Transport):
        raise InputError(f"problem is {problem!r:.60}; give a Transport, or pass a System to solve().")
    scheme = as_scheme(scheme)
    qubits = register_sizes(scheme, len(problem.names))
    if qubits is None and not callable(problem.initial):
        qubits = tuple(n.bit_length() - 1 for n in problem.initial.shape)
    steps = scheme.steps or (1 if problem.flow.exact_in_one_step else None)
    if qubits is None or steps is None:
        raise InputError(
            f"The scheme leaves out {'qubits' if qubits is None else 'steps'}. Give both, as in "
            "Scheme(qubits=6, steps=100), or let solve() plan them."
        )
    formula, stencil = scheme.formula or default_formula(problem.flow), scheme.stencil or "spectral"
    return replace(scheme, qubits=qubits, steps=steps, formula=formula, stencil=stencil), Grid(
        problem.box, qubits
    )
