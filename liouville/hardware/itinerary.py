"""What a chain of jobs runs: its legs, their physical qubits and the Sampler's options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit

from liouville.hardware.errors import HardwareError
from liouville.hardware.patch import prepare_on
from liouville.methods.sampled.relay import Relay
from liouville.model.system import System
from liouville.solution import Solution

Counts = Sequence[list[dict[int, int]]]  # of each finished leg, a table for each circuit


@dataclass(frozen=True)
class Itinerary:
    """All that is fixed when a chain is proposed. `options` hold each job's share of the cap."""

    relay: Relay
    line: list[int]
    options: dict[str, Any]
    seed: int | None
    drowned: str | None

    def circuits(self, counts: Counts, backend: Any) -> list[QuantumCircuit]:
        """The next job, in the device's gates."""
        return prepare_on(self.relay.circuits(counts), backend, self.line)

    def solution(self, counts: Counts, device: str) -> Solution:
        """What the finished legs show."""
        solution = self.relay.solution(counts, device)
        return replace(solution, warnings=(*filter(None, [self.drowned]), *solution.warnings))

    def record(self) -> dict[str, Any]:
        """Plain data for the ledger."""
        return vars(self) | {"relay": self.relay.record(), "system": self.relay.system.to_dict()}

    @classmethod
    def restore(cls, record: Any) -> "Itinerary":
        """The itinerary whose `record` this is."""
        try:
            relay = Relay.restore(System.from_dict(record["system"]), record["relay"])
            line = [int(qubit) for qubit in record["line"]]
            return cls(relay, line, dict(record["options"]), record["seed"], record["drowned"])
        except (KeyError, TypeError, ValueError) as error:
            raise HardwareError(f"The chain's record is damaged ({error}). Restore its file.") from None
