"""The files that each release wrote open whole. Its expected.json holds what it read from them."""

import json
import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from liouville import AccuracyWarning, Solution, System, hardware
from liouville.experiment import Experiment
from liouville.limits import Meter
from liouville.scheme.flow import Field
from tests.promises.readings import read

FIRST, SECOND = (Path(__file__).parent / "stored" / release for release in ("5c84548", "17944f3"))


def stored(path):
    return json.loads(path.read_text("utf-8"))


EXPECTED = {release: stored(release / "expected.json") for release in (FIRST, SECOND)}
ROUNDING = 1e-9
RK4_ERROR = 1e-7  # `compare` replays nothing: it integrates afresh, in steps of its own choice
LINES_ERROR = 3e-5  # a plasma's method of lines stops sooner: its own error here is 3e-4


def assert_holds(found, expected, where="", tol=ROUNDING):
    """A dictionary may have gained keys, and numbers may differ by `tol`."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where}/{key}", tol)
    elif isinstance(expected, list):
        for one, value in zip(found, expected, strict=True):
            assert_holds(one, value, where, tol)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, abs=tol, nan_ok=True), where
    else:
        assert found == expected, where


def carried_second_moments(solution):
    """The weighted sum over the runs in a file, each of which is evolved again."""
    conversion, replay = solution.conversion, solution.replay
    fields = [Field(conversion.expression(name), conversion.names) for name in solution.names]
    each = [run.series(lambda state: [state.moment([(x, 2)]) for x in fields]) for run in replay.runs]
    return np.tensordot(replay.weights, each, 1)


def assert_whole(solution, name):
    """Moments and densities are not in a file: they show that its run can be made again."""
    density = solution.density(-1, 0).values
    # The counts of a noisy device give the same moments as ever, and say how far off those may be.
    with pytest.warns(AccuracyWarning, match="moment") if name == "mitigated" else nullcontext():
        moments = solution.moment(2)
    if not solution.shots:
        # That release summed its runs' moments, interpolated between steps. The runs still give those.
        carried = carried_second_moments(solution)
        if solution.trajectory:
            assert moments == pytest.approx(solution.y**2, abs=1e-12)
        assert moments == pytest.approx(carried, abs=solution.tol if solution.trajectory else 1e-8)
        moments = carried
    found = {"dict": solution.to_dict(), "second moment": moments, "density shape": density.shape}
    assert_holds(found, EXPECTED[FIRST][name])
    assert np.sum(density) == pytest.approx(1)


def assert_same_cloud(solution, expected):
    """That release shared 256 x 256 points between neighbouring cells. They still give its values."""
    line = np.linspace(*expected["ends"], len(expected["values"]))
    *_, last = solution.replay.distributions(solution.replay.times, Meter())
    lattice = last.lattice((0,), 3, rough=True)
    places = np.interp(lattice.coordinates[0].ravel(), line, range(len(line)))
    shares = [np.maximum(1 - np.abs(places - cell), 0) @ lattice.masses.ravel() for cell in range(len(line))]
    found = solution.density(-1, 0)
    assert_holds(
        {"names": list(found.names), "values": shares}, {x: expected[x] for x in ("names", "values")}
    )
    ours = np.interp(line, found.axes[0], found.values)
    assert ours / ours.sum() == pytest.approx(shares, abs=0.005 * max(shares))


def assert_reads_the_same(solution, name):
    for reading, expected in EXPECTED[SECOND][name].items():
        if (name, reading) == ("cloud", "density"):
            assert_same_cloud(solution, expected)
            continue
        afresh = LINES_ERROR if name == "plasma" else RK4_ERROR
        assert_holds(
            read(solution, reading), expected, reading, afresh if reading == "comparison" else ROUNDING
        )


def decoded(release):
    record = stored(release / "experiment.json")
    counts = [{int(index): n for index, n in table.items()} for table in record["counts"]]
    return Experiment.from_dict(record["experiment"]).decode(counts, backend="aer")


def fetched(release):
    id = stored(release / "job.json")["id"]
    ledger = Path(os.environ["LIOUVILLE_DATA_DIR"]) / "jobs"
    ledger.mkdir(parents=True)
    shutil.copy(release / "job.json", ledger / f"{id}.json")
    assert [job.id for job in hardware.jobs()] == [id]
    return hardware.job(id).fetch()


def test_model_files():
    assert_holds(System.from_file(FIRST / "model.toml").to_dict(), EXPECTED[FIRST]["model"])
    for name, expected in EXPECTED[SECOND]["models"].items():
        assert System.from_file(SECOND / f"{name}.toml").to_dict() == expected


@pytest.mark.parametrize("name", ["plain", "spread", "windowed", "aer", "mitigated"])
def test_a_solution_of_version_1(name):
    assert_whole(Solution.load(FIRST / f"{name}.npz"), name)


@pytest.mark.parametrize("name", sorted(path.stem for path in SECOND.glob("*.npz")))
@pytest.mark.parametrize(
    "again", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["as stored", "saved again"]
)
def test_a_solution_of_version_2(name, again, tmp_path):
    solution = Solution.load(SECOND / f"{name}.npz")
    if again:
        solution.save(tmp_path / "again.npz")
        solution = Solution.load(tmp_path / "again.npz")
    assert_reads_the_same(solution, name)


def test_an_experiment_of_the_first_release():
    assert_whole(decoded(FIRST), "experiment")


def test_an_experiment_of_the_second_release():
    assert_reads_the_same(decoded(SECOND), "experiment")


def test_a_job_with_an_experiment_of_version_1():
    assert_whole(fetched(FIRST), "mitigated")


def test_a_job_with_an_experiment_of_version_2():
    assert_reads_the_same(fetched(SECOND), "job")
