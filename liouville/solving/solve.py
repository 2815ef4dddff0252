"""The one entry point."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from liouville.errors import AccuracyWarning
from liouville.files import PathLike
from liouville.limits import Flag, Limits, Meter
from liouville.model.periods import seam_warnings
from liouville.model.system import System
from liouville.results.task import Preview, pose
from liouville.scheme.options import Scheme
from liouville.solution import Solution
from liouville.solving import methods


def solve(
    system: System | PathLike | Mapping[str, Any],
    t: float | Sequence[float] | np.ndarray | None = None,
    *,
    t0: float | None = None,
    parameters: Mapping[str, float] | None = None,
    y0: Sequence[float] | Mapping[str, float] | np.ndarray | None = None,
    spread: float | Sequence[float] | None = None,
    uncertainty: Mapping[str, float | tuple[float, float]] | None = None,
    tol: float | None = None,
    method: str = "auto",
    emulator: str = "auto",
    scheme: Scheme | None = None,
    box: Any = None,
    encoding: str = "auto",
    backend: str = "emulator",
    shots: int | None = None,
    seed: int | None = None,
    max_memory: float | None = None,
    max_work: float | None = None,
    progress: Callable[[float], object] | None = None,
    preview: Preview | None = None,
    cancel: Flag | Callable[[], bool] | None = None,
) -> Solution:
    """Solve an ODE by evolving its phase-space density, and read the trajectory off the moments.

    For one trajectory, RK4 is far faster.

    Args:
        system: A `System`; equations, as text or as a dict of rates; a registered name; or a file's path.
        t: The end, for evenly spaced outputs from `t0`; or exactly these times. Default: the system's.
        t0: The time at which `y0` holds. Default: the system's, which is mostly 0.
        parameters: Values of parameters, by name.
        y0: The start, in the system's variables. Default: the system's.
        spread: The starting density's standard deviation in transport coordinates, one number or one an
            axis. 0 asks for the single trajectory. Default: the system's.
        uncertainty: In place of `spread`, standard deviations in your own units, by name, of any variables'
            starts and of parameters. They are Gaussian and independent, and `y` is then the plain mean.
        tol: A bound on the error of `y` at every output time, each variable relative to its largest
            magnitude over the run, or to its spread if that is larger. Default: 1e-4 on the emulator. A
            sampled backend aims at 0.01, and warns only above 0.1.
        method: "single" is the paper's one coherent run, whose grid must resolve the density over the whole
            span. "legs" cuts the span into short runs on small registers. They give up coherence: the mean is
            measured, classically, after each. "cloud" carries a density of up to three uncertain quantities
            as many blobs, each in legs. "auto" takes the single run where that is cheap, and for a scheme or
            a box that you give. Equations with noise have one method, "noise".
        emulator: How a leg's state is held: "array", as amplitudes, or "gaussian", as a mean and a
            covariance, at a cost that grows only with the couplings. "auto" takes amplitudes if their counted
            work is about a second's. A single run always has amplitudes.
        scheme: Whatever it fixes is run as given, and the rest is planned.
        box: One (lo, hi) pair a transport axis. Default: planned.
        encoding: "sqrt" stores the density's square root; "linear" stores the density, as the paper does.
            "auto" is "linear" for a plasma, where that converges far sooner, and otherwise "sqrt". Noise
            is always "linear".
        backend: "emulator" evolves arrays. "aer" samples the gate-level circuits on Qiskit Aer. A fake
            device such as "fake_fez" adds its noise. An IBM device's name, or "least-busy", submits a job
            and waits for it. On both, what is left out comes from a preset small enough for a device.
        shots: Measurements at each output time, on a sampled backend. Default: 8192, or enough for `tol`.
        seed: Makes the sampling repeatable.
        max_memory: The bytes that the state may take. Default: 4 GiB.
        max_work: The amplitude updates (grid points times factors) of an attempt. Default: 1e11.
        progress: Called with the fraction done.
        preview: Called with `t` and `y` of the rough orbit so far, as its legs arrive on the emulator. If the
            run is then cancelled, `Cancelled.partial` keeps that orbit.
        cancel: A `threading.Event`, or a function, that stops the run with `Cancelled` once it is true.

    Returns:
        The moments at the output times, with their estimated error.

    Raises:
        InputError: An argument cannot be used, or the solution blows up within the span.
        LimitError: The problem is beyond the limits. Its `partial` is the part already solved, if any.
        HardwareError: The device cannot run it, its plan is paid, or its noise would drown the result.

    Warns:
        AccuracyWarning: The estimated error is above `tol`.

    Example:
        >>> swing = solve("pendulum", [5], y0=[1, 0])
        >>> swing.y.round(3).tolist(), swing.error < 1e-4
        ([[-0.024], [0.959]], True)
    """
    task = pose(
        system,
        t,
        t0=t0,
        parameters=parameters,
        y0=y0,
        spread=spread,
        uncertainty=uncertainty,
        tol=tol,
        method=method,
        coherent=methods.is_coherent(method),
        emulator=emulator,
        scheme=scheme,
        box=box,
        encoding=encoding,
        backend=backend,
        shots=shots,
        seed=seed,
        limits=Limits.of(max_memory, max_work),
        meter=Meter(progress, cancel),
        preview=preview,
    )
    task.meter.start()
    solution = methods.run(task)
    if seams := seam_warnings(task.system):
        solution = dataclasses.replace(solution, warnings=(*seams, *solution.warnings))
    for text in solution.warnings:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    task.meter.finish()
    return solution
