"""Small instances on IBM's devices, and on fake ones with their noise."""

from liouville.hardware.credentials import has_account
from liouville.hardware.errors import HardwareError
from liouville.hardware.fake_backends import fake_devices
from liouville.hardware.fakes import simulate
from liouville.hardware.following import Job
from liouville.hardware.jobs import job, jobs, submit
from liouville.hardware.proposal import Proposal
from liouville.hardware.proposing import propose
from liouville.hardware.service import Account, Device, connect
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
    """Ask IBM for the real devices that the account may use.

    Args:
        instance: An instance's name or CRN. Default: the account's own, or else a free one.

    Returns:
        The devices: the working ones first, by the length of their queue.
    """
    return connect(instance).devices()
