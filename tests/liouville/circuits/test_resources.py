import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from liouville import InputError, Scheme, circuits, evolve, solve
from liouville.circuits import Cost, dense


@pytest.fixture(scope="module")
def chain():
    return solve("van-der-pol", 1, method="legs", tol=1e-2)


def setup(leg):
    return leg.problem, leg.t1 - leg.t0, leg.scheme


def test_the_estimate_is_near_the_sum_over_every_leg(chain, monkeypatch):
    costs, found = [Cost.of(circuits.build(*setup(leg))) for leg in chain.legs], circuits.resources(chain)
    assert (found.legs, found.qubits) == (len(chain.legs), 8)
    assert not found.total.exact and list(found.stages)[-1] == "total"
    assert found.total.size == pytest.approx(sum(cost.size for cost in costs), rel=0.05)
    assert found.leg.size == pytest.approx(found.total.size / found.legs, rel=0.01)
    assert found.loader.size == found.legs * circuits.resources(*setup(chain.legs[0])).loader.size

    monkeypatch.setitem(circuits.resources.__globals__, "COUNTED_LEGS", len(costs))
    total = circuits.resources(chain).total
    assert total.exact
    assert (total.size, total.depth) == (sum(c.size for c in costs), sum(c.depth for c in costs))


def test_a_single_run_is_counted_to_its_furthest_time():
    solution = solve("harmonic", [-1, 0.5], spread=0.3, tol=0.1, scheme=Scheme(qubits=5, steps=4))
    found = circuits.resources(solution)
    assert found == circuits.resources(solution.problem, -1, solution.scheme)
    assert found.legs == 0 and "leg" not in found.to_dict()


def test_bad_arguments(chain):
    with pytest.raises(InputError, match="its own time"):
        circuits.resources(chain, 1)
    with pytest.raises(InputError, match="give a Solution"):
        circuits.resources("pendulum")
    with pytest.raises(InputError, match="t is None"):
        circuits.resources(chain.problem)


def test_legs_share_one_basis_that_a_caller_cannot_spoil(chain, monkeypatch):
    circuits.evolution(*setup(chain.legs[0])).clear()
    monkeypatch.setattr(dense, "into_basis", lambda vectors: pytest.fail("synthesised again"))
    last = setup(chain.legs[-1])
    expected = evolve(*last).amplitudes.ravel(order="F")
    assert np.linalg.norm(Statevector(circuits.build(*last)).data - expected) < 1e-9
