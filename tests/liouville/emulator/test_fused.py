import numpy as np
import pytest

from liouville.emulator.fourier import apply_phases, part, phases
from liouville.emulator.fused import Shear
from liouville.scheme.grid import along
from liouville.scheme.stencils import eigenvalues

SHAPES = [(8, 128), (16, 64), (32, 32), (256, 512), (2048, 16), (16, 4096), (8, 16, 8), (2, 32, 4, 8)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("stencil", ["spectral", 6])
@pytest.mark.parametrize("kind", [float, complex])
def test_the_fused_kernel_equals_the_plain_path(shape, stencil, kind):
    rng = np.random.default_rng(len(shape))
    for axis, points in enumerate(shape):
        spectrum = eigenvalues(stencil, points, 1.7)
        shear = Shear.of(shape, axis, spectrum, stencil == "spectral")
        assert (shear is None) == (points < 8 or np.prod(shape) < 16 * points)
        if shear is None:
            continue
        values = rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)
        weight, plain = rng.normal(size=shear.lines), values.copy()
        table = phases(
            weight, along(spectrum[: points // 2 + 1] if kind is float else spectrum, axis, len(shape))
        )
        expected = apply_phases(plain, axis, lambda block, table=table: part(table, block))
        lost = shear(values, weight, 0.0)
        np.testing.assert_allclose(values, plain, atol=points * 1e-14)
        if kind is float:
            np.testing.assert_allclose(lost, expected, atol=points * 1e-12)


def test_only_negligible_blocks_stay_put():
    values = np.random.default_rng(0).normal(size=(64, 32))
    values[:32] *= 1e-9
    before = values.copy()
    Shear.of(values.shape, 1, eigenvalues("spectral", 32, 32.0), True)(values, np.full((1, 1), 3.0), 1e-12)
    np.testing.assert_array_equal(values[:32], before[:32])
    np.testing.assert_allclose(values[32:], np.roll(before[32:], 3, axis=1), atol=1e-13)
