import numpy as np
import pytest
import scipy.integrate
from qiskit import qpy
from qiskit.quantum_info import Statevector

from liouville import Scheme, Transport, circuits, evolve
from liouville.circuits import dense, factors
from liouville.errors import LimitError
from liouville.methods.legs.frames import leg_grid
from liouville.scheme.affine import affine_flow
from liouville.scheme.starts import Bell, Product
from tests.matrix_product import fused, sampled_means

LEG = Scheme(qubits=4, steps=1, formula="order4")
PLEIADES = [(14 + j,) for j in range(14)] + [tuple(range(14))] * 14


def transport(reads, seed=0, slope=0.3):
    axes, random = len(reads), np.random.default_rng(seed)
    constants, slopes = random.uniform(-1, 1, axes), random.uniform(-slope, slope, (axes, axes))
    flow = affine_flow(
        [f"x{j}" for j in range(axes)], reads, lambda t: (constants * (0.5 + t), slopes * np.cos(t))
    )
    return Transport(flow, leg_grid(axes, 4).box, Product((Bell(0.0, 1.0),) * axes))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore:The cuts may move")
def test_the_circuit_makes_the_emulated_state_and_is_counted(seed):
    random = np.random.default_rng(seed)
    reads = [tuple(np.flatnonzero(random.random(3) < 0.7).tolist()) for _ in range(3)]
    if seed == 0:
        reads[1] = None
    problem = transport(reads, seed)
    scheme = Scheme(qubits=(3, 2, 3), steps=1, walsh_tol=0.05 if seed == 5 else None)
    circuit, state = circuits.build(problem, 0.8, scheme), evolve(problem, 0.8, scheme).amplitudes
    assert np.abs(state - problem.amplitudes((3, 2, 3))).max() > 0.01
    assert np.allclose(Statevector(circuit).data.reshape(state.shape, order="F"), state, atol=1e-9)
    assert circuits.resources(problem, 0.8, scheme).total == circuits.Cost.of(circuit)


def test_every_coupling_costs_the_same_cnots():
    def cnots(couplings):
        problem = transport([tuple(range(1, 1 + couplings)), (0,), *[None] * 30])
        return circuits.resources(problem, 1.0, LEG).total.cnots

    # Seven factors, each with two CNOTs for every pair of qubits from the two registers.
    assert [cnots(n) - cnots(1) for n in (2, 7, 31)] == [7 * 2 * 16 * (n - 1) for n in (2, 7, 31)]


def test_a_stretch_is_synthesised_once_for_all_axes(monkeypatch):
    calls, into_basis = [], dense.into_basis
    monkeypatch.setattr(dense, "into_basis", lambda vectors: calls.append(1) or into_basis(vectors))
    factors._shared_change.cache_clear()
    for axes in (32, 3):
        circuits.resources(transport([(j,) for j in range(axes)]), 1.0, LEG)
    assert len(calls) == 1


@pytest.mark.slow
@pytest.mark.parametrize("reads", [PLEIADES, [tuple(range(0, 32, 3))] * 32], ids=["pleiades", "stretched"])
def test_a_wide_circuit_is_counted_as_built_and_saved(reads, tmp_path):
    problem = transport(reads)
    circuit, counted = circuits.build(problem, 1.0, LEG), circuits.resources(problem, 1.0, LEG)
    assert counted.total == circuits.Cost.of(circuit) and counted.qubits == 4 * len(reads)
    tally = circuits.logical.tally_circuit(circuit)
    assert (counted.logical.rotations, counted.logical.exact_t) == (tally["rotation"], tally["t"])
    circuits.save(circuit, tmp_path / "leg.qpy")
    with open(tmp_path / "leg.qpy", "rb") as file:
        assert qpy.load(file)[0].count_ops() == circuit.count_ops()


def test_the_walsh_loader_refuses_more_registers_than_it_can_resolve():
    with pytest.raises(LimitError, match="exact, fourier or polynomial"):
        circuits.loader(transport(PLEIADES), 4, "walsh")


def chain(axes):
    return [tuple(range(max(j - 1, 0), min(j + 2, axes))) for j in range(axes)]


def test_fusing_for_the_matrix_product_simulator_keeps_the_state():
    circuit = circuits.build(transport(chain(3)), 1.0, Scheme(qubits=(2, 3, 2), steps=1))
    assert np.allclose(Statevector(fused(circuit)).data, Statevector(circuit).data, atol=1e-10)


@pytest.mark.slow
def test_the_sampled_means_of_48_qubits_solve_the_linear_equation():
    problem, start = transport(chain(12)), np.zeros(12)
    exact = scipy.integrate.solve_ivp(lambda t, x: problem.flow(x, t), (0, 1), start, rtol=1e-9).y[:, -1]
    means, errors = sampled_means(problem, 1.0, LEG, shots=10_000, seed=1)
    assert errors.max() < 0.015 and (np.abs(means - exact) < 4 * errors).all()
    # The constants alone would not pass: the shots see the slopes.
    assert (np.abs(means - problem.flow(start, 0.5)) > 10 * errors).any()
