"""Circuits as files."""

from pathlib import Path

from qiskit import QuantumCircuit, qasm3, qpy

from liouville.errors import InputError
from liouville.files import PathLike, atomic_write, write_text


def to_qasm(circuit: QuantumCircuit) -> str:
    """OpenQASM 3 text of the same unitary, with angles in full and the global phase kept."""
    explicit = circuit.copy()
    phase, explicit.global_phase = float(circuit.global_phase), 0.0
    if phase:
        # Qiskit's exporter drops the global phase, and p(2a) rz(-2a) is exp(i a) times the identity.
        front = circuit.copy_empty_like()
        front.global_phase = 0.0
        front.p(2 * phase, 0)
        front.rz(-2 * phase, 0)
        explicit = front.compose(explicit, copy=False)
    return qasm3.dumps(explicit, disable_constants=True)


def save(circuit: QuantumCircuit, path: PathLike) -> None:
    """Write OpenQASM 3 to a .qasm file, or Qiskit's own format to a .qpy file."""
    suffix = Path(path).suffix.lower()
    if suffix in (".qasm", ".qasm3"):
        write_text(path, to_qasm(circuit))
    elif suffix == ".qpy":
        with atomic_write(path) as file:
            qpy.dump(circuit, file)
    else:
        raise InputError(f"Cannot tell the format of {path}. End its name with .qasm or .qpy.")
