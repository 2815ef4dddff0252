import numpy as np
import pytest
from scipy.optimize import curve_fit

import systems
from liouville import AccuracyWarning, InputError, Scheme, Solution, System, fluid, solve

RIPPLE, SPEED, DRIFT, MASS = 0.4, 0.7, 0.5, 3
GAS = System.from_fields(
    mass="m",
    parameters={"m": MASS},
    period="pi",
    thermal_speed=SPEED,
    drift=DRIFT,
    density=f"1 + {RIPPLE}*cos(2*x)",
)
ENERGY = MASS * (DRIFT**2 + SPEED**2) / 2


def streamed(x, t):
    """The density, fluid velocity and temperature of GAS, whose wavenumber is 2."""
    wave = RIPPLE * np.exp(-((2 * SPEED * t) ** 2) / 2 + 2j * (x[:, None] - DRIFT * t))
    shift, n = -2j * SPEED**2 * t, 1 + wave.real
    mean = (wave * shift).real / n
    return n / np.pi, DRIFT + mean, MASS * (SPEED**2 + (wave * shift**2).real / n - mean**2)


def true_errors(found):
    """Of the fluid of GAS, in the measure of `Fluid.errors`."""
    density, velocity, temperature = streamed(found.axes[0], found.t)
    return {
        "density": np.abs(found.density - density).max() / density.max(),
        "velocity": np.abs(found.velocity - velocity).max() / max(np.abs(velocity).max(), SPEED),
        "temperature": np.abs(found.temperature - temperature).max() / temperature.max(),
        "kinetic_energy": np.abs(found.kinetic_energy / ENERGY - 1).max(),
    }


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
def test_the_errors_cover_the_true_ones(tol):
    found = solve(GAS, [0, 1, 2], tol=tol).fluid()
    for name, error in true_errors(found).items():
        assert error <= 2 * found.errors[name] + tol / 100 < 10 * tol


def test_two_beams():
    beams = System.from_fields(period="2*pi", density="exp(-v^2/0.02) + exp(-(v-3)^2/0.02)")
    found = solve(beams, [0, 1]).fluid()
    assert found.velocity == pytest.approx(1.5, rel=1e-6)
    assert found.temperature == pytest.approx(2.26, rel=1e-6)
    assert max(found.errors.values()) < 1e-6


def test_a_gas_at_rest_has_a_small_error():
    assert solve(System.from_fields(period=1, thermal_speed=1), [1]).fluid().errors["velocity"] < 1e-4


@pytest.mark.filterwarnings("ignore::liouville.errors.AccuracyWarning")
@pytest.mark.parametrize("qubits", [(3, 3), (2, 6)])
def test_a_coarse_fixed_scheme_warns(qubits):
    solution = solve(GAS, [0, 0.5, 2, 4], scheme=Scheme(qubits=qubits, steps=1))
    with pytest.warns(AccuracyWarning, match="fluid.*temperature"):
        found = solution.fluid()
    assert all(error <= found.errors[name] for name, error in true_errors(found).items())


def test_without_a_reference_the_error_is_the_solutions():
    solution = solve(GAS, [1])
    solution.replay.reference = None
    assert all(solution.error <= error < solution.tol for error in solution.fluid().errors.values())


def test_a_thin_tail_is_right_or_left_out():
    found = solve(System.from_fields(y0=[0, 1], spread=[0.5, 0.3]), [0, 1, 3]).fluid()
    variance = 0.5**2 + (0.3 * found.t) ** 2
    velocity = 1 + 0.3**2 * found.t * (found.axes[0][:, None] - found.t) / variance
    assert np.nanmax(np.abs(found.velocity - velocity)) < 1e-3 * np.nanmax(found.velocity)
    assert np.nanmax(np.abs(found.temperature - (0.3 * 0.5) ** 2 / variance)) < 1e-3 * 0.3**2
    assert np.isfinite(found.temperature[found.density > 0.05 * found.density.max(axis=0)]).all()


def test_a_gaussian_that_outgrows_its_period_stays_within_it():
    solution = solve(System.from_fields(period="2*pi", y0=[0, 1], spread=[0.5, 0.5]), [0, 2, 4])
    assert solution.problem.box[0] == pytest.approx((-np.pi, np.pi))
    found = solution.fluid()
    offsets = found.axes[0][:, None] - found.t + 2 * np.pi * np.arange(-4, 5)[:, None, None]
    variance = 0.5**2 * (1 + found.t**2)
    wrapped = np.exp(-(offsets**2) / (2 * variance)).sum(axis=0) / np.sqrt(2 * np.pi * variance)
    assert found.density == pytest.approx(wrapped, abs=1e-4)


def test_free_streaming_damps_a_ripple(tmp_path):
    t = np.array([1, 0, 0.5, -0.5, 2, 1])
    solve(GAS, t).save(tmp_path / "gas.npz")
    found = Solution.load(tmp_path / "gas.npz").fluid()
    density, velocity, temperature = streamed(found.axes[0], t)
    assert found.density == pytest.approx(density, abs=1e-4)
    assert found.velocity[0] == pytest.approx(velocity, abs=1e-4)
    assert found.temperature == pytest.approx(temperature, rel=1e-3)
    assert found.kinetic_energy == pytest.approx(ENERGY, rel=1e-4)


