"""The job ledger: one JSON file a job, so that a damaged entry costs no other."""

import contextlib
import dataclasses
import json
import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from liouville.files import write_text
from liouville.hardware.errors import HardwareError

VERSION = 2  # adds chains. A single job is still written as version 1, which older releases read.
STATES = ("paused", "submitting", "queued", "running", "done", "failed", "cancelled", "lost")
_LOCK_SECONDS = 20


@dataclass(frozen=True)
class Chain:
    """How far a chain of jobs has come. Its entry's `remote_id` and `circuits` are the current leg's.

    Attributes:
        jobs: How many legs it has in all.
        counts: Those of each finished leg.
        posted: When the current leg was about to be posted, in ISO format. None if it has not been.
        cancelling: Whether the user has asked to stop.
    """

    jobs: int
    counts: list[list[dict[int, int]]] = dataclasses.field(default_factory=list)
    posted: str | None = None
    cancelling: bool = False


@dataclass(frozen=True)
class Entry:
    """All that is needed to find a job and decode its result. `instance` is None on a fake device."""

    id: str
    tag: str
    created: str
    device: str
    system: str
    shots: int
    circuits: int
    summary: dict[str, Any]
    payload: Any
    instance: str | None = None
    remote_id: str | None = None
    state: str = "submitting"
    message: str = ""
    # Whether the service has been searched by tag, and any second copy of the job cancelled.
    single: bool = False
    counts: list[dict[int, int]] | None = None
    chain: Chain | None = None


def folder() -> Path:
    """Where the entries are."""
    data = os.environ.get("LIOUVILLE_DATA_DIR") or platformdirs.user_data_dir("liouville", appauthor=False)
    return Path(data).expanduser() / "jobs"


def path(id: str) -> Path:
    """The file of one entry."""
    return folder() / f"{id}.json"


def ids() -> list[str]:
    """The id of every entry, readable or not."""
    return sorted(file.stem for file in folder().glob("*.json"))


def add(**record: Any) -> Entry:
    """Record a new job under a fresh id and tag."""
    with _locked():
        unique = uuid.uuid4().hex
        while path(unique[:8]).exists():
            unique = uuid.uuid4().hex
        created = datetime.now(UTC).isoformat(timespec="microseconds")
        _write(Entry(id=unique[:8], tag=f"liouville-{unique}", created=created, **record))
        return read(unique[:8])


def update(id: str, change: Callable[[Entry], Entry]) -> Entry:
    """Apply `change` to the entry as it is on disk, with no other process in between."""
    with _locked():
        old = read(id)
        new = change(old)
        if new != old:
            _write(new)
        return new


def read(id: str) -> Entry:
    """One entry. Files are replaced whole, so reading takes no lock."""
    file = path(id)
    try:
        record = json.loads(file.read_bytes())
        version = record.pop("version")
        if version > VERSION:
            raise HardwareError(
                f"The job in {file} was recorded by a newer Liouville (ledger version {version}; "
                f"this one reads {VERSION}). Update Liouville to use it."
            )
        return _parse(id, record)
    except OSError as error:
        raise HardwareError(
            f"Cannot read the job in {file}: {error.strerror}. Check the file and LIOUVILLE_DATA_DIR."
        ) from None
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise HardwareError(
            f"The ledger entry {file} is damaged ({error}). Restore or delete it; "
            f"at IBM the job has a tag that starts with liouville-{id}."
        ) from None


def entries() -> list[Entry]:
    """The readable entries, newest first, with a warning for each other one."""
    found = []
    for id in ids():
        try:
            found.append(read(id))
        except HardwareError as error:
            warnings.warn(str(error), stacklevel=2)
    return sorted(found, key=lambda entry: entry.created, reverse=True)


def _tables(counts: Any) -> list[dict[int, int]]:
    return [{int(k): int(n) for k, n in table.items()} for table in counts]


def _parse_chain(record: dict[str, Any]) -> Chain:
    record["counts"] = [_tables(leg) for leg in record["counts"]]
    chain = Chain(**record)
    dated = chain.posted is None or datetime.fromisoformat(chain.posted).tzinfo is not None
    if not (dated and isinstance(chain.jobs, int) and len(chain.counts) <= chain.jobs):
        raise ValueError("bad chain")
    return chain


def _parse(id: str, record: dict[str, Any]) -> Entry:
    if record.get("counts") is not None:
        record["counts"] = _tables(record["counts"])
    if record.get("chain") is not None:
        record["chain"] = _parse_chain(record["chain"])
    entry = Entry(**record)
    sound = {
        "id": entry.id == id,
        "state": entry.state in STATES,
        "created": datetime.fromisoformat(entry.created).tzinfo is not None,
        "summary": isinstance(entry.summary, dict),
        **{name: isinstance(record[name], int) for name in ("shots", "circuits")},
        **{name: isinstance(record[name], str) for name in ("tag", "device", "system", "message")},
        **{name: isinstance(record[name], str | None) for name in ("instance", "remote_id")},
    }
    for name, good in sound.items():
        if not good:
            raise ValueError(f"bad {name}")
    return entry


def _write(entry: Entry) -> None:
    record = {"version": VERSION if entry.chain else 1, **vars(entry)}
    if chain := record.pop("chain"):
        record["chain"] = vars(chain)
    write_text(path(entry.id), json.dumps(record))


@contextlib.contextmanager
def turn(id: str) -> Iterator[bool]:
    """Whether this caller alone may now move a chain on. The turn ends with its process, if not before."""
    lock = filelock.FileLock(folder() / f".{id}.lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        pass
    except OSError as error:
        raise _unwritable(error) from None
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _unwritable(error: OSError) -> HardwareError:
    return HardwareError(
        f"Cannot write the job ledger {folder()}: {error.strerror}. "
        "Set LIOUVILLE_DATA_DIR to a writable folder."
    )


@contextlib.contextmanager
def _locked() -> Iterator[None]:
    lock = filelock.FileLock(folder() / ".lock", timeout=_LOCK_SECONDS)
    try:
        folder().mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise HardwareError(
            f"Another process has held the job ledger {folder()} for {_LOCK_SECONDS} s. End it and try again."
        ) from None
    except OSError as error:
        raise _unwritable(error) from None
    try:
        yield
    finally:
        lock.release()
