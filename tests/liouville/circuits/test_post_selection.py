import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from liouville import InputError, Scheme, System, Transport, circuits, evolve, hardware, plan, solve
from liouville.circuits.damping import chance_text
from liouville.experiment import design

BLOB = "exp(-(x - 0.5)^2 - (v + 0.3)^2)"
HEAT = Transport({"x": "0"}, (-6, 6), "exp(-x^2)", noise={"x": 1})
WELL = Transport({"x": "x - x^3"}, (-2, 2), "exp(-3*(x - 0.5)^2)", noise={"x": 0.5})
KRAMERS = Transport({"x": "v", "v": "x - x^3 - v"}, (-3, 3), BLOB, noise={"v": 0.7})
VAN_DER_POL = Transport({"x": "v", "v": "(1 - x^2)*v - x"}, (-3, 3), BLOB, noise={"x": 0.3, "v": 0.5})
DRIVEN = Transport({"x": "v", "v": "-x - t*v^3/9"}, (-3, 3), BLOB, noise={"v": "(1 + t)*cos(x)/2"})


def projected(circuit):
    """The unnormalised state after a projector on 0 in place of each measurement."""
    state = Statevector.from_int(0, 2**circuit.num_qubits).data * np.exp(1j * circuit.global_phase)
    part = QuantumCircuit(circuit.qubits)
    for gate in circuit.data:
        if gate.name == "measure":
            state = Statevector(state).evolve(part).data
            state = state * (1 - (np.arange(len(state)) >> circuit.find_bit(gate.qubits[0]).index & 1))
            part = QuantumCircuit(circuit.qubits)
        else:
            part.append(gate)
    return Statevector(state).evolve(part).data[: len(state) // 2]


def check(problem, t, scheme):
    circuit, cost = circuits.build(problem, t, scheme), circuits.resources(problem, t, scheme)
    state, expected = projected(circuit), evolve(problem, t, scheme).amplitudes.ravel(order="F")
    norm = np.linalg.norm(state)
    assert np.linalg.norm(state / norm - expected) < 1e-9
    assert cost.success == pytest.approx(norm**2, rel=1e-8)
    assert cost.total == circuits.Cost.of(circuit)
    assert cost.dampings == circuit.num_clbits > 0


@pytest.mark.parametrize(
    ("problem", "scheme"),
    [
        (HEAT, Scheme(5, 3)),
        (WELL, Scheme(4, 2)),
        (WELL, Scheme(3, 3, "standard", 4)),
        (KRAMERS, Scheme((2, 3), 2)),
        (KRAMERS, Scheme(3, 2, walsh_terms=6)),
        (VAN_DER_POL, Scheme((3, 2), 2)),
        (DRIVEN, Scheme((2, 3), 2)),
        (DRIVEN, Scheme(2, 2, "generalized")),
    ],
)
def test_the_post_selected_state_is_the_emulators_and_is_counted(problem, scheme):
    check(problem, 0.8, scheme)


def test_a_collisional_plasma():
    density = "(1 + 0.3*cos(x/2))*exp(-v^2/2)"
    plasma = System.from_fields(period="4*pi", density=density, plasma_frequency=1, collision_frequency=0.2)
    check(plan(plasma, 1).problem, 1, Scheme((2, 3), 2, "strang"))


def test_post_select_agrees_and_keeps_the_walsh_loaders_branch():
    scheme = Scheme(3, 2)
    expected = evolve(WELL, 0.5, scheme).amplitudes
    for loader in ("exact", "walsh"):
        circuit = circuits.build(WELL, 0.5, scheme, loader=loader)
        kept, cost = circuits.post_select(circuit), circuits.resources(WELL, 0.5, scheme, loader=loader)
        assert np.linalg.norm(kept.amplitudes - expected) < 1e-9
        assert kept.log10_success == pytest.approx(cost.log10_success, abs=1e-9)
        assert cost.qubits == circuit.num_qubits
    with pytest.raises(InputError, match="no ancilla"):
        circuits.post_select(circuit.measure_all(inplace=False))


def test_diffusion_succeeds_as_the_closed_form_says_and_so_often_on_aer():
    # The variance grows from 1/2 to 3/2, and a Gaussian density's squared norm is 1 / (2 sqrt(pi variance)).
    scheme = Scheme(5, 2)
    assert circuits.resources(HEAT, 1, scheme).success == pytest.approx(3**-0.5, abs=1e-8)
    counts = AerSimulator(seed_simulator=1).run(circuits.build(HEAT, 1, scheme), shots=2000).result()
    assert counts.get_counts().int_outcomes()[0] / 2000 == pytest.approx(3**-0.5, abs=0.04)


def test_a_chance_below_the_smallest_float_is_stated():
    # In the steady state the norm stays, while the scaling takes max(-divergence) = 11 from its logarithm.
    short, long = (circuits.resources(WELL, t, Scheme(5, 10 * t)) for t in (100, 200))
    assert long.log10_success - short.log10_success == pytest.approx(-1100 / math.log(10), rel=1e-3)
    assert long.success == 0
    assert long.success_text.endswith(f"e{math.floor(long.log10_success)}")
    assert chance_text(-4000.0000001) == "1.00e-4000"


def test_a_constant_damping_has_no_gate():
    friction = Transport({"x": "-x"}, (-4, 4), "exp(-x^2)", noise={"x": 1})
    assert circuits.resources(friction, 1, Scheme(3, 5, "standard")).dampings == 5


def test_a_run_too_large_to_emulate_is_counted_and_says_so():
    problem = Transport({"x": "v", "v": "-x"}, (-3, 3), BLOB, noise={"v": 0.5})
    cost = circuits.resources(problem, 1, Scheme(20, 10), loader=circuits.loader(problem, 20))
    assert cost.qubits == 41
    assert cost.logical.upper_bound
    assert math.isnan(cost.log10_success)
    assert "too large to emulate" in cost.success_text


def test_a_long_run_is_counted_exactly(monkeypatch):
    scheme = Scheme(2, 61)
    walked = circuits.resources(VAN_DER_POL, 1, scheme)
    monkeypatch.setitem(circuits.resources.__globals__, "STEADY_FACTORS", 10)
    assert circuits.resources(VAN_DER_POL, 1, scheme) == walked


def test_files_keep_the_measurements_and_say_what_they_are_for(tmp_path):
    circuit = circuits.build(WELL, 0.5, Scheme(3, 2))
    text = circuits.to_qasm(circuit)
    assert "// Post-selected" in text
    assert text.count("= measure damping[0]") == circuit.num_clbits
    circuits.save(circuit, tmp_path / "well.qpy")
    with open(tmp_path / "well.qpy", "rb") as file:
        assert qpy.load(file)[0] == circuit


def test_shots_are_refused_with_the_reason():
    scheme = Scheme(3, 2)
    circuit = circuits.build(WELL, 0.5, scheme)
    system = System.from_equations({"x": "v", "v": "-x - v"}, noise={"v": 0.5}, y0=[1, 0])
    for attempt in (
        lambda: circuits.estimate(WELL, 0.5, scheme, "x"),
        lambda: circuits.swap_test(circuit, circuit),
        lambda: circuits.iterative_estimation(circuit),
        lambda: hardware.prepare(circuit, "fake_manila"),
        lambda: hardware.propose(system, 1, backend="fake_manila"),
        lambda: design(system, 1),
    ):
        with pytest.raises(InputError, match=r"density's square.*chance of success"):
            attempt()


def test_a_solutions_chance_is_that_of_its_span_whenever_it_starts():
    system = System.from_equations({"x": "-x"}, noise={"x": 1}, y0=[1], spread=0.5)
    early, late = (solve(system, [t0, t0 + 1], t0=t0, scheme=Scheme(4, 4), tol=0.5) for t0 in (0, 5))
    expected = circuits.post_select(circuits.build(early.problem, 1, early.scheme)).log10_success
    assert circuits.resources(late).log10_success == pytest.approx(expected, abs=1e-6)
