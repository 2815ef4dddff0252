"""The ways of solving that sample circuits: on Aer, on a fake device or on a real one."""

import math
import threading
import time
import warnings

from liouville.errors import Cancelled, InputError, LimitError
from liouville.limits import Meter, could_have
from liouville.methods.choice import may_be_cheap
from liouville.methods.experiment import ROUGH, Experiment, experiment_for
from liouville.methods.sampled_legs import INTERVALS, QUBITS, REHEARSALS, sample_legs
from liouville.planning.task import Task
from liouville.solution import Solution


def on_aer(task: Task) -> Solution:
    from liouville.circuits.sampling import check_simulable, run_counts

    if task.method == "cloud":
        raise InputError("A cloud is too many circuits to sample. Use method='single', or the emulator.")
    experiment: Experiment | None
    if task.method == "single" or (task.method == "auto" and not task.suits_legs):
        experiment = experiment_for(task)
    elif task.method == "legs" or not (experiment := _good_experiment(task)):
        _check_legs(task)
        return sample_legs(task)
    check_simulable(experiment.qubits, experiment.gates())
    task.meter.expect(3)
    circuits = experiment.circuits()
    task.meter.advance(1)
    counts = run_counts(circuits, task.shots or experiment.shots, seed=task.seed)
    task.meter.advance(2)
    return experiment.decode(counts, backend="aer")


def _check_legs(task: Task) -> None:
    """Refuse legs so wide that even the rehearsal of the fewest is over the limits."""
    count = task.conversion.variables
    amplitudes = 2.0 ** (QUBITS * count)
    memory, work = 16 * amplitudes, (1 + REHEARSALS) * INTERVALS * 12 * count * amplitudes
    if excess := task.limits.excess(memory, work):
        raise LimitError(
            f"Sampling legs of {count} variables, on {QUBITS * count} qubits, needs at least {excess}. "
            f"Use backend='emulator'{', or raise the limit' * could_have(memory, work)}. "
            "`liouville circuit` counts and exports the circuits."
        )


def _good_experiment(task: Task) -> Experiment | None:
    """A single run that is small enough to sample, and would give no warning."""
    try:
        experiment = experiment_for(task) if may_be_cheap(task) else None
    except (LimitError, InputError):
        return None
    return experiment if experiment and experiment.scheme_errors.max() < (task.tol or ROUGH / 2) else None


def on_device(task: Task) -> Solution:
    from liouville.hardware import fakes
    from liouville.hardware.errors import HardwareError
    from liouville.hardware.jobs import submit
    from liouville.hardware.proposal import propose
    from liouville.hardware.results import decode

    name, meter = task.backend, task.meter
    if task.method in ("legs", "cloud"):
        raise InputError(
            f"Legs do not run on {name}: each would be a job that waits for the one before. "
            "Use backend='aer', or method='single'."
        )
    proposal = propose(
        **task.given,
        encoding="linear" if task.linear_encoding else "sqrt",
        backend=name,
        shots=task.shots,
        seed=task.seed,
        max_memory=task.limits.memory,
        max_work=task.limits.work,
        cancel=meter.cancelled,
    )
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
