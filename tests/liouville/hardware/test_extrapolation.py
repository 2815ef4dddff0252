import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from benchmarks.devices import PRESETS, trial
from liouville import Scheme, Solution, hardware, solve
from liouville.experiment import Experiment
from liouville.hardware import fakes
from liouville.hardware.correction import Readout, corrected
from liouville.hardware.folding import GAINS, folded
from liouville.hardware.results import decode

SHOTS, QUBITS = 8192, range(6)
PERFECT = Readout([QUBITS], [{0: SHOTS}, {63: SHOTS}])
LINE = np.arange(8.0)


def blob(x, y):
    weights = np.exp(-((LINE[:, None] - x) ** 2 + (LINE - y) ** 2) / 2)
    return weights / weights.sum()


def fitted(distributions, random):
    tables = [dict(enumerate(random.multinomial(SHOTS, p.ravel(order="F")))) for p in distributions]
    return corrected(tables, GAINS, QUBITS, PERFECT, (8, 8))


def faded(truth, rate):
    return [1 / 64 + (truth - 1 / 64) * np.exp(-rate * gain) for gain in GAINS]


@pytest.mark.parametrize("seed", range(4))
def test_folding_multiplies_the_noisy_gates_and_keeps_the_unitary(seed):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for _ in range(40):
        a, b = random.permutation(3)[:2].tolist()
        circuit.rz(random.uniform(0, 6), a)
        (circuit.sx if random.random() < 0.8 else circuit.x)(a)
        (circuit.cz, circuit.ecr, circuit.cx)[seed % 3](a, b)
    for gain in GAINS:
        noisier = folded(circuit, gain)
        assert Operator(noisier).equiv(Operator(circuit))
        assert abs(noisier.num_nonlocal_gates() - 40 * gain) <= 3
        assert abs(sum(noisier.count_ops().get(name, 0) for name in ("x", "sx")) - 40 * gain) <= 3


def test_a_faded_mean_is_restored_within_its_error_bar():
    random, sigmas, cuts = np.random.default_rng(0), [], []
    for _ in range(20):
        truth = blob(*random.uniform(1, 2.5, 2))
        noisy = faded(truth, random.uniform(0.3, 0.8))
        found = fitted(noisy, random)
        means = [LINE @ p.sum(axis=1) for p in (truth, found.distribution, *found.replicas)]
        cuts.append(abs((LINE @ noisy[0].sum(axis=1) - means[0]) / (means[1] - means[0])))
        assert np.std(means[2:]) > 1 / np.sqrt(SHOTS)  # what noiseless shots would give
        sigmas.append(abs(means[1] - means[0]) / np.std(means[2:]))
    assert np.median(cuts) > 5 and max(sigmas) < 3 and np.mean(sigmas) > 0.2


@pytest.mark.parametrize(
    ("distributions", "reason"),
    [
        (faded(blob(2, 2), 3.0), "near to uniform"),
        (faded(blob(2, 2), 0.4)[::-1], "sharpens"),
        ([blob(1, 1), blob(5, 5), blob(1, 5)], "pattern"),
    ],
)
def test_a_fit_that_fails_says_why_and_keeps_the_counts(distributions, reason):
    found = fitted(distributions, np.random.default_rng(0))
    assert reason in found.failure
    np.testing.assert_allclose(found.distribution, distributions[0], atol=0.02)


@pytest.fixture(scope="module")
def run():
    proposal = hardware.propose("harmonic", [1.2], backend="fake_marrakesh", extrapolation=True, seed=1)
    return proposal, fakes.run(proposal)


def test_the_proposal_shows_what_is_added(run):
    proposal, rows = run[0], dict(run[0].rows())
    assert len(proposal.circuits) == 5 and 0 < proposal.added_seconds < proposal.seconds
    assert "extrapolation" in rows["Options"] and rows["Undoing noise"].startswith("4 of those circuits")


def test_the_device_error_falls_and_the_raw_values_are_kept(run, tmp_path):
    proposal, counts = run
    found = decode(json.loads(json.dumps(proposal.payload)), counts, "fake_marrakesh")
    plain = proposal.experiment.decode(counts[:1], backend="fake_marrakesh")
    assert np.abs(found.y - found.ideal).max() < np.abs(found.raw - found.ideal).max() / 3
    assert (np.abs(found.y - found.ideal) < 3 * found.stderr).all() and (found.stderr > plain.stderr).all()
    found.save(tmp_path / "run.npz")
    loaded = Solution.load(tmp_path / "run.npz")
    np.testing.assert_array_equal([loaded.raw, loaded.y, loaded.stderr], [plain.y, found.y, found.stderr])
    assert loaded.assistance == found.assistance and "preset" in found.assistance[0]


def test_the_correction_follows_the_counts_and_not_the_noiseless_run(run):
    proposal, counts = run
    mirrored = [{63 - index: n for index, n in table.items()} for table in counts[:3]]
    found, other = (decode(proposal.payload, [*each, *counts[3:]], "x") for each in (counts[:3], mirrored))
    np.testing.assert_allclose(other.y, -found.y, atol=0.05)


def test_a_failed_fit_warns_with_its_time(run):
    proposal, counts = run
    uniform = dict.fromkeys(range(64), 128)
    found = decode(proposal.payload, [counts[0], uniform, uniform, *counts[3:]], "x")
    assert "extrapolation failed at t=1.2" in found.warnings[0]
    np.testing.assert_allclose(found.y, found.raw, atol=0.05)


def test_only_a_run_without_extrapolation_is_advised_to_use_it(run):
    proposal, counts = run
    mirrored = [{63 - index: n for index, n in table.items()} for table in counts[:3]]
    (advice,) = decode(proposal.payload, [*mirrored, *counts[3:]], "x").warnings
    assert "shorter span" in advice and "extrapolation" not in advice
    assert "extrapolation" in proposal.experiment.decode(mirrored[:1], backend="x").warnings[0]


def test_shortcuts_spare_gates_and_hold_at_every_time():
    proposal = hardware.propose("convection", [0.1, 0.5], backend="fake_fez", scheme=Scheme(qubits=6), seed=1)
    whole = proposal.experiment.circuits()[0]
    assert (
        "polynomial" in dict(proposal.rows())["Shortcuts"] and proposal.two_qubit < whole.num_nonlocal_gates()
    )
    found = decode(proposal.payload, fakes.run(proposal), "fake_fez")
    np.testing.assert_allclose(found.y, found.ideal, atol=0.03)
    assert any("Shortcuts" in sentence for sentence in found.assistance)


def test_a_sampled_run_says_what_was_chosen_classically():
    fixed = {"scheme": Scheme(qubits=3, steps=1), "box": [(-4, 4)] * 2, "spread": 0.7}
    free, given = (solve("harmonic", [0.3], backend="aer", **options) for options in ({}, fixed))
    assert "box, qubits, steps" in free.to_dict()["assistance"][0]
    assert not any("Chosen" in sentence for sentence in given.assistance)
    assert solve("harmonic", 1).assistance == ()


def test_an_experiment_with_no_record_of_help_does_not_claim_none(run):
    record = replace(run[0].experiment, assistance=()).to_dict()
    del record["assistance"]
    assert "not recorded" in Experiment.from_dict(record).assistance[0]


@pytest.mark.slow
def test_the_presets_errors_fall_threefold_and_their_intervals_cover():
    trials = [trial(system, "fake_fez", seeds=1) for system in PRESETS]
    sigmas = np.concatenate([one.sigmas for one in trials])
    assert np.median([one.raw / one.corrected for one in trials]) > 3 and np.mean(sigmas < 2) > 0.8
