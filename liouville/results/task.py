"""The arguments of `solve`, checked."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liouville.checks import between, finite_array, one_of, whole
from liouville.errors import InputError, suggest
from liouville.limits import MAX_SHOTS, Limits, Meter
from liouville.model.conversion import Conversion, convert
from liouville.model.registry import resolve
from liouville.model.system import System
from liouville.scheme.density.profile import Profile, gaussian_members, profile_of
from liouville.scheme.flow import Flow
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.grid import Box, as_box
from liouville.scheme.options import Scheme, as_scheme, default_formula
from liouville.scheme.poisson import flow_of
from liouville.scheme.transport import Transport

EMULATORS = ("auto", "array", "gaussian")
INSTANT = 1e-12  # the span that is crossed when only time zero is asked for
TOL, SAMPLED_TOL = 1e-4, 1e-2  # the defaults on the emulator, and with shots
MOST_UNCERTAIN = 3  # quantities of a cloud
MIN_TOL = 1e-12
MAX_OUTPUTS = 10**6
INTERVALS = 100

Preview = Callable[[np.ndarray, np.ndarray], object]


@dataclass(frozen=True, eq=False)
class Task:
    """The checked arguments of `solve`, which every method takes.

    Attributes:
        system: The system, with the start and the spread that were asked for.
        times: The output times since `t0`.
        fills: Whether `times` is only the end of a span, which the method fills.
        strict: Whether the user gave `tol`.
        shots, seed: None where the user left them to the method.
        given: The arguments that state the problem, as they were passed. A device fills in the others.
        tail_cut: The weight that a grid may leave out, over what the means alone would allow.
        narrowing: Halvings of a carrier blob's variance, beyond what the means alone would need.
        fitted: The flow, once a low-rank fit has taken its place.
    """

    system: System
    times: np.ndarray
    fills: bool
    tol: float
    strict: bool
    scheme: Scheme
    box: Box | None
    linear_encoding: bool
    method: str
    backend: str
    shots: int | None
    seed: int | None
    limits: Limits
    meter: Meter
    given: Mapping[str, Any]
    preview: Preview | None = None
    emulator: str = "auto"
    tail_cut: float = 1.0
    narrowing: int = 0
    fitted: Flow | None = None

    @functools.cached_property
    def conversion(self) -> Conversion:
        return convert(self.system)

    @functools.cached_property
    def flow(self) -> Flow:
        return self.fitted or _flow_of(self.conversion)

    @functools.cached_property
    def profile(self) -> Profile | None:
        """A start that is not Gaussian. `centre` and `spread` are then its own."""
        return profile_of(self.conversion)

    @functools.cached_property
    def centre(self) -> np.ndarray:
        return self.profile.centre if self.profile else self.conversion.start()

    @functools.cached_property
    def spread(self) -> np.ndarray:
        return self.profile.spread if self.profile else np.array(self.conversion.system.spread, dtype=float)

    @property
    def carried(self) -> np.ndarray:
        """The axes with no spread of their own. A blob of the planner's choice carries them."""
        return self.spread == 0

    @property
    def span(self) -> float:
        return float(np.abs(self.times).max())

    def members(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (axes, members) and weights of the start, in a quadrature that improves with `level`."""
        return (
            self.profile.members(level) if self.profile else gaussian_members(self.centre, self.spread, level)
        )

    def transport(self, box: Box, initial: Any) -> Transport:
        """The problem on a box. A low-rank fit's error acts over the whole span, so it is kept well down."""
        span = (min(self.times.min(), 0.0), max(self.times.max(), 0.0))
        return Transport(self.flow, box, initial, span=span, rank_tol=max(self.tol * 3e-3, 1e-13))

    def shortened(self, span: float) -> "Task":
        return replace(self, times=self.times * (span / self.span))

    @property
    def trajectory(self) -> bool:
        """Whether the density is one point, and stays so."""
        return self.conversion.deterministic

    @property
    def free(self) -> bool:
        """Whether the scheme, the box and the encoding are left to us."""
        return self.scheme == Scheme() and self.box is None and not self.linear_encoding

    @property
    def formula(self) -> str:
        return self.scheme.formula or default_formula(self.flow)

    @property
    def extrapolates(self) -> bool:
        """Whether runs of Strang's formula are paired to reach the fourth order, as noise needs."""
        return self.flow.damped and self.scheme.formula is None and self.scheme.steps != 1

    @property
    def order(self) -> int:
        return 4 if self.extrapolates else FORMULAS[self.formula].order

    @property
    def suits_legs(self) -> bool:
        return self.trajectory and self.free

    @property
    def suits_cloud(self) -> bool:
        """Whether few quantities are uncertain, none of them round a whole circle, and the scheme is ours."""
        on_circle = self.conversion.density is not None and bool(self.conversion.periodic)
        return self.free and self.conversion.uncertain_axes <= MOST_UNCERTAIN and not on_circle

    @property
    def ends(self) -> list[float]:
        return ends_of(self.times)

    def filled(self, intervals: int) -> np.ndarray:
        """The output times, with a span cut into so many `intervals`."""
        if not self.fills:
            return self.times
        # Far from zero the user's clock is coarse, and the outputs belong to the times that it can show.
        return (self.system.t0 + np.linspace(0.0, self.times[0], intervals + 1)) - self.system.t0


_flow_of = functools.lru_cache(maxsize=8)(flow_of)  # its terms key the caches of bases


def ends_of(times: np.ndarray) -> list[float]:
    """The furthest time in each direction that is asked for, forward first."""
    return [end for end in (max(float(times.max()), 0.0), min(float(times.min()), 0.0)) if end] or [INSTANT]


def check_backend(backend: str) -> None:
    known = ("emulator", "aer", "least-busy")
    if not isinstance(backend, str) or not (backend in known or backend.startswith(("fake_", "ibm_"))):
        hint = suggest(backend, (*known, "fake_fez", "fake_kingston", "fake_marrakesh"))
        raise InputError(f"Unknown backend {backend!r}. {hint} `liouville devices` lists the devices.")


def pose(
    system: Any,
    t: Any = None,
    *,
    t0: Any = None,
    parameters: Any = None,
    y0: Any = None,
    spread: Any = None,
    uncertainty: Any = None,
    tol: float | None = None,
    scheme: Any = None,
    box: Any = None,
    encoding: str = "sqrt",
    method: str = "auto",
    coherent: bool = True,
    emulator: str = "auto",
    backend: str = "emulator",
    shots: int | None = None,
    seed: int | None = None,
    limits: Limits | None = None,
    meter: Meter | None = None,
    preview: Preview | None = None,
) -> Task:
    """Check the arguments of `solve`. `coherent` says that they are for one coherent run."""
    check_backend(backend)
    if preview is not None and not callable(preview):
        raise InputError(f"preview is {preview!r}; give a function of the times and the variables so far.")
    if backend == "emulator" and (shots is not None or seed is not None):
        raise InputError("The emulator does not sample, so it takes no shots or seed. Use backend='aer'.")
    if backend != "emulator" and emulator != "auto":
        raise InputError(f"emulator is {emulator!r}, but {backend} runs circuits. Leave one of the two out.")
    model = resolve(system, parameters)
    model = model if t0 is None else model.replace(t0=t0)
    if uncertainty is not None:
        model, spread = model.replace(uncertainty=uncertainty, spread=spread), None
    given = {"system": model, "t": t, "y0": y0, "spread": spread, "tol": tol, "scheme": scheme, "box": box}
    model = model if y0 is None and spread is None else model.replace(y0=y0, spread=spread)
    if tol is not None and between(tol, "tol", 0, 1) < MIN_TOL:
        raise InputError(
            f"tol is {tol:g}, finer than double precision can reach here; use {MIN_TOL:g} or more."
        )
    times = finite_array(model.t if t is None else t, "t")
    if times.ndim > 1 or not 0 < times.size <= MAX_OUTPUTS:
        raise InputError(
            f"t has shape {times.shape}; give a number, or a list of 1 to {MAX_OUTPUTS:,} times."
        )
    box = model.box if box is None else box
    task = Task(
        system=model,
        preview=preview,
        **_outputs(times - model.t0),
        tol=float(tol or (TOL if backend == "emulator" else SAMPLED_TOL)),
        strict=tol is not None,
        scheme=as_scheme(scheme),
        box=None if box is None else as_box(box, len(convert(model).names)),
        linear_encoding=one_of(encoding, "encoding", ("auto", "sqrt", "linear")) == "linear"
        or (encoding == "auto" and bool(model.plasma_frequency))
        or bool(convert(model).noise),
        method=method,
        emulator=one_of(emulator, "emulator", EMULATORS),
        backend=backend,
        shots=None if shots is None else whole(shots, "shots", 2, MAX_SHOTS),
        seed=None if seed is None else whole(seed, "seed", 0, 2**63 - 1),
        limits=limits or Limits(),
        meter=meter or Meter(),
        given=given,
    )
    if emulator == "gaussian" and (coherent or not task.free or model.plasma_frequency):
        raise InputError(
            "A Gaussian stands only for the state of a leg, and this asks for one coherent run. Use "
            "emulator='array'; or legs, which take no scheme, box, encoding or plasma."
        )
    if t is None and model.short_t is not None and (coherent or not task.free or any(model.spread)):
        return replace(task, **_outputs(model.short_t - model.t0))
    return task


def _outputs(t: Any) -> dict[str, Any]:
    return {"times": np.atleast_1d(t) + 0.0, "fills": bool(np.ndim(t) == 0 and t)}
