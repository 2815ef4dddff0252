import json
import math

import pytest


def test_means_follow_the_oscillator(run):
    problem = ("harmonic", "-t", "0.5", "--y0", "1,0", "--spread", "0.2", "--steps", "2")
    result = run("evolve", *problem, "--workers", "2", "--json")
    assert json.loads(result.out)["means"] == pytest.approx([math.cos(0.5), -math.sin(0.5)], abs=1e-3)


def test_a_dry_run_needs_no_cluster(run):
    result = run("evolve", "henon-heiles", "-t", "1", "--spread", "0.1", "--qubits", "9", "--dry-run")
    assert "512 GiB" in result.out
    assert "4,096 of 128 MiB" in result.out


def test_a_cluster_must_be_named(run):
    result = run("evolve", "harmonic")
    assert result.status != 0
    assert "--workers" in result.err
