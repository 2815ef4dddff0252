"""Which backend a name means, and sampling a problem on it."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from liouville.errors import Cancelled, InputError, suggest
from liouville.experiment import design
from liouville.limits import Meter
from liouville.solution import Solution

Runner = Callable[[str, Any, Any, Mapping[str, Any], int | None, int | None, Meter], Solution]
"""Takes the backend's name, the system, t, the other problem arguments, the shots and the seed."""


def runner(backend: str) -> Runner | None:
    """What samples on `backend`, or None for the emulator, which does not sample."""
    if isinstance(backend, str):
        if backend == "emulator":
            return None
        if backend == "aer":
            return _on_aer
        if backend.startswith("fake_"):
            return _on_fake
        if backend.startswith("ibm_") or backend == "least-busy":
            return _on_device
    hint = suggest(backend, ("emulator", "aer", "fake_fez", "fake_sherbrooke", "fake_torino", "least-busy"))
    raise InputError(f"Unknown backend {backend!r}. {hint} `liouville devices` lists the devices.")


def _on_aer(
    name: str,
    system: Any,
    t: Any,
    problem: Mapping[str, Any],
    shots: int | None,
    seed: int | None,
    meter: Meter,
) -> Solution:
    from liouville.circuits.sampling import check_simulable, run_counts

    experiment = design(system, t, **problem)
    check_simulable(experiment.qubits, experiment.gates())
    meter.expect(3)
    circuits = experiment.circuits()
    meter.advance(1)
    counts = run_counts(circuits, shots or experiment.shots, seed=seed)
    meter.advance(2)
    return experiment.decode(counts, backend=name)


def _on_fake(
    name: str,
    system: Any,
    t: Any,
    problem: Mapping[str, Any],
    shots: int | None,
    seed: int | None,
    meter: Meter,
) -> Solution:
    from liouville.hardware.fakes import run
    from liouville.hardware.proposal import propose
    from liouville.hardware.results import decode

    proposal = propose(system, t, backend=name, shots=shots, seed=seed, **problem)
    return decode(proposal.payload, run(proposal, meter), name)


def _on_device(
    name: str,
    system: Any,
    t: Any,
    problem: Mapping[str, Any],
    shots: int | None,
    seed: int | None,
    meter: Meter,
) -> Solution:
    from liouville.hardware.errors import HardwareError
    from liouville.hardware.jobs import submit
    from liouville.hardware.proposal import propose

    proposal = propose(system, t, backend=name, shots=shots, seed=seed, **problem)
    proposal.check(force=True)
    if proposal.account is not None and proposal.account.paid:
        raise HardwareError(
            f"The instance's plan, {proposal.account.plan}, is paid, and solve does not spend money unasked. "
            "See the cost with hardware.propose, then send it with hardware.submit."
        )
    if proposal.drowned:
        raise HardwareError(
            f"{proposal.drowned} To run it anyway, use hardware.propose and hardware.submit with force=True."
        )
    meter.advance()
    job = submit(proposal)
    fetch = f"`liouville jobs wait {job.id}`"
    note = f"Job {job.id} goes on running. Get it with {fetch}, or cancel it."
    try:
        job.wait(cancel=_Watch(meter))
        return job.fetch()
    except KeyboardInterrupt:
        raise KeyboardInterrupt(note) from None
    except Cancelled:
        raise Cancelled(f"The wait was cancelled. {note}") from None
    except HardwareError as error:
        if job.id in str(error):
            raise
        raise HardwareError(f"{error} The job is already submitted: get it with {fetch}.") from None


class _Watch(threading.Event):
    """An event that is never set, but raises `Cancelled` in whoever waits on it once the meter does."""

    def __init__(self, meter: Meter) -> None:
        super().__init__()
        self._meter = meter

    def wait(self, timeout: float | None = None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while (left := deadline - time.monotonic()) > 0:
            self._meter.advance()
            time.sleep(min(left, 0.1))
        return False
