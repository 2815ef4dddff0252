"""A slice of the differential run in `benchmarks/`."""

import pytest

from benchmarks.differential import verdict


@pytest.mark.parametrize("seed", range(15))
def test_a_random_system_is_right(seed):
    outcome, particulars = verdict(seed)
    assert outcome == "right", particulars
