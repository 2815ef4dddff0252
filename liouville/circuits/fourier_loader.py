"""The Fourier-series loader: prepare the lowest modes on a few qubits, then transform."""

import math

import numpy as np
from qiskit import QuantumCircuit

from liouville.checks import between, whole
from liouville.circuits.cost import Cost
from liouville.circuits.fourier import append_fourier
from liouville.circuits.loading import SAMPLED_QUBITS, Loader, blocks, side_by_side, total_gates
from liouville.circuits.preparation import Preparation
from liouville.errors import InputError
from liouville.scheme.starts import Product
from liouville.scheme.transport import Transport

DEFAULT_TOL = 1e-3


def fourier_loader(
    problem: Transport, qubits: tuple[int, ...], *, modes: int | None = None, tol: float | None = None
) -> Loader:
    """Keep at most `modes` wavenumbers an axis, and no more than an error of `tol` needs."""
    modes = None if modes is None else whole(modes, "modes")
    if tol is not None:
        tol = between(tol, "tol", 0, 1)
    elif modes is None:
        tol = DEFAULT_TOL
    # A longer register takes its modes, and its error, from the finest grid that can be sampled.
    product = isinstance(problem.initial, Product)
    parts = blocks(problem, tuple(min(n, SAMPLED_QUBITS) for n in qubits) if product else qubits)
    allowed = None if tol is None else (tol**2 - tol**4 / 4) / len(qubits)
    preparations, widths, lost = [], [], 0.0
    for part in parts:
        spectrum, dropped = _lowest_modes(part, modes, allowed)
        preparations.append(Preparation(spectrum.ravel(order="F")))
        widths += [size.bit_length() - 1 for size in spectrum.shape]
        lost += dropped * (1 - lost)

    def build() -> QuantumCircuit:
        circuit = QuantumCircuit(sum(qubits))
        registers = [list(range(sum(qubits[:j]), sum(qubits[: j + 1]))) for j in range(len(qubits))]
        # The transform reads the wavenumber's bits in reverse.
        wires = [q for register, m in zip(registers, widths, strict=True) for q in register[::-1][:m]]
        for preparation in preparations:
            circuit.compose(preparation.circuit(), wires[: preparation.qubits], inplace=True)
            wires = wires[preparation.qubits :]
        for register, m in zip(registers, widths, strict=True):
            # Copying the sign bit moves the negative wavenumbers to the top of the longer register.
            for qubit in register[:-m]:
                circuit.cx(register[-m], qubit)
            append_fourier(circuit, register, inverse=True)
        return circuit

    modal = side_by_side([preparation.cost() for preparation in preparations])
    rest = {"cx": sum(qubits) - sum(widths), "h": sum(qubits), "cp": sum(math.comb(n, 2) for n in qubits)}
    estimate = Cost(sum(qubits), total_gates(modal.gates, rest), modal.depth + 3 * max(qubits), exact=False)
    return Loader("fourier", 0, 1.0, math.sqrt(2 * lost / (1 + math.sqrt(1 - lost))), estimate, build)


def _lowest_modes(values: np.ndarray, modes: int | None, allowed: float | None) -> tuple[np.ndarray, float]:
    """The unit spectrum that stays, each axis a power of two long in FFT order, and the weight dropped."""
    spectrum, dropped = np.fft.fftn(values, norm="ortho"), 0.0
    for axis, size in enumerate(values.shape):
        spectrum = np.moveaxis(spectrum, axis, 0)
        weights = (np.abs(spectrum) ** 2).reshape(size, -1).sum(axis=1)
        count = min(modes or size, size)
        if allowed is not None:
            powers = (2**m for m in range(count.bit_length()))
            count = next((c for c in powers if weights[_outside(c, size)].sum() <= allowed), count)
        dropped += float(weights[_outside(count, size)].sum())
        wavenumbers = np.arange(-(count // 2), (count + 1) // 2)
        kept = np.zeros((2 ** max((count - 1).bit_length(), 1), *spectrum.shape[1:]), dtype=complex)
        kept[wavenumbers] = spectrum[wavenumbers]
        spectrum = np.moveaxis(kept, 0, axis)
    if dropped > 1 - 1e-12:
        raise InputError(f"modes is {modes}, and the start has no weight in those; keep more, or give tol.")
    return spectrum / np.linalg.norm(spectrum), dropped


def _outside(count: int, size: int) -> slice:
    """Where the FFT holds all but its `count` lowest wavenumbers."""
    return slice((count + 1) // 2, size - count // 2)
