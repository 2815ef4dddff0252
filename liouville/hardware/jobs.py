"""Submitting a job or a chain of them, and finding it again in the ledger."""

import threading
from collections.abc import Callable

from liouville.hardware import fakes, ledger, sampler
from liouville.hardware.chain import ChainOfJobs
from liouville.hardware.errors import HardwareError
from liouville.hardware.following import Job, require_quota
from liouville.hardware.proposal import Proposal


def submit(
    proposal: Proposal,
    *,
    force: bool = False,
    cancel: threading.Event | None = None,
    progress: Callable[[float], object] | None = None,
) -> Job:
    """Record the job, then post it once. A fake device runs it at once.

    Of a chain, a real device is sent the first leg, and `Job.wait` sends the others.

    Args:
        proposal: What `propose` gave.
        force: Run it even if noise would drown the result.
        cancel: Once this is set, leave a fake device's further legs to `Job.wait`.
        progress: Called with the fraction of a fake device's legs that are finished.

    Returns:
        The job, to `wait` for and `fetch`.
    """
    proposal.check(force)
    summary = proposal.summary()
    record = {
        "device": proposal.device.name,
        "system": str(summary.get("system", "")),
        "shots": int(proposal.shots),
        "circuits": len(proposal.circuits),
        "summary": summary,
        "payload": proposal.payload,
    }
    connection = proposal.connection
    if proposal.relay is not None:
        if connection is not None:
            require_quota(connection)
        instance, chain = connection and connection.crn, ledger.Chain(proposal.jobs)
        entry = ledger.add(**record, instance=instance, state="paused", chain=chain)
        legs = ChainOfJobs(entry, connection, proposal.backend)
        legs.start(cancel, progress)
        return legs
    if connection is None:
        return Job(ledger.add(**record, state="done", single=True, counts=fakes.run(proposal)))
    # Twirling can take minutes. It comes before the entry, whose age decides when a job counts as lost.
    request = sampler.request(proposal.backend, proposal.circuits, proposal.shots, proposal.sampler_options)
    require_quota(connection)
    new = Job(ledger.add(**record, instance=connection.crn), connection)
    new._post(request)
    return new


def jobs() -> list[Job]:
    """List the ledger. Nothing is sent.

    Returns:
        Its jobs, newest first, as last known.
    """
    return [_opened(entry) for entry in ledger.entries()]


def job(id: str) -> Job:
    """Find a job in the ledger. Nothing is sent.

    Args:
        id: Its id, a start that no other id has, or its id at IBM.

    Returns:
        The job, as last known.
    """
    matches = [known for known in ledger.ids() if id and known.startswith(str(id))]
    if not matches:
        matches = [entry.id for entry in ledger.entries() if id and entry.remote_id == id]
    if not matches:
        raise HardwareError(f"No job {id!r} is in the ledger {ledger.folder()}. `liouville jobs` lists them.")
    if len(matches) > 1:
        raise HardwareError(f"Several jobs start with {id!r}: {', '.join(matches)}. Give more of the id.")
    return _opened(ledger.read(matches[0]))


def _opened(entry: ledger.Entry) -> Job:
    return Job(entry) if entry.chain is None else ChainOfJobs(entry)
