"""Circuits as files, which say how to read them."""

from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm3, qpy

from liouville.checks import one_of
from liouville.circuits import damping, replay
from liouville.files import PathLike, atomic_write, write_text
from liouville.model.expressions import to_text
from liouville.scheme.transport import Transport

QPY_VERSION = 17  # the newest that Qiskit 2.3, the oldest we support, can read
NOTES = {"replay": replay.NOTE, "post_selection": damping.NOTE}  # by their keys in a circuit's metadata
REGISTER = "Register {name} holds {axis} on {qubits} qubits, with the box [{box[0]!r}, {box[1]!r})."
BIT_ORDER = "A register of n qubits holds an integer i, and its qubit 0 is the lowest bit."
GRID = "On a box [lo, hi), which wraps round, i stands for lo + (hi - lo) * i / 2^n."
ENCODINGS = {
    "sqrt": "The amplitudes are the square root of the density, so counts follow the density.",
    "linear": "The amplitudes are the density itself, up to a factor, so counts follow its square.",
}
MOVING = "This is a leg, whose box moves. The boxes are those at the end."
LOADED = f"A shot counts only if the loader's `{damping.LOADER_ANCILLA}` reads 1."
REARRANGED = "These registers are those of the circuit as it was built, before its qubits were rearranged."


def describe(circuit: QuantumCircuit, problem: Transport, end: float) -> None:
    """Put in the metadata, as plain data, how to read the state that the circuit leaves at time `end`."""
    legend, encoding = problem.flow.legend, "linear" if problem.linear else "sqrt"
    axes = zip(circuit.qregs, problem.names, legend.box_at(problem.box, end), strict=False)
    reading = {
        "times": [float(legend.t0), float(legend.t0 + end)],
        "registers": [
            {"name": register.name, "qubits": register.size, "axis": axis, "box": list(box)}
            for register, axis, box in axes
        ],
        "constants": dict(legend.constants),
        "variables": {name: to_text(way) for name, way in legend.variables.items()},
        "encoding": encoding,
        "notes": [BIT_ORDER, GRID, ENCODINGS[encoding], *[MOVING] * bool(legend.frame)],
    }
    circuit.metadata = {**circuit.metadata, "reading": reading}


def describe_loader(circuit: QuantumCircuit) -> None:
    """Add that the loader succeeds only on some shots."""
    reading = circuit.metadata["reading"]
    circuit.metadata = {**circuit.metadata, "reading": reading | {"notes": [*reading["notes"], LOADED]}}


def _comments(circuit: QuantumCircuit) -> str:
    lines = [note for key, note in NOTES.items() if key in circuit.metadata]
    if isinstance(reading := circuit.metadata.get("reading"), dict) and "registers" in reading:
        lines += _in_words(reading)
        if not {each["name"] for each in reading["registers"]} <= {each.name for each in circuit.qregs}:
            lines.append(REARRANGED)
    # A line break in a name would end the comment.
    return "".join(f"// {''.join(c if c.isprintable() else ' ' for c in line)}\n" for line in lines)


def _in_words(reading: dict[str, Any]) -> list[str]:
    lines = ["The evolution runs from t = {!r} to t = {!r}.".format(*reading["times"])]
    lines += [REGISTER.format(**each) for each in reading["registers"]]
    lines += [f"{name} = {value!r} has no register." for name, value in reading["constants"].items()]
    lines += [f"The system's variable {name} is {way}." for name, way in reading["variables"].items()]
    return lines + reading["notes"]


def to_qasm(circuit: QuantumCircuit) -> str:
    """A circuit as OpenQASM 3.

    Args:
        circuit: The circuit.

    Returns:
        Text of the same circuit, with angles in full and the global phase kept. Comments give the
        registers, bit order, boxes, times, encoding and any change of variables, and say if the circuit
        replays a recorded field or is to be post-selected.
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
    return text.replace("\n", f"\n{_comments(circuit)}", 1)


def save(circuit: QuantumCircuit, path: PathLike, kind: str | None = None) -> None:
    """Write a circuit to a file, with how to read it: in comments, or for QPY in `metadata["reading"]`.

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
