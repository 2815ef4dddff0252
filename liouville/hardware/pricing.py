"""What a job costs in QPU time and in fidelity, and what keeps it from running."""

import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from liouville.hardware.account import Account
from liouville.hardware.sampler import as_run
from liouville.hardware.service import Device
from liouville.hardware.transpiling import active_qubits, duration, expected_fidelity
from liouville.limits import MAX_WORK

MAX_EXECUTIONS = 10**7  # the service's limit on circuits times shots
MAX_SECONDS = 3 * 3600  # and on a job's QPU time
DROWNED = 0.1
LOADING = 2.0  # seconds that IBM charges each sub-job beside its shots
REST = 250e-6  # seconds between shots, where the device does not say
SLACK = 10  # seconds that the default cap allows beyond twice the estimate


def shot_seconds(circuits: Sequence[QuantumCircuit], backend: Any, shots: int) -> list[float]:
    """The QPU time of each circuit's shots."""
    rest = getattr(backend, "default_rep_delay", None) or REST
    return [shots * (rest + duration(circuit, backend)) for circuit in circuits]


def allowance(seconds: float, circuits: int) -> int:
    """Twice a job's estimate, and the loading of a sub-job for each further circuit.

    The service splits a large job into sub-jobs, by a rule that it does not give.
    """
    return math.ceil(2 * seconds + LOADING * (circuits - 1))


def least_fidelity(circuits: Sequence[QuantumCircuit], backend: Any, options: dict[str, Any]) -> float:
    """The expected fidelity of the noisiest circuit, with the gates that the Sampler's options add."""
    # The options take a second or two a circuit to apply, so only the noisiest is priced with them.
    noisiest = min(circuits, key=lambda circuit: expected_fidelity(circuit, backend))
    if options["dynamical_decoupling"]["enable"] or options["twirling"]["enable_gates"]:
        noisiest = as_run(noisiest, backend, options)
    return expected_fidelity(noisiest, backend)


def why_drowned(fidelity: float, device: Device) -> str | None:
    if fidelity >= DROWNED:
        return None
    return (
        f"Noise on {device.name} drowns these circuits: the expected fidelity is {fidelity:.2g}, below "
        f"{DROWNED:g}. Use fewer qubits or steps, or a better device."
    )


def twirled(shots: int) -> int:
    """The Sampler rounds shots up to equal batches: at most 32 of them, of at least 64 shots."""
    batch = max(64, math.ceil(shots / 32))
    return batch * math.ceil(shots / batch)


def obstacles_to(
    device: Device,
    account: Account | None,
    circuits: list[QuantumCircuit],
    shots: int,
    seconds: float,
    cap: int | None,
) -> list[str]:
    found = []
    if shots * len(circuits) > MAX_EXECUTIONS:
        found.append(
            f"{len(circuits)} circuits of {shots:,} shots are over the service's limit of {MAX_EXECUTIONS:,} "
            f"executions a job. Use at most {MAX_EXECUTIONS // len(circuits) // 64 * 64:,} shots."
        )
    elif seconds > MAX_SECONDS:
        found.append(
            f"The job needs {seconds:,.0f} s, over the service's {MAX_SECONDS:,} s. Use fewer shots."
        )
    elif cap is not None and seconds > cap:
        found.append(
            f"The job needs about {seconds:,.1f} s and would be stopped at {cap:,} s. "
            "Raise that cap or use fewer shots."
        )
    if not device.operational:
        found.append(
            f"{device.name} is offline, and not taking jobs. Choose another from `liouville devices`."
        )
    left = None if account is None else account.seconds_left
    if left is not None and left <= 0:
        found.append("The instance's quota is used up. Wait until it renews, or use a fake device.")
    elif account is not None and left is not None and left < seconds:
        found.append(
            f"The job needs about {seconds:,.0f} s and the quota has {account.quota} left. "
            "Use fewer shots or output times."
        )
    if device.fake:
        sizes = [2.0 ** len(active_qubits(circuit)) for circuit in circuits]
        work = sum(c.size() * size * min(size, shots) for c, size in zip(circuits, sizes, strict=True))
        if work > MAX_WORK:
            found.append(
                f"Simulating this noise needs {work:.2g} updates, over the limit of {MAX_WORK:.2g}. "
                "Use fewer qubits or shots."
            )
    return found
