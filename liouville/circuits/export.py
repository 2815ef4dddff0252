"""Circuits as files."""

from pathlib import Path

from qiskit import QuantumCircuit, qasm3, qpy

from liouville.checks import one_of
from liouville.circuits import damping, replay
from liouville.files import PathLike, atomic_write, write_text

QPY_VERSION = 17  # the newest that Qiskit 2.3, the oldest we support, can read
NOTES = {"replay": replay.NOTE, "post_selection": damping.NOTE}  # by their keys in a circuit's metadata


def to_qasm(circuit: QuantumCircuit) -> str:
    """A circuit as OpenQASM 3.

    Args:
        circuit: The circuit.

    Returns:
        Text of the same circuit, with angles in full and the global phase kept. A replay of a
        recorded field says so in a comment, and so does a circuit that is to be post-selected.
    """
    explicit = circuit.copy()
    phase, explicit.global_phase = float(circuit.global_phase), 0.0
    if phase:
        # Qiskit's exporter drops the global phase, and p(2a) rz(-2a) is exp(i a) times the identity.
        front = circuit.copy_empty_like()
        front.global_phase = 0.0
        front.p(2 * phase, 0)
        front.rz(-2 * phase, 0)
        explicit = front.compose(explicit, copy=False)
    text: str = qasm3.dumps(explicit, disable_constants=True)
    comments = "".join(f"// {note}\n" for key, note in NOTES.items() if key in circuit.metadata)
    return text.replace("\n", f"\n{comments}", 1)


def save(circuit: QuantumCircuit, path: PathLike, kind: str | None = None) -> None:
    """Write a circuit to a file.

    Args:
        circuit: The circuit.
        path: The file.
        kind: "qasm" for OpenQASM 3, or "qpy" for Qiskit's own format. Default: as the file's name ends.
    """
    kind = kind or Path(path).suffix.lower().lstrip(".").removesuffix("3")
    if one_of(kind, "circuit format", ("qasm", "qpy")) == "qasm":
        write_text(path, to_qasm(circuit))
    else:
        with atomic_write(path) as file:
            qpy.dump(circuit, file, version=QPY_VERSION)
