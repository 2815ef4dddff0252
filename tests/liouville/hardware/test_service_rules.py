"""The service's rules on accounts, devices and failures, held to IBM's own client where it has a say."""

import threading
from pathlib import Path

import pytest

from liouville import hardware
from liouville.errors import InputError
from liouville.hardware.service import connect
from liouville.hardware.transpiling import active_qubits, expected_fidelity
from tests.standin import crn
from tests.standin_checks import key_stays_secret, refused  # noqa: F401


def propose(**options):
    return hardware.propose("convection", [0.25], **{"backend": "ibm_standin", "shots": 500, **options})


@pytest.mark.parametrize("unit", ["seconds", "ru"])
def test_an_allocation_is_no_limit(ibm, unit):
    ibm.usage = {f"usage_allocation_{unit}": 600, f"usage_consumed_{unit}": 700, "usage_limit_reached": False}
    assert ibm.service().usage()[f"usage_remaining_{unit}"] == 0
    proposal = propose()
    assert dict(proposal.rows())["Quota left"] == "no limit reported"
    assert hardware.submit(proposal).state == "done"


@pytest.mark.parametrize(
    ("usage", "left"),
    [
        ({"usage_limit_seconds": 900, "usage_allocation_seconds": 600, "usage_consumed_seconds": 700}, 200),
        ({"usage_limit_seconds": None, "usage_allocation_seconds": 600}, None),
        ({"usage_limit_seconds": 0}, 0),
        ({"usage_limit_seconds": 100, "usage_limit_ru": 10}, 600),
        ({"usage_limit_ru": 10, "usage_consumed_ru": 11}, 0),
        ({"usage_limit_ru": 10, "usage_consumed_ru": 1, "usage_limit_reached": True}, 0),
    ],
)
def test_only_a_limit_binds(ibm, usage, left):
    ibm.usage = usage
    assert connect().account().seconds_left == left


def test_an_open_batch_does_not_stop_a_job(ibm):
    from qiskit_ibm_runtime import Batch

    proposal = propose()
    with Batch(proposal.backend, create_new=False):
        assert hardware.submit(proposal).state == "done"


def test_the_default_cap_lets_each_circuit_be_a_sub_job(ibm):
    times = [0.02 * n for n in range(1, 11)]
    proposal = hardware.propose("convection", times, backend="ibm_standin", shots=100)
    assert proposal.max_seconds >= proposal.seconds + 2 * (len(times) - 1)


@pytest.mark.parametrize("seconds", [{}, {"usage_limit_seconds": 600, "usage_consumed_seconds": 100}])
def test_a_limit_in_resource_units_binds(ibm, seconds):
    ibm.usage = {"usage_limit_ru": 10, "usage_consumed_ru": 9.99, "usage_limit_reached": False, **seconds}
    with refused(ibm, "quota has 0.01 resource units"):
        hardware.submit(propose(), force=True)
    assert "submit" not in ibm.requests


@pytest.mark.parametrize("plans", [["Premium", "pay-as-you-go"], ["pay-as-you-go", "open"]])
def test_the_saved_order_of_plans_picks_the_instance(ibm, monkeypatch, plans):
    from qiskit_ibm_runtime import QiskitRuntimeService

    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    ibm.instances = {plan: plan for plan in ("open", "pay-as-you-go", "premium")}
    saved = str(Path.home() / ".qiskit" / "qiskit-ibm.json")
    QiskitRuntimeService.save_account(
        token=ibm.key, url=ibm.url, filename=saved, plans_preference=plans, set_as_default=True
    )
    client = QiskitRuntimeService(filename=saved, url_resolver=lambda *_: ibm.url + "/api/v1")
    assert connect().crn == client.backend("ibm_standin")._instance == crn(plans[0].lower())
    assert connect("premium").crn == crn("premium")


def test_twirling_comes_before_the_time_limit_and_the_ledger(ibm, monkeypatch):
    from qiskit_ibm_runtime.executor_sampler import sampler

    proposal, prepare, seen = propose(twirling=True, decoupling=True), sampler.prepare, []

    def watched(*arguments, **options):
        seen.append((threading.current_thread(), hardware.jobs()))
        return prepare(*arguments, **options)

    monkeypatch.setattr(sampler, "prepare", watched)
    assert hardware.submit(proposal).state == "done"
    assert seen == [(threading.current_thread(), [])]


