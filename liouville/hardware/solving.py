"""`solve` on a fake device or a real one."""

import math
import threading
import time
import warnings
from collections.abc import Callable

from liouville.errors import Cancelled
from liouville.limits import Meter
from liouville.results.task import Task
from liouville.solution import Solution


def on_device(task: Task) -> Solution:
    from liouville.hardware import fakes
    from liouville.hardware.errors import HardwareError
    from liouville.hardware.itinerary import Itinerary
    from liouville.hardware.jobs import submit
    from liouville.hardware.proposing import propose
    from liouville.hardware.results import decode

    name, meter = task.backend, task.meter
    proposal = propose(
        **task.given,
        encoding="linear" if task.linear_encoding else "sqrt",
        backend=name,
        method=task.method,
        shots=task.shots,
        seed=task.seed,
        max_memory=task.limits.memory,
        max_work=task.limits.work,
        cancel=meter.cancelled,
    )
    meter.expect(proposal.jobs)
    if proposal.device.fake and proposal.relay is not None:
        proposal.check(force=True)
        itinerary, counts = Itinerary.restore(proposal.payload), list[list[dict[int, int]]]()
        for _ in range(proposal.jobs):
            counts.append(fakes.run_leg(itinerary, counts, proposal.backend, meter.silent()))
            meter.advance(1)
        return itinerary.solution(counts, name)
    if proposal.device.fake:
        return decode(proposal.payload, fakes.run(proposal, meter), name)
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
    for text in proposal.warnings:
        warnings.warn(text, stacklevel=2)
    meter.advance()
    job = submit(proposal)
    fetch = f"`liouville jobs wait {job.id}`"
    fate = "pauses after this leg" if job.legs else "goes on running"
    note = f"Job {job.id} {fate}. Get it with {fetch}, or cancel it."
    try:
        job.wait(cancel=_Watch(meter), progress=_reporter(meter))
        return job.fetch()
    except KeyboardInterrupt:
        raise KeyboardInterrupt(note) from None
    except Cancelled:
        raise Cancelled(f"The wait was cancelled. {note}") from None
    except HardwareError as error:
        if job.id in str(error):
            raise
        raise HardwareError(f"{error} The job is already submitted: get it with {fetch}.") from None


def _reporter(meter: Meter) -> Callable[[float], None]:
    """Turns the fraction of the legs that are finished into the meter's steps of work."""
    reported = 0.0
    meter.expect(1)

    def report(fraction: float) -> None:
        nonlocal reported
        meter.advance(fraction - reported)
        reported = fraction

    return report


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
