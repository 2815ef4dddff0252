import json
from dataclasses import replace

import numpy as np
import pytest

from liouville import LiouvilleError, Scheme
from liouville.hardware import HardwareError, fake_devices, propose
from liouville.hardware.fake_backends import fake_backend
from liouville.hardware.fakes import run
from liouville.hardware.mitigation import measured_qubits
from liouville.hardware.results import decode

TIMES = [0, 0.25]


@pytest.fixture(scope="module")
def convection():
    return propose("convection", TIMES, backend="fake_manila", shots=4000, seed=1, mitigation=True)


@pytest.fixture(scope="module")
def counts(convection):
    return run(convection)


def test_the_pendulum_preset_stands_out_of_the_noise():
    proposal = propose("pendulum", [1.5], backend="fake_fez", shots=4000, seed=1)
    proposal.check()
    solution = decode(proposal.payload, run(proposal), "fake_fez")
    measured, ideal = (solution.density(-1, ideal=flag).values for flag in (False, True))
    assert proposal.two_qubit < 200
    assert np.sqrt(measured * ideal).sum() ** 2 >= 0.7
    assert solution.raw is None


def test_calibration_covers_the_measured_qubits(convection):
    read = [frozenset(measured_qubits(circuit)) for circuit in convection.circuits]
    assert set(read[:2]) == set(read[2::2]) == set(read[3::2])


def test_mitigation_brings_the_density_closer_and_keeps_the_raw_values(convection, counts):
    payload, stored = json.loads(json.dumps([convection.payload, counts]))
    mitigated = decode(payload, stored, "fake_manila")
    raw = decode(payload | {"calibrated": []}, stored[:2], "fake_manila")
    ideal = raw.density(0, ideal=True).values
    after, before = (np.abs(s.density(0).values - ideal).sum() for s in (mitigated, raw))
    assert after < 0.6 * before
    assert mitigated.raw == pytest.approx(raw.y)


def test_a_dead_readout_leaves_the_raw_result(convection, counts):
    solution = decode(convection.payload, counts[:2] + [{0: 10}] * (len(counts) - 2), "fake_manila")
    assert solution.raw is None and "unmitigated" in solution.warnings[0]


def test_damaged_records_are_refused(convection, counts):
    for payload, tables, message in [
        (convection.payload, counts[:-1], "counts for"),
        ({}, counts, "damaged"),
        (convection.payload | {"version": 99}, counts, "Upgrade"),
    ]:
        with pytest.raises(HardwareError, match=message):
            decode(payload, tables, "fake_manila")


def test_the_seed_repeats_the_counts(convection, counts):
    assert run(convection) == counts != run(replace(convection, seed=2))


def test_twirling_and_decoupling_keep_the_motion_and_the_real_shot_total():
    proposal = propose(
        "convection", [0.25], backend="fake_fez", shots=500, seed=1, twirling=True, decoupling=True
    )
    solution = decode(proposal.payload, run(proposal), "fake_fez")
    assert solution.shots == 512
    assert solution.y[0, 0] == pytest.approx(0.5, abs=0.03)


def test_summary_and_rows_agree(convection):
    summary, rows = json.loads(json.dumps(convection.summary())), dict(convection.rows())
    assert (
        rows["Two-qubit gates"] == str(summary["two_qubit"]) == str(convection.circuits[1].count_ops()["cx"])
    )
    assert summary["seconds"] == pytest.approx(2 + 250e-6 * 4000 * len(convection.circuits), rel=0.05)


def test_only_drowning_can_be_forced():
    drowned = propose("pendulum", [1.5], backend="fake_guadalupe", scheme=Scheme(steps=4))
    drowned.check(force=True)
    with pytest.raises(HardwareError, match="drowns"):
        drowned.check()
    with pytest.raises(HardwareError, match="6 qubits and fake_manila has 5"):
        propose("pendulum", backend="fake_manila").check(force=True)
    with pytest.raises(HardwareError, match="10,000,000 executions"):
        run(propose("convection", TIMES, backend="fake_manila", shots=6 * 10**6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "fake_sherbrook"}, "Did you mean 'fake_sherbrooke'"),
        ({"backend": None}, "backend is None"),
        ({"sprad": 1}, "Did you mean 'spread'"),
        ({"shots": 0}, "shots is 0"),
        ({"instance": "mine"}, "takes no instance"),
        ({"scheme": Scheme(qubits=5, steps=40)}, "resolve a few hundred"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(LiouvilleError, match=message):
        propose("pendulum", **{"backend": "fake_fez", **options})


def test_listed_fakes_have_their_sizes():
    assert all(fake_backend(device.name).num_qubits == device.qubits for device in fake_devices())


@pytest.mark.parametrize(("left", "message"), [(0, "used up"), (3, "has 0.05 resource units left")])
def test_the_quota_cannot_be_forced(ibm, left, message):
    ibm.seconds_left = left
    proposal = propose("convection", [0.25], backend="ibm_standin")
    assert dict(proposal.rows())["Quota left"] == f"{left / 60:.4g} resource units"
    with pytest.raises(HardwareError, match=message):
        proposal.check(force=True)


def test_a_proposal_takes_solves_options_and_prints_as_a_table():
    options = {"parameters": {"velocity": 0.5}, "t0": 1, "uncertainty": {"x": 0.07}}
    proposal = propose("convection", [1.4], backend="fake_manila", **options)
    system = proposal.experiment.system
    assert (system.parameters["velocity"], system.t0, dict(system.uncertainty)) == (0.5, 1, {"x": 0.07})
    assert proposal.experiment.run.spread == pytest.approx([0.07])
    assert str(proposal).startswith("Device             fake_manila")
