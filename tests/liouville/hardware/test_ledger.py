import contextlib
import json
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from liouville import LiouvilleError
from liouville.hardware import ledger
from liouville.hardware.errors import HardwareError
from liouville.hardware.jobs import job, jobs

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LIOUVILLE_DATA_DIR", str(tmp_path / "data"))


def add(**changes):
    fields = {
        "device": "ibm_fez",
        "system": "pendulum",
        "shots": 0,
        "circuits": 1,
        "summary": {},
        "payload": {},
    }
    return ledger.add(**{**fields, **changes})


def edit(entry, **changes):
    file = ledger.path(entry.id)
    file.write_text(json.dumps({**json.loads(file.read_text()), **changes}))


def python(code):
    command = [sys.executable, "-c", "import tests.conftest\n" + code]
    return subprocess.Popen(command, cwd=ROOT)


def test_listing_an_empty_ledger_writes_nothing(tmp_path):
    assert jobs() == []
    assert list(tmp_path.iterdir()) == []


def test_counts_come_back_with_integer_keys_and_the_newest_is_first():
    rng = random.Random(1)
    written = [[{rng.getrandbits(70): rng.randrange(1, 9999) for _ in range(8)}] for _ in range(10)]
    for counts in written:
        add(counts=counts)
    assert [entry.counts for entry in ledger.entries()] == written[::-1]
    assert len({entry.tag for entry in ledger.entries()}) == 10


def test_a_job_is_found_by_id_prefix_or_ibm_id():
    entry = add(remote_id="remote-1")
    add(remote_id="remote-2")
    assert {job(name).id for name in (entry.id, entry.id[:7], "remote-1")} == {entry.id}
    for name in ("", "remote", "../jobs/" + entry.id):
        with pytest.raises(HardwareError, match="No job"):
            job(name)


def test_a_shared_prefix_is_refused():
    firsts = [add().id[0] for _ in range(17)]
    with pytest.raises(HardwareError, match="Several jobs"):
        job(max(firsts, key=firsts.count))


@pytest.mark.parametrize(
    "damage", [b"", b"[]", b'{"version": 1}', b"\xff\x00{", {"created": 3}, {"state": "?"}, {"counts": [1]}]
)
def test_a_damaged_entry_hides_no_other(damage):
    good, bad = add(), add()
    if isinstance(damage, dict):
        edit(bad, **damage)
    else:
        ledger.path(bad.id).write_bytes(damage)
    with pytest.warns(UserWarning, match=bad.id):
        assert [listed.id for listed in jobs()] == [good.id]
    with pytest.raises(HardwareError, match="damaged"):
        job(bad.id)


def test_a_newer_version_is_refused_and_left_alone():
    entry = add()
    edit(entry, version=ledger.VERSION + 1)
    before = ledger.path(entry.id).read_bytes()
    with pytest.raises(HardwareError, match="newer Liouville"):
        ledger.update(entry.id, lambda old: replace(old, state="done"))
    assert ledger.path(entry.id).read_bytes() == before


def test_an_unwritable_folder_names_the_setting(tmp_path):
    (tmp_path / "data").write_text("a file")
    with pytest.raises(HardwareError, match="LIOUVILLE_DATA_DIR"):
        add()


def test_two_processes_lose_no_update():
    entry = add()
    code = f"""
import dataclasses, sys, time
from liouville.hardware import ledger
def count(old):
    time.sleep(0.002)
    return dataclasses.replace(old, shots=old.shots + 1)
ledger.update({entry.id!r}, count)
while ledger.read({entry.id!r}).shots < 2:
    time.sleep(0.01)
for _ in range(29):
    ledger.update({entry.id!r}, count)
assert "qiskit_ibm_runtime" not in sys.modules
"""
    processes = [python(code), python(code)]
    try:
        assert [process.wait(60) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    assert ledger.read(entry.id).shots == 60


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::liouville.AccuracyWarning")
def test_a_damaged_entry_is_fetched_or_refused_in_our_words():
    data = (ROOT / "tests/promises/stored/5c84548/job.json").read_bytes()
    id, rng = json.loads(data)["id"], random.Random(2)
    ledger.folder().mkdir(parents=True)
    damaged = [b"[" * 100_000, data.replace(b'"counts": [', b'"counts": [{"0": Infinity}, ', 1)]
    damaged += [data[: rng.randrange(len(data) - 2)] for _ in range(10)]
    for text in damaged:
        ledger.path(id).write_bytes(text)
        with pytest.raises(HardwareError, match="damaged"):
            job(id)
    places = [i for i in range(data.index(b'"counts"') + 100) if not data[i : i + 1].isspace()]
    for place in rng.sample(places, 150):
        flipped = bytearray(data)
        flipped[place] ^= 1 << rng.randrange(7)
        ledger.path(id).write_bytes(flipped)
        with contextlib.suppress(LiouvilleError):
            assert job(id).fetch().y.size
