import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.quantum_info import Operator
from qiskit.synthesis import synth_qft_full
from qiskit_aer import AerSimulator

from liouville import InputError, LimitError, Scheme, Transport, circuits, evolve, plan
from liouville.circuits import Cost
from liouville.circuits.fourier import append_fourier

FORMULAS = ["standard", "generalized", "strang", "order4", "order6"]


def random_problem(seed, **walsh):
    rng = np.random.default_rng(seed)
    names = ["x", "y", "z"][: 1 + seed % 3]
    qubits = [int(n) for n in rng.permutation([3, 2, 1] if len(names) == 3 else [3, 2])[: len(names)]]
    velocities = {}
    for name in names:
        others = "*".join(f"sin({rng.uniform(1, 3):.3f}*{o} + t)" for o in names if o != name) or "cos(3*t)"
        velocities[name] = f"{rng.normal():.3f} + {rng.normal():.3f}*{others}"
    box = np.column_stack([rng.uniform(-1, 0, len(names)), rng.uniform(0.5, 2, len(names))])
    problem = Transport(velocities, box, rng.normal(size=[2**n for n in qubits]))
    stencil = "spectral" if seed % 2 else int(rng.choice([2, 6, 20]))
    return (
        problem,
        rng.uniform(-1, 1),
        Scheme(qubits, 1 + (seed % 5 < 3), FORMULAS[seed % 5], stencil, **walsh),
    )


def assert_same_state(circuit, problem, t, scheme):
    expected = evolve(problem, t, scheme).amplitudes
    saving = circuit.copy()
    saving.save_statevector()
    result = AerSimulator(fusion_enable=False, max_parallel_threads=1).run(saving).result()
    state = np.asarray(result.get_statevector()).reshape(expected.shape, order="F")
    assert np.linalg.norm(state - expected) < 1e-9


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(n, marks=pytest.mark.slow) for n in range(5, 30))]
)
def test_circuit_equals_emulator_after_lowering_and_a_qasm_round_trip(seed):
    setup = random_problem(seed)
    circuit = circuits.build(*setup)
    assert_same_state(transpile(circuit, basis_gates=["cx", "u"], optimization_level=0), *setup)
    if circuit.size() < 800:
        assert_same_state(qasm3.loads(circuits.to_qasm(circuit)), *setup)


@pytest.mark.parametrize("series", ["sparse", "m-term"])
@pytest.mark.parametrize("cut", [{"walsh_terms": 5}, {"walsh_tol": 0.4}])
@pytest.mark.parametrize("seed", [1, 2, 10])
def test_the_emulator_honours_the_same_truncation(seed, cut, series):
    setup = random_problem(seed, walsh_series=series, **cut)
    circuit = circuits.build(*setup)
    assert_same_state(circuit, *setup)
    assert circuit.size() < circuits.build(*random_problem(seed)).size()


def test_until_stops_on_the_same_steps():
    problem, _, _ = random_problem(1)
    part = circuits.build(problem, 1.0, Scheme(steps=4, formula="strang"), until=0.5)
    assert_same_state(part, problem, 0.5, Scheme(steps=2, formula="strang"))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore:The cuts may move")
def test_reported_counts_equal_the_built_circuits(seed):
    setup = random_problem(seed, walsh_tol=0.05 * (seed % 2))
    reported = circuits.resources(*setup)
    assert reported.total == Cost.of(circuits.build(*setup))
    assert reported.evolution == Cost.of(circuits.evolution(*setup))
    assert reported.evolution.size == reported.transforms.size + reported.phases.size


def test_extrapolated_counts_equal_the_built_circuits():
    setup = Transport({"x": "v", "v": "-x^3"}, (-1, 1), "exp(-x^2 - v^2)"), 1, Scheme((2, 3), 7001, "strang")
    assert circuits.resources(*setup).total == Cost.of(circuits.build(*setup))


def test_a_step_of_the_papers_lotka_volterra_takes_under_8000_cnots():
    scheme = Scheme(9, 1, "standard", "spectral", walsh_tol=1e-6)
    step = circuits.evolution(*plan("lotka-volterra", 1e-3, spread=0.02, box=(0, 1), scheme=scheme))
    assert transpile(step, basis_gates=["cx", "u"], optimization_level=0).count_ops()["cx"] <= 8000


def test_forty_qubits_need_no_array():
    setup = Transport({"x": "v", "v": "-x"}, (-1, 1), lambda x, v: 1 + 0 * x), 0.1, Scheme(20, 1, "standard")
    step = circuits.evolution(*setup)
    assert transpile(step, basis_gates=["cx", "u"], optimization_level=0).count_ops()["cx"] <= 4000


def test_too_large_a_circuit_is_counted_but_refused():
    setup = plan("harmonic", 1, scheme=Scheme(12, 10**9, "standard"))
    reported = circuits.resources(*setup)
    assert reported.evolution.cnots == 10**9 * reported.step.cnots
    with pytest.raises(LimitError, match=f"{reported.evolution.size:,} gates"):
        circuits.build(*setup)


def test_files(tmp_path):
    setup = random_problem(0)
    circuits.save(circuits.build(*setup), tmp_path / "c.qpy")
    with open(tmp_path / "c.qpy", "rb") as file:
        assert_same_state(qpy.load(file)[0], *setup)


@pytest.mark.parametrize("dropped", range(5))
def test_a_transform_without_its_smallest_rotations_is_qiskits_approximate_one(dropped):
    there, back = QuantumCircuit(5), QuantumCircuit(5)
    append_fourier(there, range(5), smallest_rotation=np.pi / 2 ** (4 - dropped))
    append_fourier(back, range(5), inverse=True, smallest_rotation=np.pi / 2 ** (4 - dropped))
    expected = Operator(synth_qft_full(5, do_swaps=False, approximation_degree=dropped)).conjugate()
    assert Operator(there) == expected
    assert Operator(back) == expected.adjoint()


@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_only_the_smallest_rotations_are_left_out(seed):
    setup = random_problem(seed)
    whole, short = circuits.build(*setup), circuits.build(*setup, smallest_rotation=1.0)
    kept = [gate for gate in whole.data if gate.name != "cp" or abs(gate.params[0]) >= 1]
    assert list(short.data) == kept
    assert len(short) < len(whole)
    assert circuits.build(*setup) == whole


@pytest.mark.parametrize("angle", [-0.1, np.nan, "small", None, True])
def test_a_bad_smallest_rotation_is_explained(angle):
    with pytest.raises(InputError, match="smallest_rotation"):
        circuits.evolution(*random_problem(0), smallest_rotation=angle)