def test_gyration_frequency_and_drift(tmp_path):
    charge, mass, e, b = -2, 3, 0.3, 1.2
    start = {"y0": [0, 0, 0.7, 0], "spread": [0.5, 0.5, 0.2, 0.2]}
    system = System.from_fields(E=[0, e], B=b, charge=charge, mass=mass, space=2, **start)
    solution = solve(system, np.linspace(0, 6, 13))

    def path(t, frequency, drift, radius):
        return drift * t + radius * np.sin(frequency * t)

    (frequency, drift, _), _ = curve_fit(path, solution.t, solution.y[0], p0=[1, 0, 1])
    assert (frequency, drift) == pytest.approx((abs(charge) * b / mass, e / b), rel=1e-3)
    assert solution.y[3, 1] > 0  # electrons turn anticlockwise

    found = solution.fluid()
    assert found.velocity.shape == (2, *found.density.shape)
    assert np.isnan(found.temperature[0, 0, 0])
    assert np.nanmedian(found.temperature[..., 0]) == pytest.approx(mass * 0.2**2, rel=1e-3)
    along_y = solution.fluid("y")
    assert found.marginal("y").density == pytest.approx(along_y.density)
    assert found.marginal("y").errors["density"] == pytest.approx(along_y.errors["density"], abs=1e-5)
    assert len(found.plot(tmp_path / "fluid.png").axes) == 9  # four maps with their scales, and the energy


def test_a_magnetic_field_does_no_work():
    system = System.from_fields(
        B="1 + 0.3*cos(x)", velocity=2, period="2*pi", thermal_speed=0.4, drift=[0.8, 0], mass=2
    )
    solution = solve(system, [0, 1, 2, 3])
    assert solution.fluid().kinetic_energy == pytest.approx(0.8**2 + 2 * 0.4**2, rel=1e-4)
    assert np.ptp(solution.y[2]) > 0.5


def test_counts_give_fluid_quantities():
    solution = solve(GAS, [0.5], backend="aer", shots=20_000, seed=1, scheme=Scheme(qubits=(3, 4), steps=1))
    with pytest.warns(AccuracyWarning, match="more shots"):
        found = solution.fluid()
    assert all(error <= found.errors[name] < 0.5 for name, error in true_errors(found).items())
    assert found.errors["kinetic_energy"] > 3 / np.sqrt(20_000)
    assert found.density == pytest.approx(streamed(found.axes[0], solution.t)[0], abs=0.03)
    assert found.kinetic_energy == pytest.approx(ENERGY, rel=0.05)
    shots = found.density * np.pi / 8 * 20_000
    assert shots == pytest.approx(np.round(shots))


def test_circuits_estimate_integrated_quantities():
    solution = solve(GAS, [0.5], tol=1e-2, scheme=Scheme(qubits=4, steps=1, formula="strang"))
    # The region crosses the seam of the periodic interval.
    inside = streamed(np.linspace(1, 2.5, 2001)[1::2], solution.t)[0].mean() * 1.5
    for quantity, region, exact in [
        ("energy", None, ENERGY),
        ("momentum", None, MASS * DRIFT),
        ("particles", {"x": (1, 2.5)}, inside),
    ]:
        found = fluid.estimate(solution, quantity, region=region, shots=100_000, seed=1)
        assert found.value == pytest.approx(exact, rel=0.02)
    with pytest.raises(InputError, match="quantity"):
        fluid.estimate(solution, "heat")


def test_what_has_no_fluid_is_refused():
    with pytest.raises(InputError, match="kinetic system"):
        solve("harmonic", 0.1).fluid()
    with pytest.raises(InputError, match="spread of x is 0"):
        solve(systems.get("boltzmann"), 0.1, spread=0).fluid()
    unsure = System.from_fields(mass="m", parameters={"m": 1}, uncertainty={"x": 1, "v": 1, "m": 0.1})
    with pytest.raises(InputError, match="one mass"):
        fluid.quantities.require_kinetic(unsure)
    with pytest.raises(InputError, match="axis"):
        solve("boltzmann", 0.1).fluid("v")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-stream", "bump-on-tail"])
def test_an_instability_has_its_local_values_without_a_warning(name):
    solution = solve(name)
    found, (x, v) = solution.fluid(), solution.scheme.qubits
    fine = solve(name, scheme=Scheme((x + 2, v + 1), 300)).fluid()
    for quantity in ("density", "temperature"):
        right = getattr(fine, quantity)[::4]
        assert np.abs(getattr(found, quantity) - right).max() / right.max() < found.errors[quantity] < 1e-3
    assert found.density.sum(axis=0) * np.diff(found.axes[0])[0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("density", ["1 + 0.5*cos(x)", "1 + 0.5*cos(x + v/4)"])
def test_shots_sample_the_density_of_a_linearly_encoded_plasma(density):
    plasma = System.from_fields(period="2*pi", density=f"({density})*exp(-v^2/2)", plasma_frequency=1)
    solution = solve(plasma, [0.2], tol=0.05, scheme=Scheme(qubits=(3, 4), steps=1, formula="strang"))
    assert solution.encoding == "linear"
    found = fluid.estimate(solution, "energy", shots=20_000, seed=1)
    assert found.value == pytest.approx(solution.fluid().kinetic_energy[-1], abs=0.02)  # its square's is half
    assert solution.problem.linear
