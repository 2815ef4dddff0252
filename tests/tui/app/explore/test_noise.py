import numpy as np
import pytest

from liouville import System
from tests.driving import enter_value, in_event_loop, opened, rewound, until
from tui.app.shared.state import Settings


@pytest.mark.slow
@in_event_loop
async def test_a_typed_noise_is_a_control_and_its_density_plays():
    async with opened(Settings(System.parse("dx = -x dt + 0.5 dW; x(0) = 1; t = 1")), (140, 40)) as pilot:
        pane = await rewound(pilot)
        assert len(pane.scene.frames) == len(pane.scene.track.t)
        assert "RK4" not in await until(pilot, "the paths' own error")
        await enter_value(pilot, "noise x", "0.7")
        await pilot.press("up")
        await until(pilot, lambda _: float(pilot.app.result.solution.system.noise["x"]) == 0.8)
        assert pilot.app.result.solution.std[0, -1] == pytest.approx(
            0.8 * np.sqrt((1 - np.exp(-2)) / 2), abs=1e-3
        )
