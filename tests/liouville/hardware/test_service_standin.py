"""The stand-in itself, against IBM's client alone: the other tests mean little if it is wrong."""

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime import Sampler


def entangled():
    """(|001> + |111>) / sqrt(2), which reads differently in the wrong bit order."""
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.measure_all()
    return circuit


def run(ibm, *, twirling=False):
    backend = ibm.service().least_busy()
    sampler = Sampler(backend)
    sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = twirling
    return sampler.run([transpile(entangled(), backend, seed_transpiler=1)], shots=512)


@pytest.mark.parametrize("twirling", [False, True])
def test_posted_circuits_are_simulated(ibm, twirling):
    counts = run(ibm, twirling=twirling).result()[0].data.meas.get_counts()
    assert counts == pytest.approx({"001": 256, "111": 256}, abs=50)
    assert [job.backend for job in ibm.live] == ["ibm_standin"]


def test_the_bare_client_doubles_a_job_answered_with_502(ibm):
    ibm.fault("submit", 502, accepted=True)
    run(ibm)
    assert len(ibm.live) == 2


def test_a_circuit_that_was_not_transpiled_fails(ibm):
    job = Sampler(ibm.service().backend("ibm_busy")).run([entangled()], shots=10)
    assert job.status() == "ERROR"
    assert "instruction h" in job.error_message()
