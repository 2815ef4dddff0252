"""The one entry point."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from liouville.analysis.estimate import meet_tolerance, shortfall
from liouville.backends import runner
from liouville.checks import whole
from liouville.errors import AccuracyWarning, InputError
from liouville.files import PathLike
from liouville.limits import MAX_SHOTS, Flag, Limits, Meter
from liouville.model.system import System
from liouville.posing import pose
from liouville.scheme.fields import summands
from liouville.scheme.options import Scheme
from liouville.solution import Solution


def solve(
    system: System | PathLike,
    t: float | Sequence[float] | np.ndarray | None = None,
    *,
    y0: Sequence[float] | Mapping[str, float] | np.ndarray | None = None,
    spread: float | Sequence[float] | None = None,
    tol: float | None = None,
    scheme: Scheme | None = None,
    box: Any = None,
    encoding: str = "sqrt",
    backend: str = "emulator",
    shots: int | None = None,
    seed: int | None = None,
    max_memory: float | None = None,
    max_work: float | None = None,
    progress: Callable[[float], object] | None = None,
    cancel: Flag | Callable[[], bool] | None = None,
) -> Solution:
    """Solve an ODE by evolving its phase-space density, and read the trajectory off the moments.

    It cannot follow a density that the flow has sheared thinner than a grid within the limits, so long
    spans and chaotic orbits are refused. For one trajectory, RK4 is far faster.

    Args:
        system: A `System`, the name of a registered one, or the path of a model file.
        t: A span, for evenly spaced outputs from 0; or exactly these times. Default: the system's span.
        y0: The start, in the system's variables. Default: the system's.
        spread: The starting density's standard deviation in transport coordinates, one number or one an
            axis. 0 asks for the single trajectory. Default: the system's.
        tol: A bound on the error of `y` at every output time, each variable relative to its largest
            magnitude over the run, or to its spread if that is larger. Default: 1e-4 on the emulator. A
            sampled backend aims at 0.01, and warns only above 0.1.
        scheme: Whatever it fixes is run as given, and the rest is planned.
        box: One (lo, hi) pair a transport axis. Default: planned.
        encoding: "sqrt" stores the density's square root; "linear" stores the density, as the paper does.
        backend: "emulator" evolves arrays. "aer" samples the gate-level circuits on Qiskit Aer. A fake
            device such as "fake_fez" adds its noise. An IBM device's name, or "least-busy", submits a job
            and waits for it. On both, what is left out comes from a preset small enough for a device.
        shots: Measurements at each output time, on a sampled backend. Default: 8192, or enough for `tol`.
        seed: Makes the sampling repeatable.
        max_memory: The bytes that the state may take. Default: 4 GiB.
        max_work: The amplitude updates (grid points times factors) of an attempt. Default: 1e11.
        progress: Called with the fraction done.
        cancel: A `threading.Event`, or a function, that stops the run with `Cancelled` once it is true.

    Raises:
        InputError: An argument cannot be used, or the solution blows up within the span.
        LimitError: The problem is beyond the limits. Nothing was allocated.
        HardwareError: The device cannot run it, its plan is paid, or its noise would drown the result.

    Warns:
        AccuracyWarning: The estimated error is above `tol`.
    """
    meter = Meter(progress, cancel)
    if sample := runner(backend):
        shots = None if shots is None else whole(shots, "shots", 2, MAX_SHOTS)
        seed = None if seed is None else whole(seed, "seed", 0, 2**63 - 1)
        problem = {"y0": y0, "spread": spread, "tol": tol, "scheme": scheme, "box": box, "encoding": encoding}
        limits = {"max_memory": max_memory, "max_work": max_work, "cancel": cancel}
        solution = sample(backend, system, t, problem | limits, shots, seed, meter)
        for text in solution.warnings:
            warnings.warn(text, AccuracyWarning, stacklevel=2)
        meter.finish()
        return solution
    if shots is not None or seed is not None:
        raise InputError("The emulator does not sample, so it takes no shots or seed. Use backend='aer'.")
    model, request = pose(
        system,
        t,
        y0=y0,
        spread=spread,
        tol=tol,
        scheme=scheme,
        box=box,
        encoding=encoding,
        limits=Limits.of(max_memory, max_work),
        meter=meter,
    )
    terms = []
    if model.conserved is not None:
        terms = summands(request.conversion.expression(model.conserved), request.flow.names)
    trajectory = request.carried.all()
    outcome = meet_tolerance(request, [] if trajectory else terms)
    conserved = outcome.conserved
    if trajectory:
        conserved = conserved + sum(term(outcome.means, request.times) for term in terms)
    message = shortfall(request, outcome)
    if message is not None:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    meter.finish()
    return Solution(
        system=model,
        t=request.times,
        means=outcome.means,
        std=outcome.std,
        errors=outcome.errors,
        scale=outcome.plan.gauge.scale,
        tol=request.tol,
        conserved=conserved if terms else None,
        norm_error=outcome.norm_error,
        warnings=() if message is None else (message,),
        _runs=outcome.plan.runs,
        _weights=outcome.plan.weights,
    )
