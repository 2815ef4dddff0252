import pytest

import systems
from liouville import solve


@pytest.mark.parametrize("name", systems.names())
def test_defaults_match_rk4(name):
    solution = solve(name)
    comparison = solution.compare()
    assert comparison.max_error <= 1e-4 and comparison.own_error <= 1e-5
    assert solution.error <= 1e-4
    assert solution.drift is None or solution.drift < 5e-4
