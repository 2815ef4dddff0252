"""Particles that feel their own field. The references are from a spectral code on 128 x 1024 points."""

import numpy as np
import pytest

import systems
from liouville import AccuracyWarning, InputError, LimitError, Scheme, Solution, System, evolve, plan, solve
from liouville.scheme.poisson import Poisson
from liouville.scheme.schedule import Schedule

EARLY = [0, 2, 5, 10, 20]
REFERENCES = [
    ("landau", {}, EARLY, [1e-4, 1.376183e-05, 1.090866e-05, 6.138136e-07, 8.919564e-08]),
    ("landau", {"amplitude": 0.5}, EARLY, [0.25, 0.02992665, 0.009096876, 0.0004550876, 0.000219874]),
    (
        "two-stream",
        {},
        [0, 20, 25, 30, 35, 40],
        [6.25e-06, 0.0004156945, 0.003917576, 0.03586744, 0.1133627, 0.08915253],
    ),
]


def ripple(**options):
    options = {"period": "4*pi", "thermal_speed": 1, "plasma_frequency": 1} | options
    return System.from_fields(density="1 + 0.01*cos(x/2)", **options)


@pytest.mark.parametrize(("name", "parameters", "times", "energies"), REFERENCES)
def test_the_field_energy_is_the_references(name, parameters, times, energies):
    solution = solve(name, times, parameters=parameters)
    missed = np.abs(solution.field_energy - energies).max() / max(energies)
    assert missed < 1e-4 and solution.error < 1e-4 and solution.drift < 1e-4


def test_strong_landau_damping_to_fifty():
    solution = solve("landau", 50, parameters={"amplitude": 0.5})
    energies = [0.25, 0.00909688, 0.00045509, 0.00021987, 0.00027443, 0.0004608, 0.00004315]
    found = np.interp([0, 5, 10, 20, 30, 40, 50], solution.t, solution.field_energy)
    assert np.abs(found - energies).max() / 0.25 < solution.error < 1e-4
    assert solution.encoding == "linear" and 0.01 < solution.negativity < 0.3


@pytest.mark.parametrize("name", ["two-stream", "bump-on-tail"])
def test_the_estimate_is_sharp(name):
    solution = solve(name)
    fine = solve(name, solution.t[::4], scheme=Scheme(qubits=(7, 9), steps=200))
    missed = max(
        np.abs(fine.field_energy - solution.field_energy[::4]).max() / fine.field_energy.max(),
        np.abs(fine["v"] - solution["v"][::4]).max() / solution.scale[1],
    )
    assert missed < solution.error + fine.error and solution.error < 10 * max(missed, fine.error)


def test_the_square_root_is_there_for_the_asking_and_both_replay_their_own_field():
    root, linear = (solve("landau", [0, 3], encoding=name) for name in ("sqrt", "auto"))
    assert (root.encoding, root.negativity) == ("sqrt", 0)
    np.testing.assert_allclose(root.field_energy, linear.field_energy, atol=1e-8)
    state = evolve(linear.problem, 3, linear.scheme).amplitudes.real
    np.testing.assert_allclose(state.sum(axis=1) / state.sum(), linear.density(-1, 0).values, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"E": "0.3*sin(x/2 - t)"}, {"velocity": 2, "B": 0.5}])
def test_the_compiled_loop_does_what_the_factors_do_one_by_one(options, monkeypatch):
    solution = solve(ripple(drift=[2] * options.get("velocity", 1), **options), [1, 2], tol=1e-2)
    compiled = solution.density().values
    monkeypatch.setattr("liouville.emulator.kicks.LARGEST", 0)
    np.testing.assert_allclose(solution.density().values, compiled, atol=1e-14)


def test_the_start_does_not_recur_within_a_long_span():
    solution = solve("landau", 120, parameters={"amplitude": 1e-4})
    assert solution.field_energy[solution.t > 50].max() < 1e-4 * solution.field_energy[0]


def test_a_cold_plasma_across_a_magnetic_field_rings_at_the_upper_hybrid_frequency():
    solution = solve(ripple(velocity=2, B=0.75, thermal_speed=0.02), np.linspace(0, 5, 6), tol=1e-2)
    swing = (0.75**2 + np.cos(1.25 * solution.t)) / 1.25**2
    np.testing.assert_allclose(solution.field_energy, 1e-4 * swing**2, atol=1e-6)


