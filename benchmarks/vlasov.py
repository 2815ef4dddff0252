"""A physicist's own Vlasov-Poisson script, in NumPy and in JAX. It shares no code with the library.

It takes Strang steps of the density by real FFTs in double precision, caches the phases of streaming, and
merges the half kicks between steps. A kick leaves the field alone, so the field energy comes for nothing.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft


class Plasma(NamedTuple):
    """`density` takes the positions and then the velocities. `drive * cos(t)` is an outside field along x."""

    density: Callable[..., np.ndarray]
    period: float
    span: float
    outputs: int  # after the start, evenly spaced
    positions: int = 1
    drive: float = 0.0


class Settings(NamedTuple):
    """Points along each position and each velocity, the velocities' box, and the steps."""

    nx: int
    nv: int
    low: float
    high: float
    steps: int


def _bell(v: np.ndarray) -> np.ndarray:
    return np.exp(-(v**2) / 2)


PLASMAS = {
    "strong Landau": Plasma(lambda x, v: (1 + 0.5 * np.cos(x / 2)) * _bell(v), 4 * math.pi, 50, 200),
    "two-stream": Plasma(
        lambda x, v: (1 + 1e-3 * np.cos(x / 5)) * (_bell(v - 2.4) + _bell(v + 2.4)), 10 * math.pi, 40, 200
    ),
    "bump-on-tail": Plasma(
        lambda x, v: (1 + 1e-4 * np.cos(0.3 * x)) * (0.9 * _bell(v) + 0.2 * _bell(2 * (v - 4.5))),
        2 * math.pi / 0.3,
        50,
        200,
    ),
    "oblique wave": Plasma(
        lambda x, y, u, v: (1 + 0.3 * np.cos(x / 2 + y / 2)) * _bell(u) * _bell(v),
        4 * math.pi,
        10,
        100,
        2,
        0.1,
    ),
}


def _pieces(plasma: Plasma, settings: Settings, xp: Any, fft: Any) -> tuple[np.ndarray, Any, Any]:
    """The start, a kick that also gives the field energy, and a drift."""
    count, h = plasma.positions, plasma.span / settings.steps
    space, speeds = tuple(range(count)), tuple(range(count, 2 * count))
    lines = [(-plasma.period / 2, plasma.period / 2, settings.nx)] * count
    lines += [(settings.low, settings.high, settings.nv)] * count
    points, waves = [], []
    for axis, (low, high, n) in enumerate(lines):
        lie = [-1 if j == axis else 1 for j in range(2 * count)]
        frequencies = np.fft.rfftfreq if axis in (space[-1], speeds[-1]) else np.fft.fftfreq
        points.append(np.linspace(low, high, n, endpoint=False).reshape(lie))
        waves.append(2 * np.pi * frequencies(n, (high - low) / n).reshape(lie))
    streaming = np.exp(-1j * h * sum(waves[j] * points[count + j] for j in space))
    squares = sum(waves[j] ** 2 for j in space)
    responses = [-1j * waves[j] / np.where(squares == 0, np.inf, squares) for j in space]

    def kick(f: Any, time: Any, share: float) -> tuple[Any, Any]:
        charge = fft.rfftn(f.sum(axis=speeds, keepdims=True), axes=space)
        fields = [fft.irfftn(charge * response, axes=space) for response in responses]
        energy = sum((field**2).mean() for field in fields) / 2
        fields[0] = fields[0] + plasma.drive * xp.cos(time)
        spectrum = fft.rfftn(f, axes=speeds)
        for field, axis in zip(fields, speeds, strict=True):
            spectrum *= xp.exp(-1j * (share * h * field * waves[axis]))
        return fft.irfftn(spectrum, axes=speeds), energy

    def drift(f: Any) -> Any:
        spectrum = fft.rfftn(f, axes=space)
        spectrum *= streaming
        return fft.irfftn(spectrum, axes=space)

    start = plasma.density(*points)
    return start / start.sum(axis=speeds).mean(), kick, drift


def with_numpy(plasma: Plasma, settings: Settings) -> Callable[[], np.ndarray]:
    """A script that gives the field energy at the start and at the outputs."""

    def script() -> np.ndarray:
        f, kick, drift = _pieces(plasma, settings, np, scipy.fft)
        energies = np.empty(settings.steps + 1)
        f, energies[0] = kick(f, 0.0, 0.5)
        for step in range(1, settings.steps + 1):
            f, energies[step] = kick(drift(f), step * plasma.span / settings.steps, 1.0)
        return energies[:: settings.steps // plasma.outputs]

    return script


def with_jax(plasma: Plasma, settings: Settings) -> Callable[[], np.ndarray]:
    """The same as one jitted loop, which the first call compiles."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    start, kick, drift = _pieces(plasma, settings, jnp, jnp.fft)
    times = np.linspace(0, plasma.span, settings.steps + 1)

    @jax.jit
    def loop(f: Any) -> Any:
        f, first = kick(f, 0.0, 0.5)
        _, later = jax.lax.scan(lambda f, time: kick(drift(f), time, 1.0), f, times[1:])
        return jnp.append(first, later)

    return lambda: np.asarray(loop(start))[:: settings.steps // plasma.outputs]
