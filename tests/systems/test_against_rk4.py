import pytest

import systems
from liouville import solve

SLOW = {"double-pendulum": pytest.mark.slow}
# RK4 cannot judge a plasma or noise.
NAMES = [x for x in systems.names() if not (systems.get(x).plasma_frequency or systems.get(x).noisy)]


@pytest.mark.parametrize("name", [pytest.param(name, marks=SLOW.get(name, ())) for name in NAMES])
def test_defaults_match_rk4(name):
    solution = solve(name)
    comparison = solution.compare()
    assert comparison.max_error <= 1e-4 and comparison.own_error <= 1e-5
    assert solution.error <= 1e-4
    assert solution.drift is None or solution.drift < 5e-4
