"""Legs as a chain of jobs, on the stand-in service and on a fake device."""

import json
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from liouville import Scheme, hardware, solve
from liouville.errors import InputError
from liouville.hardware import ledger
from liouville.hardware.transpiling import active_qubits
from tests.standin_checks import key_stays_secret, output, refused  # noqa: F401

pytestmark = pytest.mark.slow
LEGS = 3
TANH = "x' = 1 - x^2"


def propose(legs=LEGS, **options):
    options = {"backend": "ibm_standin", "shots": 500, "method": "legs", **options}
    return hardware.propose(TANH, 0.6, y0=[0], scheme=Scheme(steps=legs), **options)


def legs_posted(ibm):
    return Counter(int(job.tags[-1].rsplit("-", 1)[1]) for job in ibm.jobs)


def assert_whole(ibm, job, cap, legs=LEGS):
    assert legs_posted(ibm) == Counter(range(1, legs + 1))
    assert sum(remote.cost for remote in ibm.jobs) <= cap
    solution = hardware.job(job.id).fetch()
    assert solution.t[-1] == pytest.approx(0.6)
    euler = solution.baselines()["Euler"]  # what the legs would give with no counts
    assert euler > 0.01 and abs(solution.y[0] - np.tanh(solution.t)).max() < euler / 4


def make_overdue(job):
    long_ago = "2020-01-01T00:00:00+00:00"
    ledger.update(job.id, lambda e: replace(e, chain=replace(e.chain, posted=e.chain.posted and long_ago)))


def test_a_chain_is_one_entry_under_one_cap_on_the_same_qubits(ibm):
    proposal = propose(max_seconds=20)
    assert (proposal.jobs, proposal.max_seconds) == (LEGS, 18) and proposal.seconds > 2 * LEGS
    job = hardware.submit(proposal)
    assert (job.status(), job.legs, len(ibm.jobs)) == ("paused", (1, LEGS), 1)
    assert hardware.job(job.id).wait(poll=0.01) == "done"
    assert_whole(ibm, job, 20)
    assert ledger.ids() == [job.id] and json.loads(ledger.path(job.id).read_text())["version"] == 2
    assert len({tuple(active_qubits(i.circuit)) for remote in ibm.jobs for i in remote.program.items}) == 1


def test_a_single_job_is_still_written_for_older_releases(ibm):
    job = hardware.submit(hardware.propose("convection", [0.1], backend="ibm_standin", shots=10))
    record = json.loads(ledger.path(job.id).read_text())
    assert record["version"] == 1 and "chain" not in record


def test_what_cannot_run_posts_nothing(ibm):
    with refused(ibm, "Raise the cap to 9 s"):
        hardware.submit(propose(max_seconds=8), force=True)
    with pytest.raises(InputError, match="neither mitigation"):
        propose(mitigation=True)
    ibm.seconds_left = 5
    with refused(ibm, "quota"):
        hardware.submit(propose(), force=True)
    assert not ibm.jobs and not ledger.ids()


def test_a_chain_that_cannot_start_is_not_left_to_resume(ibm):
    ibm.fault("submit", 403)
    with refused(ibm, "was not sent"):
        hardware.submit(propose())
    assert hardware.jobs()[0].wait() == "failed" and not ibm.jobs


@pytest.mark.parametrize(("reply", "accepted"), [(429, False), (500, True), ("drop", True), ("drop", False)])
def test_a_spoilt_post_neither_loses_nor_doubles_a_leg(ibm, reply, accepted):
    job = hardware.submit(proposal := propose())
    ibm.fault("submit", reply, accepted=accepted)
    job.wait(0)
    if job.state == "submitting" and not accepted:
        assert job.wait(0) == "submitting" and len(ibm.jobs) == 1
        make_overdue(job)
    assert job.wait(poll=0.01) == "done"
    assert_whole(ibm, job, proposal.max_seconds)


def test_an_empty_quota_pauses_the_chain(ibm):
    job = hardware.submit(proposal := propose())
    ibm.seconds_left = 0
    with refused(ibm, "quota"):
        job.wait()
    ibm.seconds_left = 100
    assert (job.state, job.wait(poll=0.01)) == ("paused", "done")
    assert_whole(ibm, job, proposal.max_seconds)


