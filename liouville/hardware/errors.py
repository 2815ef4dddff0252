"""The error that devices, the service and the job ledger raise."""

from liouville.errors import LiouvilleError


class HardwareError(LiouvilleError):
    """A device, IBM's service or the job ledger cannot do what was asked."""
