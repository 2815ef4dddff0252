"""Circuits that replay a recorded field: their label, and what measuring that field would take."""

import math
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from liouville.emulator.evolve import step_work
from liouville.emulator.recording import check_recordable, record
from liouville.scheme.grid import Grid
from liouville.scheme.options import Scheme
from liouville.scheme.poisson import SelfField
from liouville.scheme.schedule import Schedule
from liouville.scheme.transport import Transport

NOTE = "A replay of the field that the emulator recorded; it holds for this start only."
FORMULA = "kicks x shots x (loader + evolution / 2) / success"
ACCURACY = 0.01
NO_FIELD = 1e-24  # of one shot's noise energy: a field this weak is rounding


@dataclass(frozen=True)
class FieldCost:
    """What a device would spend to measure the field that a circuit replays.

    A measurement ends a run, so every shot of every kick runs the circuit from the start up to that kick.

    Attributes:
        kicks: The kicks that need a field. Those with no drift between them share one, and count once.
        accuracy: The root-mean-square shot noise of each field, relative to the run's strongest field.
        shots: The shots for each kick, which grow as 1 / accuracy^2. 0 if no field ever arises.
        gates: Over all kicks and shots: kicks x shots x (loader + evolution / 2) / success. That is the
            loader's success: shots that are lost to the dampings of collisions come on top.
    """

    kicks: int
    accuracy: float
    shots: int
    gates: int


def label(circuit: QuantumCircuit, problem: Transport) -> None:
    """Mark the circuit as a replay, if it is one."""
    if problem.flow.reads:
        circuit.name += "_replay"
        circuit.metadata = {**circuit.metadata, "replay": NOTE}


def field_cost(
    problem: Transport, span: float, grid: Grid, scheme: Scheme, *, gates_a_shot: float
) -> FieldCost | None:
    """None if the problem has no field of its own. `gates_a_shot` is the mean over the kicks."""
    fields = [term.velocity for term in problem.flow.terms if isinstance(term.velocity, SelfField)]
    if not fields:
        return None
    poisson, schedule = fields[0].poisson, Schedule(problem.flow, span, scheme)
    check_recordable(grid, scheme, schedule.steps * step_work(schedule, grid))
    kicks, peak, moved = 0, 0.0, True
    for factor, density in record(problem, grid, scheme, schedule):
        if density is not None and moved:
            kicks, peak, moved = kicks + 1, max(peak, poisson.energy(density[..., None]).item()), False
        moved |= factor.axis in poisson.axes
    # One shot finds all the charge in one cell. Its field's energy, over n, bounds the noise of n shots.
    point = np.zeros(grid.shape[: len(poisson.axes)])
    point.flat[0] = 1.0
    noise = poisson.energy(point[..., None]).item()
    shots = math.ceil(noise / (ACCURACY**2 * peak)) if peak > NO_FIELD * noise else 0
    return FieldCost(kicks, ACCURACY, shots, round(kicks * shots * gates_a_shot))
