"""The kernels against plain implementations that share no code with them."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from liouville import Scheme, Transport, evolve
from liouville.emulator import state
from liouville.emulator.fourier import blocks

WEIGHTS = {2: [1 / 2], 6: [3 / 4, -3 / 20, 1 / 60]}


def derivative(stencil, n, length):
    if stencil == "spectral":
        k = np.r_[: n // 2, -n // 2 : 0]
        waves = np.exp(2j * np.pi * np.outer(np.arange(n), k) / n)
        return (waves * 2j * np.pi * k / length) @ waves.conj().T / n
    ahead = sum(a * np.roll(np.eye(n), k, axis=1) for k, a in enumerate(WEIGHTS[stencil], start=1))
    return (ahead - ahead.T) * n / length


def dense_move(values, axis, distance, matrix):
    generator = np.ones((1, 1))
    for j, n in enumerate(values.shape):
        generator = np.kron(generator, matrix if j == axis else np.eye(n))
    distances = np.broadcast_to(distance, values.shape).reshape(-1, 1)
    return (expm(-distances * generator) @ values.ravel()).reshape(values.shape)


def fourier_move(values, axis, distance, matrix):
    symbol = np.fft.fft(matrix[:, 0]).reshape([-1 if j == axis else 1 for j in range(values.ndim)])
    return np.fft.ifft(np.exp(-distance * symbol) * np.fft.fft(values, axis=axis), axis=axis)


def compare(qubits, stencil, kind, move, driven=False):
    rng = np.random.default_rng([*qubits, kind is complex])
    shape, count = [2**n for n in qubits], len(qubits)
    start = rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)
    lows, lengths = rng.uniform(-2, 0, count), rng.uniform(1, 3, count)
    couplings = rng.normal(size=(count, count)) * (1 - np.eye(count))
    names = "wxyz"[:count]
    velocities = {
        name: f"cos({int(driven)}*t + 1"
        + "".join(f" + ({c})*{n}" for c, n in zip(row, names, strict=True) if c)
        + ")"
        for name, row in zip(names, couplings, strict=True)
    }
    kept = start.copy()
    problem = Transport(velocities, np.c_[lows, lows + lengths], start)
    result = evolve(problem, 0.6, Scheme(qubits, 3, "standard", stencil)).amplitudes
    np.testing.assert_array_equal(start, kept)

    mesh = np.ix_(
        *(lo + length * np.arange(n) / n for lo, length, n in zip(lows, lengths, shape, strict=True))
    )
    values = start / np.linalg.norm(start)
    for t in (0.2, 0.4, 0.6):
        for j, row in enumerate(couplings):
            velocity = np.cos(driven * t + 1 + sum(c * x for c, x in zip(row, mesh, strict=True) if c))
            values = move(values, j, 0.2 * velocity, derivative(stencil, shape[j], lengths[j]))
    assert np.linalg.norm(result - values) < 1e-10
    assert np.iscomplexobj(result) == (kind is complex or stencil == "spectral")


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("stencil", [2, 6, "spectral"])
@pytest.mark.parametrize("qubits", [(4,), (2, 3), (2, 1, 2), (1, 2, 1, 1)])
def test_matches_dense_exponentials(qubits, stencil, kind):
    compare(qubits, stencil, kind, dense_move, driven=len(qubits) % 2)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("stencil", [6, "spectral"])
@pytest.mark.parametrize("qubits", [(9, 7), (5, 7, 4), (3, 4, 5, 4)])
def test_matches_complex_ffts_over_several_blocks(qubits, stencil, kind, monkeypatch):
    monkeypatch.setenv("LIOUVILLE_THREADS", "3")
    assert len(blocks(tuple(2**n for n in qubits), 0)) > 1
    compare(qubits, stencil, kind, fourier_move, driven=len(qubits) == 3)


def test_matches_when_no_table_is_kept(monkeypatch):
    monkeypatch.setattr(state, "TABLE_BYTES", 0)
    compare((8, 8), 6, float, fourier_move)


def test_resolved_spectral_state_stays_real():
    problem = Transport({"x": "v", "v": "-x"}, (-8, 8), "exp(-(x - 1)^2 - v^2)")
    values = evolve(problem, 1, Scheme(6, 10)).amplitudes
    assert values.dtype == float
    assert np.linalg.norm(values) == pytest.approx(1, abs=1e-12)


def test_nyquist_mode_has_the_negative_wavenumber():
    wave = (-1.0) ** np.arange(8) / math.sqrt(8)
    values = evolve(Transport({"x": "1"}, (0, 2 * np.pi), wave), 0.1).amplitudes
    np.testing.assert_allclose(values, wave * np.exp(0.4j), atol=1e-14)
