import numpy as np
import pytest

from liouville import InputError, Scheme, solve
from liouville.methods.plasma.envelope import Envelope


@pytest.fixture(scope="module")
def strong():
    scheme = Scheme(qubits=(5, 8), steps=50)
    return solve("landau", 50, parameters={"amplitude": 0.5}, tol=1e-2, encoding="linear", scheme=scheme)


def test_strong_damping_has_two_phases_and_no_theory(strong):
    damping = strong.wave()
    (growth,) = damping.later
    assert (damping.rate, growth.rate) == pytest.approx((-0.29, 0.081), rel=0.06)
    assert [(each.linear, each.theory_rate) for each in (damping, growth)] == [(False, None)] * 2


def test_a_span_gives_the_published_growth(strong):
    wave = strong.wave(span=(20, 40))
    assert wave.rate == pytest.approx(0.081, abs=1e-3)
    assert (wave.window, wave.theory_rate, wave.later) == ((20, 40), None, ())


@pytest.mark.parametrize("span", [(40, 20), (-1, 5), (20, 60), (3, 4.2), (3, 3.01), 5, "ab"])
def test_a_bad_span_is_refused(strong, span):
    with pytest.raises(InputError, match="span"):
        strong.wave(span)


def test_a_span_in_the_linear_phase_has_theory_at_its_wavenumber():
    solution = solve("landau", 20, parameters={"k": 0.4, "amplitude": 1e-3})
    wave = solution.wave((4, 20))
    assert (wave.rate, wave.theory_rate) == pytest.approx((-0.0661, -0.0661), rel=0.01)
    assert wave.frequency == pytest.approx(1.285, rel=0.01) and not solution.wave().later


def test_the_envelope_recovers_standing_travelling_and_growing_waves():
    t, random = np.linspace(0, 30, 121), np.random.default_rng(0)
    for rate, frequency, phase in random.uniform([-0.3, 0.8, 0], [0.3, 2, 6], (10, 3)):
        for wave, turning in ((np.cos, frequency), (lambda x: np.exp(1j * x), frequency), (np.ones_like, 0)):
            fit = Envelope(t, np.exp(rate * t) * wave(frequency * t + phase) + 0j).over(5, 25)
            assert fit.exponent == pytest.approx(complex(rate, turning), abs=2e-3)