@pytest.mark.parametrize("end", ["cancelled", "failed"])
def test_a_chain_cut_short_keeps_the_part_solved(ibm, end):
    job = hardware.submit(propose())
    ibm.hold = "Queued"
    assert job.wait(0) == "queued"
    hardware.job(job.id).cancel() if end == "cancelled" else ibm.release("Failed", "A fridge warmed")
    assert (job.wait(), len(ibm.jobs), len(ibm.live)) == (end, 2, 1)
    part = job.fetch()
    assert part.t[-1] == pytest.approx(0.2) and part.y[0, -1] == pytest.approx(np.tanh(0.2), abs=0.002)
    assert any("1 of 3 legs" in text for text in part.warnings)
    assert ("fridge" in part.warnings[0]) == (end == "failed")


def test_two_waiting_processes_pay_once(ibm):
    job = hardware.submit(proposal := propose(4))
    code = "import sys; from liouville import hardware; job = hardware.job(sys.argv[1]); job._connect()\n"
    code += "print(job.wait(poll=0.001))"
    for process in [ibm.python(code, job.id) for _ in range(2)]:
        assert output(ibm, process).endswith("done\n")
    assert_whole(ibm, job, proposal.max_seconds, 4)


# Each child is forked before any thread starts, which spares its imports, and dies at one step.
KILLED = """
import os, signal, sys
from dataclasses import replace
from liouville import hardware
from liouville.hardware import ledger, service

def fatal(owner, name, when, chosen):
    real = getattr(owner, name)
    def step(*arguments):
        if chosen(*arguments) and when == "before":
            os.kill(os.getpid(), signal.SIGKILL)
        result = real(*arguments)
        if chosen(*arguments):
            os.kill(os.getpid(), signal.SIGKILL)
        return result
    setattr(owner, name, step)

STEPS = {
    "intend": (ledger, "_write", lambda entry: entry.state == "submitting"),
    "post": (service.Connection, "post", lambda *_: True),
    "record": (ledger, "_write", lambda entry: entry.state == "queued"),
    "fetch": (service.Connection, "counts", lambda *_: True),
    "keep": (ledger, "_write", lambda entry: entry.state == "paused" and len(entry.chain.counts) > done),
}
import qiskit_ibm_runtime
hardware.job(sys.argv[1])._itinerary.relay.circuits([])
for owner, name, chosen in STEPS.values():
    for when in ("before", "after"):
        done = hardware.job(sys.argv[1]).legs[0]
        if not os.fork():
            fatal(owner, name, when, chosen)
            hardware.job(sys.argv[1]).wait(poll=0.01)
            os._exit(0)
        assert os.WTERMSIG(os.wait()[1]) == signal.SIGKILL, (name, when)
        old = lambda chain: replace(chain, posted=chain.posted and "2020-01-01T00:00:00+00:00")
        ledger.update(sys.argv[1], lambda entry: replace(entry, chain=old(entry.chain)))
"""


def test_killed_before_and_after_each_step_no_leg_is_lost_or_doubled(ibm):
    job = hardware.submit(proposal := propose(8, shots=2000))
    output(ibm, ibm.python(KILLED, job.id))
    assert 2 < hardware.job(job.id).legs[0] < 8
    assert job.wait(poll=0.01) == "done"
    assert_whole(ibm, job, proposal.max_seconds, 8)


def test_a_fake_chain_resumes_to_the_answer_of_solve(ibm):
    stop = threading.Event()
    proposal = propose(backend="fake_manila", seed=3)
    job = hardware.submit(proposal, cancel=stop, progress=lambda _: stop.set())
    assert (job.state, job.legs) == ("paused", (1, LEGS))
    assert hardware.job(job.id).wait() == "done"
    options = {"backend": "fake_manila", "shots": 500, "seed": 3, "scheme": Scheme(steps=LEGS)}
    assert np.array_equal(job.fetch().y, solve(TANH, 0.6, y0=[0], method="legs", **options).y)
    assert not ibm.requests
