import json

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from benchmarks.relay import PERIODS, Device
from liouville import Scheme, Solution, System
from liouville.errors import LiouvilleError
from liouville.methods.sampled.relay import Relay
from liouville.results.task import pose


def planned(system, t, **options):
    return Relay.planned(pose(system, t, backend="fake_fez", coherent=False, **options))


def measured(relay, fidelity):
    """Exact probabilities mixed with uniform ones. Each job is built by a relay restored from JSON."""
    random, counts = np.random.default_rng(0), []
    for _ in range(relay.jobs):
        again, job = Relay.restore(relay.system, json.loads(json.dumps(relay.record()))), []
        for circuit in again.circuits(json.loads(json.dumps(counts))):
            exact = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
            drawn = random.multinomial(relay.shots, fidelity * exact + (1 - fidelity) / len(exact))
            job.append(dict(enumerate(drawn.tolist())))
        counts.append(job)
    return counts


def test_the_answer_comes_from_the_counts_and_uniform_ones_warn(tmp_path):
    relay = planned("harmonic", [-0.3, 0, 1.2], scheme=Scheme(steps=5))
    counts = measured(relay, 0.5)
    relay.solution(counts, "fake_fez").save(tmp_path / "legs.npz")
    sol = Solution.load(tmp_path / "legs.npz")
    error = (np.abs(sol.y - [np.cos(sol.t), -np.sin(sol.t)]) / sol.scale[:, None]).max()
    assert error < sol.error < 0.05 and not sol.warnings
    euler = (1 - 0.3j) ** 4 - np.exp(-1.2j)
    assert sol.baselines()["Euler"] == pytest.approx(abs(euler.imag) / np.sin(1.2), rel=1e-3)
    assert sol.baselines()["midpoint"] < 0.02

    part = relay.solution(counts[:2], "fake_fez")
    assert part.t == pytest.approx([0, 0.6]) and "2 of 5 legs" in part.warnings[0]

    flat = relay.solution([[dict.fromkeys(range(64), 32) for _ in job] for job in counts], "fake_fez")
    assert "uniform" in flat.warnings[0]
    assert flat.error >= flat.compare().max_error == pytest.approx(flat.baselines()["Euler"], rel=1e-3)


def test_counts_from_beyond_a_blow_up_are_kept_with_a_warning():
    relay = planned(System.from_equations({"x": "1 + x^2"}, y0=[0]), 1.6, scheme=Scheme(steps=4))
    sol = relay.solution(measured(relay, 1.0), "fake_fez")
    assert sol.y[0, 1] == pytest.approx(np.tan(0.4), abs=0.02)
    assert sol.error == np.inf and "blows up" in sol.warnings[0]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: planned("pendulum", 1, spread=0.1), "one trajectory"),
        (lambda: planned("pendulum", 1, scheme=Scheme(qubits=4)), "only steps"),
        (lambda: planned("pendulum", np.linspace(0, 1, 101)), "100 jobs"),
        (lambda: planned("pendulum", 1).circuits([[{64: 1}] * 3]), "0 to 63"),
        (lambda: planned("van-der-pol", 2000), "run away"),
        (lambda: planned("pendulum", 1).solution([], "fake_fez"), "No leg"),
        (lambda: Relay.restore(planned("pendulum", 1).system, {"version": 1}), "not a whole plan"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(LiouvilleError, match=cause):
        attempt()


@pytest.mark.slow
def test_a_whole_swing_on_a_fake_device():
    relay = planned("pendulum", PERIODS["pendulum"], scheme=Scheme(steps=30))
    (sol,), _ = Device("fake_marrakesh").follow(relay, seeds=1)
    assert sol.compare().max_error < min(sol.error, 0.05) and sol.baselines()["Euler"] > 0.5
