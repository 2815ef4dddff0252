import math

import pytest

from tests.driving import in_event_loop, launch, solved, until


@pytest.mark.slow
@in_event_loop
async def test_turning_k_changes_the_period():
    async with launch("landau", (120, 36), t=12) as pilot:
        await solved(pilot)
        await pilot.press("e", "tab", "up")
        await until(pilot, lambda _: pilot.app.result.solution.system.parameters["k"] != 0.5)
        solution = pilot.app.result.solution
        k = solution.system.parameters["k"]
        assert solution.system.periodic["x"] == pytest.approx((-math.pi / k, math.pi / k))
        await until(pilot, f"theory rate {solution.wave().theory_rate:.4g}")
