"""Running circuits on this computer, under the noise of a fake device."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from liouville.checks import whole
from liouville.circuits.sampling import check_simulable
from liouville.hardware.errors import HardwareError
from liouville.hardware.fake_backends import fake_backend
from liouville.hardware.itinerary import Counts, Itinerary
from liouville.hardware.patch import Patch, renumbered
from liouville.hardware.proposal import Proposal
from liouville.hardware.transpiling import active_qubits
from liouville.limits import MAX_SHOTS, Meter


def run(proposal: Proposal, meter: Meter | None = None) -> list[dict[int, int]]:
    """The counts of each of the proposal's circuits, under its fake device's noise."""
    if not proposal.device.fake:
        raise HardwareError(
            f"{proposal.device.name} is a real device; send the proposal with hardware.submit."
        )
    proposal.check(force=True)
    options = proposal.sampler_options
    return sample(
        proposal.circuits, proposal.backend, proposal.shots, proposal.seed, options, meter or Meter()
    )


def run_leg(itinerary: Itinerary, counts: Counts, backend: Any, meter: Meter) -> list[dict[int, int]]:
    """The counts of a chain's next job. Each leg has its own seed, so a chain that is resumed repeats."""
    seed = None if itinerary.seed is None else (itinerary.seed, len(counts))
    circuits = itinerary.circuits(counts, backend)
    return sample(circuits, backend, itinerary.relay.shots, seed, itinerary.options, meter)


def simulate(
    circuits: Sequence[QuantumCircuit], device: str, *, shots: int = 8192, seed: int | None = None
) -> list[dict[int, int]]:
    """Run circuits under a fake device's noise.

    Args:
        circuits: Circuits that `prepare` made for the device.
        device: Its name, such as "fake_fez".
        shots: Measurements of each circuit.
        seed: Makes the counts repeatable.

    Returns:
        One {outcome: count} for each circuit.
    """
    backend = fake_backend(device)
    for circuit in circuits:
        if circuit.num_qubits != backend.num_qubits or not circuit.clbits:
            raise HardwareError(
                f"The circuit {circuit.name} is not ready for {device}. Call prepare on it first."
            )
        check_simulable(len(active_qubits(circuit)), circuit.size())
    return sample(circuits, backend, whole(shots, "shots", 1, MAX_SHOTS), seed, {}, Meter())


def sample(
    circuits: Sequence[QuantumCircuit],
    backend: Any,
    shots: int,
    seed: int | Sequence[int] | None,
    options: dict[str, Any],
    meter: Meter,
) -> list[dict[int, int]]:
    """The counts of prepared circuits under a backend's noise, with the Sampler's options."""
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime import Sampler

    meter.expect(len(circuits))
    # The Sampler gives all of a job's circuits one seed, which would correlate their shots.
    seeds = np.random.default_rng(seed).integers(2**31, size=len(circuits)).tolist()
    counts = []
    for circuit, own_seed in zip(circuits, seeds, strict=True):
        qubits = active_qubits(circuit)
        simulator = AerSimulator.from_backend(Patch(backend, qubits))
        if len(qubits) < 9:
            # Twirling splits the shots into batches so small that Aer would simulate each shot alone.
            simulator.set_options(method="density_matrix", max_parallel_threads=1, fusion_enable=False)
        sampler = Sampler(simulator, options=options | {"simulator": {"seed_simulator": own_seed}})
        result = sampler.run([renumbered(circuit, qubits)], shots=shots).result()
        counts.append(result[0].join_data().get_int_counts())
        meter.advance(1)
    return counts
