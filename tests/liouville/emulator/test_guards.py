import tracemalloc

import numpy as np
import pytest

from liouville import InputError, LimitError, Scheme, Transport, evolve

ROUGH = np.random.default_rng(0).normal(size=(512, 512))


def rotation():
    return Transport({"x": "v", "v": "-x"}, (-1, 1), ROUGH)


def test_tables_and_complex_states_keep_to_the_memory_limit():
    limit = 2.5 * ROUGH.nbytes
    with pytest.raises(LimitError, match="turns complex"):
        evolve(rotation(), 1, Scheme(steps=3), max_memory=limit)
    tracemalloc.start()
    evolve(rotation(), 1, Scheme(steps=3, stencil=4), max_memory=limit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * limit


def test_overflow_and_poles_in_time_are_named():
    with pytest.raises(InputError, match="overflows"):
        evolve(rotation(), 1e308, Scheme(steps=1))
    with pytest.raises(InputError, match=r"t = 0\.5\b"):
        evolve(Transport({"x": "1/(t - 0.5)"}, (0, 1), ROUGH[0]), 1, Scheme(steps=4, formula="standard"))


@pytest.mark.parametrize("name", ["progress", "cancel"])
def test_callbacks_are_checked(name):
    with pytest.raises(InputError, match=name):
        evolve(rotation(), 1, Scheme(steps=1), **{name: True})
