"""From the arguments of `solve` to a checked request."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liouville.checks import between, finite_array, one_of, whole
from liouville.errors import ConstraintError, InputError, LiouvilleError, suggest
from liouville.limits import MAX_SHOTS, Limits, Meter
from liouville.model.conversion import Conversion, convert
from liouville.model.registry import resolve
from liouville.model.system import System
from liouville.planning.pilots import Unfinished, trace
from liouville.planning.profile import profile_of
from liouville.planning.request import Request
from liouville.scheme.grid import Box, as_box
from liouville.scheme.options import Scheme, as_scheme
from liouville.scheme.poisson import flow_of

METHODS = ("auto", "single", "legs", "cloud")
EMULATORS = ("auto", "array", "gaussian")
INSTANT = 1e-12  # the span that is crossed when only time zero is asked for
TOL = 1e-4
MIN_TOL = 1e-12
MAX_OUTPUTS = 10**6
INTERVALS = 100

Preview = Callable[[np.ndarray, np.ndarray], object]


@dataclass(frozen=True, eq=False)
class Task:
    """The checked arguments of `solve`, which every way of solving takes.

    Attributes:
        system: With the start and the spread that were asked for.
        t: The output times since `t0`; or a span, with no dimension, which the method fills.
        tol, shots, seed: None where the user left them to the method.
        given: The arguments that state the problem, as they were passed. A device fills in the others.
    """

    system: System
    t: np.ndarray
    tol: float | None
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

    @property
    def conversion(self) -> Conversion:
        return convert(self.system)

    @property
    def trajectory(self) -> bool:
        """Whether the start is one point."""
        return self.system.density is None and not any(self.conversion.system.spread)

    @property
    def free(self) -> bool:
        """Whether the scheme, the box and the encoding are left to us."""
        return self.scheme == Scheme() and self.box is None and not self.linear_encoding

    @property
    def suits_legs(self) -> bool:
        return self.trajectory and self.free

    @property
    def ends(self) -> list[float]:
        return ends_of(self.t)

    def times(self, intervals: int) -> np.ndarray:
        """The output times. A span is cut into so many `intervals`."""
        return (
            np.linspace(0.0, self.t, intervals + 1)
            if self.t.ndim == 0 and self.t
            else np.atleast_1d(self.t) + 0.0
        )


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
    method: str = "single",
    emulator: str = "auto",
    backend: str = "emulator",
    shots: int | None = None,
    seed: int | None = None,
    limits: Limits | None = None,
    meter: Meter | None = None,
    preview: Preview | None = None,
) -> Task:
    """Check the arguments of `solve`."""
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
        t=np.asarray(times - model.t0),
        tol=None if tol is None else float(tol),
        scheme=as_scheme(scheme),
        box=None if box is None else as_box(box, len(convert(model).names)),
        linear_encoding=one_of(encoding, "encoding", ("sqrt", "linear")) == "linear",
        method=one_of(method, "method", METHODS),
        emulator=one_of(emulator, "emulator", EMULATORS),
        backend=backend,
        shots=None if shots is None else whole(shots, "shots", 2, MAX_SHOTS),
        seed=None if seed is None else whole(seed, "seed", 0, 2**63 - 1),
        limits=limits or Limits(),
        meter=meter or Meter(),
        given=given,
    )
    if emulator == "gaussian" and (method == "single" or not task.free or model.plasma_frequency):
        raise InputError(
            "A Gaussian stands only for the state of a leg, and this asks for one coherent run. Use "
            "emulator='array'; or legs, which take no scheme, box, encoding or plasma."
        )
    if t is None and model.short_t is not None and (method == "single" or not task.free or any(model.spread)):
        return replace(task, t=np.array(model.short_t - model.t0))
    return task


def request_for(
    task: Task, tol: float = TOL, outputs: Callable[[Request], np.ndarray] | None = None
) -> Request:
    """The task as the planner of a single run takes it. `tol` is the default, and `outputs` fills a span."""
    conversion = task.conversion
    profile = profile_of(conversion)
    request = Request(
        conversion=conversion,
        flow=flow_of(conversion),
        centre=profile.centre if profile else conversion.start(),
        spread=profile.spread if profile else np.array(conversion.system.spread, dtype=float),
        times=np.atleast_1d(task.t) + 0.0,
        tol=task.tol or tol,
        scheme=task.scheme,
        box=task.box,
        linear_encoding=task.linear_encoding,
        limits=task.limits,
        meter=task.meter,
        profile=profile,
    )
    _check_start(request)
    if request.linear_encoding and _compressible(request):
        raise ConstraintError(
            "encoding='linear' needs a flow that keeps volumes, and this one has a divergence. "
            "Use encoding='sqrt', whose evolution is unitary for any flow."
        )
    if task.t.ndim or not task.t:
        return request
    return replace(request, times=outputs(request) if outputs else task.times(_intervals(request)))


def _check_start(request: Request) -> None:
    for axis, name in enumerate(request.flow.names):
        centre, spread = request.centre[axis], request.spread[axis]
        if 0 < spread < max(1e-10 * abs(centre), 1e-100):
            raise InputError(
                f"A spread of {spread:g} about {name} = {centre:g} is lost in rounding. "
                "Use spread=0 for a single trajectory."
            )
        if request.box is not None and axis not in request.conversion.periodic:
            low, high = request.box[axis]
            if not low <= centre <= high:
                raise InputError(
                    f"The start, {name} = {centre:g}, is outside the box ({low:g}, {high:g}). "
                    "Move the box over it, or leave the box out."
                )


def _compressible(request: Request) -> bool:
    """Whether the divergence is more than rounding at points about the start."""
    if request.flow.separable:
        return False
    random, count = np.random.default_rng(0), len(request.centre)
    sizes = np.maximum(np.abs(request.centre), request.spread)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    points = request.centre[:, None] + sizes[:, None] * random.uniform(-0.5, 0.5, (count, 32))
    times = request.span * random.uniform(size=32)
    with np.errstate(all="ignore"):
        slopes = np.array(
            [
                (request.flow(points + step[:, None], times) - request.flow(points - step[:, None], times))[j]
                / step[j]
                for j, step in enumerate(np.diag(1e-5 * sizes))
            ]
        )
    return bool((np.abs(slopes.sum(axis=0)) > 1e-6 * np.nanmax(np.abs(slopes))).any())


def _intervals(request: Request) -> int:
    """Enough output intervals to plot: 100, and more for a run of many oscillations."""
    try:
        steps = trace(replace(request, tol=1e-2), request.centre[:, None], patience=400).steps
    except (Unfinished, LiouvilleError):  # whichever method runs will say what stopped it
        steps = 400
    return INTERVALS * min(max(math.ceil(steps / 30), 1), 10)
