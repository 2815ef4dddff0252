"""What a circuit costs in Clifford and T gates, as a fault-tolerant machine would run it."""

import functools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from liouville.circuits.factors import BasisChange, Synthesiser
from liouville.scheme.schedule import Factor

SYNTHESIS_ERROR = 1e-6
# The leading term for a typical z rotation without ancillas: Ross and Selinger, arXiv:1403.2975.
T_PER_BIT = 3
ROUNDING_ANGLE = 1e-12  # radians: an angle this near a multiple of pi/4 is one
MOST_ROTATIONS = {"rx": 1, "ry": 1, "rz": 1, "p": 1, "cp": 3, "u": 3}

Tally = Counter[str]
"""Arbitrary rotations under "rotation", T gates under "t", and under "unseen" rotations of unknown angle."""


@dataclass(frozen=True)
class LogicalCost:
    """One coherent circuit in Clifford and T gates, before any error correction.

    Attributes:
        qubits: Its logical qubits.
        rotations: One-qubit rotations by an angle that is no multiple of pi/4.
        exact_t: Rotations by an odd multiple of pi/4, which are one T gate each.
        synthesis_error: The error in operator norm that all the rotations share equally.
        exact: False if the counts are estimates or bounds.
        upper_bound: Whether some gates were too many to build, so that all their angles count as arbitrary.
    """

    qubits: int
    rotations: int
    exact_t: int
    synthesis_error: float
    exact: bool = True
    upper_bound: bool = False

    @classmethod
    def of(cls, qubits: int, tally: Mapping[str, int], synthesis_error: float, exact: bool) -> "LogicalCost":
        """The cost of a tally.

        Args:
            qubits, synthesis_error: As the attributes.
            tally: The circuit's `Tally`.
            exact: Whether the tally is a count, and no estimate.

        Returns:
            The cost, which is an upper bound if any angle is unseen.
        """
        rotations, t, unseen = (tally.get(name, 0) for name in ("rotation", "t", "unseen"))
        return cls(qubits, rotations + unseen, t, synthesis_error, exact and not unseen, unseen > 0)

    @property
    def t_per_rotation(self) -> int:
        """The T gates that approximate one rotation to its share of the error."""
        if not self.rotations:
            return 0
        return math.ceil(T_PER_BIT * (math.log2(self.rotations) - math.log2(self.synthesis_error)))

    @property
    def t_gates(self) -> int:
        """All the T gates of one shot."""
        return self.exact_t + self.rotations * self.t_per_rotation


def tally_angles(angles: ArrayLike) -> Tally:
    """Sort one-qubit rotations by their angles. A multiple of pi/2 is a Clifford gate, and free."""
    quarters = np.asarray(angles, dtype=float) / (math.pi / 4)
    nearest = np.rint(quarters)
    whole = np.abs(quarters - nearest) * (math.pi / 4) < ROUNDING_ANGLE
    return Counter(rotation=int((~whole).sum()), t=int((nearest[whole] % 2).sum()))


def tally_circuit(circuit: QuantumCircuit) -> Tally:
    """The tally of a built circuit. Its gates with no angle, T apart, are Clifford gates."""
    angles: list[float] = []
    for gate in circuit.data:
        if gate.name == "cp":
            angles += [gate.params[0] / 2] * 3
        elif gate.name == "u":  # rz(phi) ry(theta) rz(lambda), which is one rz if theta is 0
            theta, phi, lam = gate.params
            angles += [theta, phi, lam] if theta else [phi + lam]
        else:
            angles += [math.pi / 4] if gate.name in ("t", "tdg") else gate.params
    return tally_angles(angles)


def tally_unbuilt(gates: Mapping[str, int]) -> Tally:
    """The most rotations that gates of these kinds can hold."""
    return Counter(unseen=sum(n * MOST_ROTATIONS.get(name, 0) for name, n in gates.items()))


def tally_factor(synthesiser: Synthesiser, factor: Factor) -> Tally:
    """The tally of a factor's diagonal and of its two changes of basis."""
    transforms, diagonal, _ = synthesiser.footprints(factor)
    if diagonal.exact:
        tally = tally_angles([-2 * value for mask, value in synthesiser.series(factor).items() if mask])
    else:
        tally = tally_unbuilt(diagonal.gates)
    if not transforms.gates or not transforms.exact:
        return tally + tally_unbuilt(transforms.gates)
    return tally + _tally_change(synthesiser.change(factor.term))


@functools.lru_cache(maxsize=32)
def _tally_change(change: BasisChange) -> Tally:
    return sum(map(tally_circuit, change.circuits), Counter())
