"""The quantum Fourier transform, with its swaps left out."""

import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit


def append_fourier(circuit: QuantumCircuit, qubits: Sequence[Any], inverse: bool = False) -> None:
    """Append NumPy's `fft(norm="ortho")`, which is Qiskit's inverse QFT, or undo it if `inverse`.

    Bit b of the wavenumber's index comes out on `qubits[n - 1 - b]`: relabelling stands in for the swaps.
    """
    pairs = [(low, high) for high in reversed(range(len(qubits))) for low in reversed(range(high + 1))]
    for low, high in reversed(pairs) if inverse else pairs:
        if low == high:
            circuit.h(qubits[high])
        else:
            circuit.cp((1 if inverse else -1) * math.pi / 2 ** (high - low), qubits[low], qubits[high])
