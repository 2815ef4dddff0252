"""What IBM's Sampler does on this computer before it posts: twirling, decoupling and encoding."""

import contextvars
import copy
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from qiskit import QuantumCircuit

from liouville.hardware.errors import HardwareError
from liouville.hardware.transpiling import active_qubits


def as_run(circuit: QuantumCircuit, backend: Any, options: dict[str, Any]) -> QuantumCircuit:
    """A prepared circuit with the gates that the Sampler's options add on its own qubits, for pricing."""
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare
    from qiskit_ibm_runtime.options_models import SamplerOptions

    program, _ = prepare([circuit], SamplerOptions(**options), shots=1, backend=backend)
    padded = program.items[0].circuit
    # Decoupling also pulses the rest of the device, which no measurement reads.
    ours = {padded.qubits[index] for index in active_qubits(circuit)}
    result = padded.copy_empty_like()
    for instruction in padded.data:
        if ours.issuperset(instruction.qubits):
            result.append(instruction, copy=False)
    return result


def request(
    backend: Any, circuits: Sequence[QuantumCircuit], shots: int, options: dict[str, Any]
) -> dict[str, Any]:
    """The arguments with which the Sampler would post a job. This can take minutes, and sends nothing."""
    from qiskit_ibm_runtime import Sampler

    # The Sampler prepares and posts in one call, so it is given a service that hands the post back.
    detached = copy.copy(backend)
    detached._service = SimpleNamespace(is_local=False, _run=dict)
    try:
        # An empty context hides a caller's open Batch or Session, so that the job is in job mode.
        arguments: dict[str, Any] = contextvars.Context().run(
            lambda: Sampler(mode=detached, options=options).run(list(circuits), shots=shots)
        )
    except Exception as error:
        raise HardwareError(
            f"IBM's client cannot prepare the job ({type(error).__name__}: {error}), so nothing was "
            "submitted. Try without twirling and decoupling, or update Liouville and qiskit-ibm-runtime."
        ) from None
    return arguments
