"""A damaged saved run is refused in our own words, or else opens as it was saved."""

import json

import numpy as np
import pytest

from liouville import InputError, LiouvilleError, Solution, solve
from liouville.methods.sampled.experiment import Experiment, design
from liouville.stepping.steps import BRANCH, HEAD, MEMBER, NEXT_BRANCH, NUMBER

pytestmark = pytest.mark.filterwarnings("ignore::liouville.AccuracyWarning")

SWITCHED = "x' = v; v' = -sign(x); x(5) = 1; v(5) = 0"
RUNS = {
    "single": lambda: solve("harmonic", [0.5, 1], method="single"),
    "legs": lambda: solve(SWITCHED, [4, 6, 9], method="legs"),
    "cloud": lambda: solve("x' = -x^3; x(0) = 1", [0.5, 1], spread=0.05, method="cloud"),
    "plasma": lambda: solve("landau", [0.5, 1], tol=1e-2),
    "sampled": lambda: solve("harmonic", [0.5], backend="aer", shots=64, seed=1, method="single"),
    "sampled legs": lambda: solve("x' = -x; x(0) = 1", [0.2], backend="aer", shots=64, seed=1, method="legs"),
}
NONSENSE = (None, -1, 1e308, float("inf"), "x", [], {}, [[[]]])


@pytest.fixture(scope="module")
def saved(request, tmp_path_factory):
    RUNS[request.param]().save(path := tmp_path_factory.mktemp("saved") / "run.npz")
    return path


def runs(*names):
    return pytest.mark.parametrize("saved", names or RUNS, indirect=True)


def rewritten(saved, folder, **changes):
    with np.load(saved) as archive:
        np.savez(folder / "changed.npz", **dict(archive) | changes)
    return folder / "changed.npz"


def spoiled(record):
    """The record with each of its entries in turn replaced by nonsense."""
    for key, value in record.items():
        for wrong in (*NONSENSE, *(spoiled(value) if isinstance(value, dict) else ())):
            yield record | {key: wrong}


@runs()
def test_flipped_bits_and_truncations(saved, tmp_path):
    data, whole, random = saved.read_bytes(), Solution.load(saved).to_dict(), np.random.default_rng(0)
    directory = data.index(b"PK\x01\x02")  # no checksum covers it
    for place in [*random.integers(directory, size=100), *random.integers(directory, len(data), 100)]:
        flipped = bytearray(data)
        flipped[place] ^= 1 << random.integers(8)
        (path := tmp_path / "flipped.npz").write_bytes(flipped)
        try:
            assert Solution.load(path).to_dict() == whole
        except InputError as error:
            assert "not a whole saved solution" in str(error)
    for length in [0, len(data) - 1, *random.integers(len(data), size=20)]:
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="not a whole saved solution"):
            Solution.load(path)


@runs("single")
@pytest.mark.parametrize("depth", [500, 200_000])
def test_a_deeply_nested_header(saved, tmp_path, depth):
    with np.load(saved) as archive:
        header = json.dumps(json.loads(str(archive["header"])) | {"warnings": "here"})
    nested = header.replace('"here"', "[" * depth + "]" * depth)
    with pytest.raises(InputError, match="not a whole saved solution"):
        Solution.load(rewritten(saved, tmp_path, header=nested))


@runs("legs", "cloud", "sampled legs")
def test_tables_of_steps_are_checked(saved, tmp_path):
    with np.load(saved) as archive:
        table, times, axes = archive["legs0"], archive["t"], len(archive["means"])
    wrong = [{"legs0": x} for x in (table[:0], table[:, 1:], table[0], table[:-1], np.tile(table, (2, 1)))]
    wrong.append({"elapsed": 1e3 * times})
    for column in (MEMBER, NUMBER, BRANCH, NEXT_BRANCH, HEAD + axes):
        for value in (-1, 1e15, np.nan):
            wrong.append({"legs0": (changed := table.copy())})
            changed[0, column] = value
    for changes in wrong:
        with pytest.raises(InputError, match="not a whole saved solution"):
            Solution.load(rewritten(saved, tmp_path, **changes))


def test_a_damaged_experiment_record():
    record, refused = json.loads(json.dumps(design("harmonic", 1).to_dict())), 0
    deep = []
    for _ in range(5000):
        deep = [deep]
    for damaged in [*spoiled(record), *(record | {key: deep} for key in record)]:
        try:
            Experiment.from_dict(damaged)
        except LiouvilleError:
            refused += 1
    assert refused > 100