def test_preparing_a_job_sends_nothing(ibm):
    from liouville.hardware.sampler import request

    proposal = propose(twirling=True, decoupling=True)
    ibm.requests.clear()
    request(proposal.backend, proposal.circuits, proposal.shots, proposal.sampler_options)
    with refused(ibm, "cannot prepare the job.*nothing was submitted"):
        request(proposal.backend, [], proposal.shots, proposal.sampler_options)
    assert ibm.requests == []


@pytest.mark.parametrize("options", [["twirling"], ["decoupling"], ["twirling", "decoupling"]])
def test_the_fidelity_is_that_of_the_circuit_posted(ibm, options):
    proposal = propose(**dict.fromkeys(options, True))
    hardware.submit(proposal)
    (plain,), posted = proposal.circuits, ibm.jobs[0].program.items[0].circuit.copy()
    ours = active_qubits(plain)
    posted.data = [op for op in posted.data if posted.find_bit(op.qubits[0]).index in ours]
    assert proposal.fidelity == pytest.approx(expected_fidelity(posted, proposal.backend))
    assert proposal.fidelity < expected_fidelity(plain, proposal.backend)


def test_a_paused_device_warns_and_takes_the_job(ibm, recwarn):
    ibm.paused = {"ibm_standin"}
    proposal = propose()
    assert "ibm_standin is paused" in dict(proposal.rows())["Warning"] == proposal.summary()["warnings"][0]
    assert hardware.submit(proposal).state == "queued"
    assert not [warning for warning in recwarn if "status" in str(warning.message)]


def test_an_offline_device_cannot_be_forced(ibm):
    ibm.offline = {"ibm_standin"}
    with refused(ibm, "ibm_standin is offline"):
        hardware.submit(propose(), force=True)
    assert "submit" not in ibm.requests


@pytest.mark.parametrize("trouble", ["paused", "unreadable"])
def test_least_busy_passes_over_a_device_as_the_client_does(ibm, trouble):
    setattr(ibm, trouble, {"ibm_standin"})
    assert connect().backend().name == ibm.service().least_busy().name == "ibm_busy"


@pytest.mark.parametrize(
    ("trouble", "cause"), [("paused", "is online.*fake_fez"), ("unreadable", "load the device ibm_standin")]
)
def test_least_busy_says_why_no_device_will_do(ibm, trouble, cause):
    setattr(ibm, trouble, set(ibm.devices))
    with refused(ibm, cause):
        connect().backend()


def test_the_service_gets_the_cap_that_the_proposal_shows(ibm):
    for proposal, cap in [(propose(), 15), (propose(max_seconds=4), 4)]:
        hardware.submit(proposal)
        assert ibm.jobs[-1].cost == proposal.summary()["max_seconds"] == cap
        assert f"stopped at {cap} s" in dict(proposal.rows())["QPU time"]


def test_a_cap_that_the_job_cannot_meet_is_refused(ibm):
    with refused(ibm, "would be stopped at 1 s"):
        hardware.submit(propose(max_seconds=1), force=True)
    with pytest.raises(InputError, match="max_seconds"):
        propose(max_seconds=0)


def test_nighthawk_rests_four_milliseconds_a_shot(ibm):
    ibm.devices["ibm_nighthawk"] = 0
    proposal = propose(backend="ibm_nighthawk", shots=10_000)
    assert proposal.device.family == "Nighthawk"
    assert proposal.seconds == pytest.approx(42, rel=0.01)


def test_fake_devices_know_their_family_and_whether_they_are_retired():
    from liouville.hardware.fake_backends import fake_backend, fake_device

    listed = hardware.fake_devices()
    assert {device.family for device in listed if not device.retired} == {"Heron", "Nighthawk"}
    assert {device.name for device in listed if device.retired} == {
        "fake_torino",
        "fake_brisbane",
        "fake_sherbrooke",
    }
    assert fake_backend("fake_miami").default_rep_delay == pytest.approx(4e-3)
    assert fake_device("fake_manila").retired


def test_a_qpy_file_is_one_that_qiskit_2_3_reads(tmp_path):
    from qiskit import QuantumCircuit, qpy

    from liouville.circuits import save

    save(QuantumCircuit(1), tmp_path / "c.qpy")
    with open(tmp_path / "c.qpy", "rb") as file:
        assert qpy.get_qpy_version(file) <= 17
