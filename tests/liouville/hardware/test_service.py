"""A job's life on a service that works, through IBM's real client."""

import json
from pathlib import Path

import numpy as np
import pytest

from liouville import hardware, solve
from tests.standin import crn
from tests.standin_checks import (
    SHOTS,
    assert_near_ideal,
    key_stays_secret,  # noqa: F401
    output,
    propose,
    refused,
    submit,
)

FETCH = """
import json
from liouville import hardware
print(json.dumps(hardware.job(sys.argv[1]).fetch().y.tolist()))
"""


def test_devices_come_with_their_queues(ibm):
    listed = {d.name: (d.qubits, d.queue, d.operational) for d in hardware.devices() if not d.fake}
    assert listed == {"ibm_standin": (16, 3, True), "ibm_busy": (7, 120, True)}


@pytest.mark.parametrize(("offline", "chosen"), [(set(), "ibm_standin"), ({"ibm_standin"}, "ibm_busy")])
def test_least_busy_is_the_shortest_queue_that_is_online(ibm, offline, chosen):
    ibm.offline = offline
    submit(backend="least-busy")
    assert [job.backend for job in ibm.live] == [chosen]


def test_a_proposal_shows_the_account_and_spends_nothing(ibm):
    account = propose().account
    assert ("standin-open" in account.instance, account.plan, account.seconds_left) == (True, "open", 540)
    assert ibm.key not in repr(account)
    assert "submit" not in ibm.requests


def test_the_free_instance_is_used_when_there_is_a_paid_one_too(ibm):
    ibm.instances = {"standin-paid": "pay-as-you-go", "standin-open": "open"}
    submit()
    assert [job.instance for job in ibm.live] == [crn("standin-open")]


def test_a_saved_account_works_without_the_variable(ibm, monkeypatch):
    from qiskit_ibm_runtime import QiskitRuntimeService

    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    saved = Path.home() / ".qiskit" / "qiskit-ibm.json"
    QiskitRuntimeService.save_account(token=ibm.key, url=ibm.url, filename=str(saved), set_as_default=True)
    assert propose().account.seconds_left == 540


def test_a_job_goes_from_queued_to_done(ibm):
    ibm.hold = "Queued"
    job = submit()
    (remote,) = ibm.jobs
    assert (job.remote_id, job.state) == (remote.id, "queued")
    ibm.release("Running")
    job.status()
    assert [(known.id, known.state) for known in hardware.jobs()] == [(job.id, "running")]
    ibm.release()
    job.wait(30, poll=0.05)
    solution = job.fetch()
    assert (job.state, solution.backend) == ("done", "ibm_standin")
    assert (len(remote.program.items), remote.program.shots) == (len(solution.t), SHOTS)
    assert_near_ideal(solution)


def test_a_new_process_fetches_the_result_and_it_outlives_the_service(ibm):
    ibm.hold = "Queued"
    job = submit()
    ibm.release()
    fetched = json.loads(output(ibm, ibm.python(FETCH, job.id)).splitlines()[-1])
    ibm.stop()
    solution = hardware.job(job.id).fetch()
    np.testing.assert_array_equal(solution.y, fetched)
    assert_near_ideal(solution)


def test_waiting_gives_up_and_leaves_the_job_alive(ibm):
    ibm.hold = "Queued"
    job = submit()
    assert job.wait(0.2, poll=0.05) == "queued"
    with refused(ibm, "still queued"):
        job.fetch()
    assert [remote.status for remote in ibm.jobs] == ["Queued"]


def test_cancelling_reaches_the_service(ibm):
    ibm.hold = "Running"
    job = submit()
    job.cancel()
    assert (ibm.live, hardware.job(job.id).state) == ([], "cancelled")
    with refused(ibm, "cancelled"):
        job.fetch()


def test_a_job_cancelled_elsewhere_says_so(ibm):
    ibm.hold = "Queued"
    job = submit()
    ibm.release("Cancelled")
    with refused(ibm, "cancelled"):
        job.fetch()
    assert hardware.job(job.id).state == "cancelled"


def test_a_failed_job_gives_the_service_s_reason(ibm):
    ibm.hold = "Running"
    job = submit()
    ibm.release("Failed", f"The fridge warmed up for {ibm.key}.")  # a service may echo the key
    with refused(ibm, "The fridge warmed up"):
        job.fetch()
    recorded = hardware.job(job.id)
    assert recorded.state == "failed"
    assert "The fridge warmed up" in recorded.message


def test_twirled_counts_are_normalised_by_the_real_total(ibm):
    solution = submit(twirling=True).fetch()
    assert all(hasattr(item, "samplex") for item in ibm.jobs[0].program.items)
    assert sum(solution.counts[0].values()) >= SHOTS
    assert_near_ideal(solution)


def test_decoupling_adds_pulses_that_cancel(ibm):
    submit()
    solution = submit(decoupling=True).fetch()
    plain, decoupled = (job.program.items[-1].circuit.count_ops() for job in ibm.jobs)
    assert decoupled.get("x", 0) > plain.get("x", 0)
    assert_near_ideal(solution)


def test_mitigation_undoes_readout_error_and_keeps_the_raw_values(ibm):
    ibm.readout_error = 0.1
    solution = submit(mitigation=True, shots=8000).fetch()
    mitigated, raw = (np.linalg.norm(y - solution.ideal) for y in (solution.y, solution.raw))
    assert mitigated < raw / 2


def test_solve_takes_a_device_s_name(ibm):
    solution = solve("convection", backend="ibm_standin", shots=SHOTS)
    assert solution.backend == "ibm_standin"
    assert [job.remote_id for job in hardware.jobs()] == [job.id for job in ibm.live] != []
    assert_near_ideal(solution)
