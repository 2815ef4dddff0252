import threading
import tracemalloc

import numpy as np
import pytest

from liouville import Cancelled, InputError, LimitError, Scheme, Transport, evolve
from liouville.emulator.evolve import visit
from liouville.emulator.state import State
from liouville.limits import Meter
from liouville.scheme.formulas import FORMULAS
from liouville.scheme.options import complete
from liouville.scheme.schedule import Schedule

DRIVEN = Transport({"x": "v", "v": "t/2 - sin(x)"}, (-4, 4), "exp(-(x - 1)^2 - v^2)")


def states(times, scheme):
    scheme, grid = complete(DRIVEN, scheme)
    state = State(DRIVEN.amplitudes(grid.qubits), grid, scheme)
    return {t: s.values.copy() for t, s in visit(state, Schedule(DRIVEN.flow, 1.0, scheme), times, Meter())}


@pytest.mark.parametrize("stencil", [4, "spectral"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_outputs_never_change_the_run(formula, stencil):
    scheme = Scheme(4, 4, formula, stencil)
    many = states([0, 0.1, 0.25, 0.5, 0.5, 0.61, 0.99, 1], scheme)
    np.testing.assert_array_equal(many[1], evolve(DRIVEN, 1, scheme).amplitudes)
    np.testing.assert_array_equal(many[0.61], states([0.61], scheme)[0.61])
    halfway = evolve(DRIVEN, 0.5, Scheme(4, 2, formula, stencil)).amplitudes
    np.testing.assert_allclose(many[0.5], halfway, atol=1e-13)


@pytest.mark.parametrize("formula", FORMULAS)
def test_zero_time_gives_the_start(formula):
    np.testing.assert_array_equal(
        evolve(DRIVEN, 0, Scheme(4, 5, formula)).amplitudes, DRIVEN.amplitudes((4, 4))
    )


@pytest.mark.parametrize("formula", ["strang", "order4", "order6"])
def test_negative_time_undoes_a_symmetric_formula(formula):
    rng = np.random.default_rng(0)
    start, velocities = rng.normal(size=(8, 16)), {"x": "v", "v": "-sin(x)"}
    scheme = Scheme(steps=3, formula=formula)
    there = evolve(Transport(velocities, (-2, 2), start), 1.5, scheme).amplitudes
    back = evolve(Transport(velocities, (-2, 2), there), -1.5, scheme).amplitudes
    np.testing.assert_allclose(back, start / np.linalg.norm(start), atol=1e-12)


def test_memory_is_flat_in_steps():
    def peak(steps):
        tracemalloc.start()
        try:
            evolve(DRIVEN, 1, Scheme(4, steps, "standard", 4))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # The shorter run already fills the record of factors seen, which is bounded.
    short = peak(1100)
    assert peak(2500) < 1.3 * short


@pytest.mark.parametrize("t", [np.nan, np.inf, "1", None, [1, 2], 1j])
def test_bad_time(t):
    with pytest.raises(InputError, match="t is"):
        evolve(DRIVEN, t, Scheme(4, 1))


def test_velocity_that_turns_singular_later():
    with pytest.raises(InputError, match="not finite on the box near t"):
        evolve(Transport({"x": "1/(1 - 2*t)"}, (0, 1), "1 + x"), 1, Scheme(3, 4, "standard"))


@pytest.mark.parametrize(
    ("scheme", "limits", "message"),
    [
        (Scheme(40, 1), {}, "max_memory"),
        (Scheme(4, 10**12), {}, "max_work"),
        (Scheme(6, 1), {"max_memory": 1000}, "max_memory"),
        (Scheme(6, 1), {"max_work": 1000}, "max_work"),
    ],
)
def test_limits_refuse_before_sampling(scheme, limits, message):
    calls = []
    with pytest.raises(LimitError, match=message):
        evolve(Transport(DRIVEN.flow, (-1, 1), lambda x, v: calls.append(x)), 1, scheme, **limits)
    assert not calls


def test_progress_rises_to_one():
    seen = []
    evolve(DRIVEN, 1, Scheme(4, 10), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == 1
    assert np.diff([0, *seen]).max() < 0.15


@pytest.mark.parametrize("as_function", [False, True])
def test_cancel_stops_the_run_at_once(as_function):
    flag, seen = threading.Event(), []

    def progress(fraction):
        seen.append(fraction)
        flag.set()

    with pytest.raises(Cancelled):
        evolve(DRIVEN, 1, Scheme(4, 100), progress=progress, cancel=flag.is_set if as_function else flag)
    assert len(seen) == 1
