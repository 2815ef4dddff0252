"""All that a job would run and cost, worked out before anything is spent."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from liouville.checks import one_of, whole
from liouville.circuits.resources import gate_counts
from liouville.errors import InputError
from liouville.files import PathLike
from liouville.hardware.account import Account
from liouville.hardware.errors import HardwareError
from liouville.hardware.fake_backends import fake_backend, fake_device, is_fake
from liouville.hardware.folding import GAINS, folded
from liouville.hardware.mitigation import calibration_circuits, measured_qubits
from liouville.hardware.presets import assistance, fill
from liouville.hardware.pricing import (
    LOADING,
    MAX_SECONDS,
    SLACK,
    allowance,
    least_fidelity,
    obstacles_to,
    shot_seconds,
    twirled,
    why_drowned,
)
from liouville.hardware.results import encode
from liouville.hardware.service import Connection, Device, connect
from liouville.hardware.shortcuts import MOST_QUBITS, choose
from liouville.hardware.transpiling import active_qubits, prepare
from liouville.limits import Meter
from liouville.methods.sampled.experiment import Experiment, design
from liouville.model.system import System
from liouville.results.task import pose

OF_SYSTEM = ("parameters", "t0", "uncertainty")
PROBLEM = ("y0", "spread", "tol", "scheme", "box", "encoding", "max_memory", "max_work", "cancel")
MAX_TIMES = 100
MOST_CNOTS = 5000  # CNOTs before routing: even at one error in 500, under one shot in 20,000 has none


@dataclass(frozen=True, eq=False)
class Proposal:
    """A job that is ready to submit. `propose` makes it.

    Attributes:
        connection, account: None for a fake device.
        circuits: In the device's gates: one for each output time, then any with more noise, then any
            readout calibrations.
        shots: For each circuit.
        payload: Plain data from which any process can decode the counts.
        qubits, two_qubit, depth: Of the largest circuit, before its noise is amplified.
        seconds: The estimated QPU time.
        fidelity: The chance that the noisiest circuit runs with no error, with the gates that twirling and
            decoupling add.
        obstacles: Why it cannot run, even if forced.
        drowned: Why noise would hide the result, or None.
        device: Where it would run.
        backend: The device's Qiskit backend.
        experiment: The planned run, which the circuits carry out.
        seed: Makes a fake device's counts repeatable.
        sampler_options: The decoupling, the twirling and the cap on QPU time, for IBM's Sampler.
        shortcuts: The approximations that spare gates, and their error.
        added_seconds: The part of `seconds` that extrapolation and readout calibration take.
    """

    device: Device
    backend: Any = field(repr=False)
    connection: Connection | None = field(repr=False)
    account: Account | None
    experiment: Experiment = field(repr=False)
    circuits: list[QuantumCircuit] = field(repr=False)
    shots: int
    seed: int | None
    sampler_options: dict[str, Any]
    payload: dict[str, Any] = field(repr=False)
    qubits: int
    two_qubit: int
    depth: int
    seconds: float
    fidelity: float
    obstacles: tuple[str, ...]
    drowned: str | None
    shortcuts: str = "none"
    added_seconds: float = 0.0

    @property
    def max_seconds(self) -> int | None:
        """The QPU time after which the service stops the job. None for a fake device."""
        return self.sampler_options.get("max_execution_time")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before submitting, though it does not stop the job."""
        paused = f"{self.device.name} is paused: it takes the job, and runs it once it is back online."
        return (paused,) if self.device.paused else ()

    def check(self, force: bool = False) -> None:
        """Raise `HardwareError` if the job cannot run, or if noise would drown it.

        Args:
            force: Let a drowned job pass.
        """
        if self.obstacles:
            raise HardwareError(" ".join(self.obstacles))
        if self.drowned and not force:
            raise HardwareError(f"{self.drowned} To run it anyway, force it (--force, or force=True).")

    def summary(self) -> dict[str, Any]:
        """The problem, the device and the cost.

        Returns:
            The figures by name, as plain data fit for JSON.
        """
        account, experiment = self.account, self.experiment
        return {
            "system": experiment.system.name,
            "device": self.device.name,
            "fake": self.device.fake,
            **{
                key: getattr(account, key, None)
                for key in ("instance", "plan", "paid", "seconds_left", "units_left")
            },
            "t": experiment.times.tolist(),
            "y0": list(experiment.system.y0 or ()),
            "spread": list(experiment.run.spread),
            "scheme": str(experiment.run.scheme),
            "scheme_error": float(experiment.scheme_errors.max()),
            "circuits": len(self.circuits),
            **{k: getattr(self, k) for k in ("qubits", "two_qubit", "depth", "shots", "seconds", "fidelity")},
            "max_seconds": self.max_seconds,
            "decoupling": self.sampler_options["dynamical_decoupling"]["enable"],
            "twirling": self.sampler_options["twirling"]["enable_gates"],
            "mitigation": bool(self.payload["calibrated"]),
            "extrapolation": len(self.payload["gains"]) > 1,
            "added_seconds": self.added_seconds,
            "shortcuts": self.shortcuts,
            "obstacles": list(self.obstacles),
            "drowned": self.drowned,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return "\n".join(f"{label:<19}{text}" for label, text in self.rows())

    def rows(self) -> list[tuple[str, str]]:
        """What to show before asking whether to submit.

        Returns:
            Pairs of a label and plain text.
        """
        facts, account = self.summary(), self.account
        where = "simulated here" if self.device.fake else f"{self.device.queue} in the queue"
        where += "; the real one is retired" * self.device.retired
        rows = [("Device", f"{self.device.name} ({self.device.qubits} qubits, {where})")]
        rows += [("Warning", text) for text in self.warnings]
        if account is not None:
            rows += [
                ("Instance", account.instance),
                ("Plan", account.plan + (" (paid)" if account.paid else " (free)")),
                ("Quota left", account.quota),
            ]
        start, spread = (", ".join(f"{x:.3g}" for x in facts[key]) for key in ("y0", "spread"))
        options = [name for name in ("decoupling", "twirling", "mitigation", "extrapolation") if facts[name]]
        cap = "" if self.max_seconds is None else f", and stopped at {self.max_seconds:,} s"
        added = len(self.circuits) - len(facts["t"])
        cost = f"{added} of those circuits and {self.added_seconds:,.0f} s of that time"
        if facts["extrapolation"]:
            cost += f", with up to {GAINS[-1] * self.two_qubit:,} two-qubit gates"
        return [
            *rows,
            ("Problem", f"{facts['system']} from ({start}), spread ({spread})"),
            ("Times", f"{len(facts['t'])} from {facts['t'][0]:g} to {facts['t'][-1]:g}"),
            ("Scheme", facts["scheme"]),
            *([] if self.shortcuts == "none" else [("Shortcuts", self.shortcuts)]),
            ("Qubits", str(self.qubits)),
            ("Two-qubit gates", f"{self.two_qubit:,}"),
            ("Depth", f"{self.depth:,}"),
            ("Shots", f"{self.shots:,} for each of {len(self.circuits)} circuits"),
            ("Options", ", ".join(options) or "none"),
            ("QPU time", f"about {self.seconds:,.0f} s{cap}" + " on the real device" * self.device.fake),
            *([("Undoing noise", cost)] if added else []),
            ("Expected fidelity", f"{self.fidelity:.2g} (the chance of a shot with no error)"),
            ("Scheme error", f"{facts['scheme_error']:.2g} (coarse grid and steps, without noise)"),
        ]


def propose(
    system: System | PathLike,
    t: float | Sequence[float] | np.ndarray | None = None,
    *,
    backend: str,
    instance: str | None = None,
    shots: int | None = None,
    seed: int | None = None,
    decoupling: bool = False,
    twirling: bool = False,
    mitigation: bool = False,
    extrapolation: bool = False,
    max_seconds: int | None = None,
    **problem: Any,
) -> Proposal:
    """Plan, transpile and price a job, without submitting it.

    Args:
        system, t, **problem: As for `solve`. What is left out comes from a preset small enough for a device.
        backend: A device's name, "least-busy", or a fake device such as "fake_fez".
        instance: The IBM instance to charge.
        shots: Measurements of each circuit. Default: 8192, or enough for `tol`.
        seed: Makes a fake device's counts repeatable.
        decoupling: Fill idle time with dynamical decoupling pulses.
        twirling: Twirl gates and measurements.
        mitigation: Add readout calibration circuits, and undo the errors that they show.
        extrapolation: Also add each circuit with two and three times its gate noise, and follow the counts
            back to no noise. It includes `mitigation`.
        max_seconds: The QPU time after which the service stops the job. Default: twice the estimate, and
            10 s, and 2 s for each further circuit.

    Returns:
        The job's circuits and cost, for `submit`.

    Raises:
        HardwareError: The device cannot be reached, or the circuits are far beyond any device.

    Example:
        >>> proposal = propose("convection", [0.0, 0.1], backend="fake_manila", shots=1000)
        >>> proposal.device.fake, proposal.shots
        (True, 1000)
    """
    if not isinstance(backend, str) or not backend:
        raise InputError(f"backend is {backend!r:.60}; give a device's name, 'least-busy' or 'fake_fez'.")
    if is_fake(backend) and instance is not None:
        raise InputError(f"{backend} runs on this computer, so it takes no instance. Leave that out.")
    for name in problem:
        one_of(name, "option", OF_SYSTEM + PROBLEM)
    shots = None if shots is None else whole(shots, "shots", 2)
    seed = None if seed is None else whole(seed, "seed", 0, 2**63 - 1)
    max_seconds = None if max_seconds is None else whole(max_seconds, "max_seconds", 1, MAX_SECONDS)
    changes = {name: problem.pop(name, None) for name in OF_SYSTEM}
    if changes["uncertainty"] is not None:
        changes["spread"] = problem.pop("spread", None)
    model, t, problem = fill(pose(system, **changes).system, t, problem)
    experiment = design(model, t, **problem)
    _refuse_hopeless(experiment)
    shots = shots or experiment.shots
    device, target, connection, account = _reach(backend, instance)
    options: dict[str, Any] = {
        "dynamical_decoupling": {"enable": bool(decoupling), "sequence_type": "XpXm"},
        "twirling": {"enable_gates": bool(twirling), "enable_measure": bool(twirling)},
    }

    obstacles, meter, gains = [], Meter(cancel=problem.get("cancel")), GAINS if extrapolation else GAINS[:1]
    shortcuts = choose(experiment, target, bool(extrapolation), meter)
    circuits = experiment.circuits(loader=shortcuts.loader, smallest_rotation=shortcuts.smallest_rotation)
    chosen = [f"Shortcuts were chosen against the noiseless run: {shortcuts}."] if shortcuts.taken else []
    experiment = replace(experiment, assistance=(*assistance(model), *chosen, *experiment.assistance))
    if experiment.qubits > device.qubits:
        obstacles.append(
            f"The circuits have {experiment.qubits} qubits and {device.name} has {device.qubits}. "
            "Use fewer qubits or a larger device."
        )
        fidelity, drowned, measured, calibrated, seconds, added = 0.0, None, [], [], 0.0, 0.0
    else:
        for index, circuit in enumerate(circuits):
            meter.advance()
            circuits[index] = prepare(circuit, target)
        fidelity = least_fidelity(circuits, target, options)
        drowned = why_drowned(fidelity, device)
        measured = [measured_qubits(circuit) for circuit in circuits]
        groups = sorted({tuple(sorted(qs)) for qs in measured})
        calibrated = [list(qs) for qs in groups] if mitigation or extrapolation else []
        circuits += [folded(circuit, gain) for gain in gains[1:] for circuit in circuits]
        for qubits in calibrated:
            circuits += calibration_circuits(qubits, target.num_qubits)
        taken = twirled(shots) if twirling else shots
        each = shot_seconds(circuits, target, taken)
        seconds, added = LOADING + sum(each), sum(each[len(measured) :])
        obstacles += obstacles_to(device, account, circuits, taken, seconds, max_seconds)
        if not device.fake:
            options["max_execution_time"] = max_seconds or min(
                allowance(seconds, len(circuits)) + SLACK, MAX_SECONDS
            )
    largest = max(
        circuits[: len(experiment.times)], key=lambda circuit: (circuit.num_nonlocal_gates(), circuit.depth())
    )
    return Proposal(
        device=device,
        backend=target,
        connection=connection,
        account=account,
        experiment=experiment,
        circuits=circuits,
        shots=shots,
        seed=seed,
        sampler_options=options,
        payload=encode(experiment, measured, calibrated, drowned, gains),
        qubits=len(active_qubits(largest)),
        two_qubit=largest.num_nonlocal_gates(),
        depth=largest.depth(),
        seconds=seconds,
        fidelity=fidelity,
        obstacles=tuple(obstacles),
        drowned=drowned,
        shortcuts=str(shortcuts),
        added_seconds=added,
    )


def _reach(name: str, instance: str | None) -> tuple[Device, Any, Connection | None, Account | None]:
    if is_fake(name):
        return fake_device(name), fake_backend(name), None, None
    connection = connect(instance)
    backend = connection.backend(None if name == "least-busy" else name)
    unlisted = Device(backend.name, backend.num_qubits, 0, False, False)
    device = next((device for device in connection.devices() if device.name == backend.name), unlisted)
    return device, backend, connection, connection.account()


def _refuse_hopeless(experiment: Experiment) -> None:
    run = experiment.run
    if len(experiment.times) > MAX_TIMES:
        raise HardwareError(
            f"{len(experiment.times):,} output times are too many: each is a circuit. Use up to {MAX_TIMES}."
        )
    costs = gate_counts(run.problem, float(max(run.times, key=abs)), run.scheme)
    # Where shortcuts are tried, a far cheaper loader may replace the exact one.
    cnots = (costs.total if experiment.qubits > MOST_QUBITS else costs.evolution).cnots
    if cnots > MOST_CNOTS:
        raise HardwareError(
            f"{run.scheme} needs about {cnots:,} two-qubit gates, and today's devices resolve a few hundred. "
            "Use fewer qubits and steps, or backend 'aer', which has no noise."
        )