def test_an_outside_field_carries_the_whole_wave_along():
    pushed, still = (solve(ripple(E=[push, 0, 0]), [2, 5]) for push in (0.4, 0))
    np.testing.assert_allclose(pushed["v"], [0.8, 2.0], atol=1e-4)
    np.testing.assert_allclose(pushed.field_energy, still.field_energy, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_field_obeys_gauss_on_any_box(seed):
    rng = np.random.default_rng(seed)
    lengths, frequency, numbers = rng.uniform(1, 9, 3), rng.uniform(0.5, 3), rng.integers(1, 4, 3)
    waves = 2 * np.pi * numbers / lengths
    mesh = np.meshgrid(*(np.arange(8) / 8 * length for length in lengths), indexing="ij")
    phase = np.tensordot(waves, mesh, 1)
    poisson = Poisson(tuple((0, length) for length in lengths), frequency)
    for j in range(3):
        expected = 0.3 * frequency**2 * waves[j] * np.sin(phase) / (waves @ waves)
        np.testing.assert_allclose(poisson.acceleration(7 + 2.1 * np.cos(phase), j), expected, atol=1e-12)


def test_a_kick_has_no_weight_until_it_is_given_a_density():
    problem, span, scheme = plan("landau", 1)
    kick = next(factor for factor in Schedule(problem.flow, span, scheme) if factor.reads)
    with pytest.raises(InputError, match="own field"):
        kick.weight([np.zeros(1), np.zeros(1)])
    assert kick.given(np.ones(16)) != kick.given(np.ones(16))


def test_evolving_twice_gives_the_same_state():
    setup = plan("landau", 3)
    np.testing.assert_array_equal(evolve(*setup).amplitudes, evolve(*setup).amplitudes)


def test_a_scheme_that_is_too_coarse_warns():
    with pytest.warns(AccuracyWarning, match="field energy"):
        solve("landau", 40, scheme=Scheme(qubits=4))


def test_a_saved_run_and_a_model_file_keep_the_field(tmp_path):
    solution = solve(ripple(), [0, 2])
    solution.save(tmp_path / "run.npz")
    loaded = Solution.load(tmp_path / "run.npz")
    np.testing.assert_array_equal(loaded.field_energy, solution.field_energy)
    np.testing.assert_allclose(loaded.density().values, solution.density().values, atol=1e-14)
    assert System.from_toml(solution.system.to_toml()).plasma_frequency == 1


@pytest.mark.parametrize(
    ("attempt", "error", "text"),
    [
        (lambda: System.from_fields(thermal_speed=1, plasma_frequency=1), InputError, "period"),
        (lambda: ripple(plasma_frequency=-1), InputError, "0 or more"),
        (lambda: solve("landau", method="legs"), InputError, "one coherent run"),
        (lambda: solve("landau", backend="aer"), InputError, "one coherent run"),
        (lambda: solve("landau", max_work=1e5), LimitError, "shorter span"),
        (lambda: systems.get("landau").fixed_points(), InputError, "own field"),
    ],
)
def test_what_cannot_be_done_is_refused(attempt, error, text):
    with pytest.raises(error, match=text):
        attempt()


@pytest.mark.parametrize(("name", "parameters", "times", "energies"), REFERENCES[:2])
def test_the_method_of_lines_finds_the_references_too(name, parameters, times, energies):
    found = solve(name, times, parameters=parameters).compare()
    np.testing.assert_allclose(found.field_energy, energies, atol=1e-4 * max(energies))
    assert found.method == "spectral RK4" and found.field_error.max() < 1e-4


def test_the_method_of_lines_sees_a_coarse_run_for_what_it_is():
    with pytest.warns(AccuracyWarning):
        coarse = solve("landau", EARLY, scheme=Scheme(steps=12, formula="strang"))
    missed = np.abs(coarse.field_energy - REFERENCES[0][3]) / 1e-4
    assert missed.max() > 1e-2
    np.testing.assert_allclose(coarse.compare().field_error, missed, atol=1e-4)


def test_the_field_is_that_of_the_ripple_and_holds_its_energy(tmp_path):
    fluid = solve(ripple(charge=-2, mass=3), [0, 1, 2]).fluid()
    np.testing.assert_allclose(fluid.field[0, :, 0], -1.5 * 0.02 * np.sin(fluid.axes[0] / 2), atol=1e-8)
    np.testing.assert_allclose(np.mean(fluid.field[0] ** 2, axis=0) * 2 / 3, fluid.field_energy, rtol=1e-6)
    fluid.to_csv(tmp_path / "fluid.csv")
    assert (tmp_path / "fluid.csv").read_text().splitlines()[0].endswith("field_x,field_energy")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-stream", "bump-on-tail"])
def test_the_method_of_lines_follows_an_instability_past_its_saturation(name):
    found = solve(name).compare()
    assert found.own_error < 1e-4 and found.max_error < 1e-4 and found.field_error.max() < 1e-4
