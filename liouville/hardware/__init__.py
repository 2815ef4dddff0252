"""Small instances on IBM's devices, and on fake ones with their noise."""

from liouville.hardware.errors import HardwareError
from liouville.hardware.fakes import fake_devices, simulate
from liouville.hardware.jobs import Job, job, jobs, submit
from liouville.hardware.proposal import Proposal, propose
from liouville.hardware.service import Account, Device, connect, has_account
from liouville.hardware.transpiling import prepare

__all__ = [
    "Account",
    "Device",
    "HardwareError",
    "Job",
    "Proposal",
    "devices",
    "fake_devices",
    "has_account",
    "job",
    "jobs",
    "prepare",
    "propose",
    "simulate",
    "submit",
]


def devices(instance: str | None = None) -> list[Device]:
    """The real devices that the account may use, with their queues."""
    return connect(instance).devices()
