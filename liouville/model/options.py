"""Reading a system's options, and checking that they fit together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model import arguments, densities, periods
from liouville.model import kinetic as kinetics
from liouville.model.algebra import substitute
from liouville.model.arguments import FrozenDict
from liouville.model.definition import Definition
from liouville.model.expressions import TIME
from liouville.model.parser import parse
from liouville.model.text import start


def read_options(system: Definition, options: Mapping[str, Any]) -> dict[str, Any]:
    """The new value of each field that the options change, directly or as a consequence."""
    names, parameters = system.names, system.parameters
    readers: dict[str, Any] = {
        "name": lambda x: arguments.text(x, "name"),
        "description": lambda x: arguments.text(x, "description"),
        "y0": lambda x: arguments.start(x, names, system.y0),
        "t": lambda x: arguments.constant(x, "time span t"),
        "short_t": lambda x: arguments.constant(x, "time span short_t"),
        "spread": lambda x: arguments.spread(x, names),
        "uncertainty": lambda x: arguments.uncertainty(x, [*names, *parameters]),
        "t0": lambda x: arguments.constant(x, "start time t0"),
        "auxiliary": lambda x: _auxiliary(system, x),
        "box": lambda x: arguments.box(x, names),
        "density": lambda x: x,  # read below, once the names of a change are known
        "periodic": lambda x: x,  # read below, once the values of the parameters are known
        "ranges": lambda x: arguments.ranges(x, parameters),
        "conserved": lambda x: parse(x, [*names, *parameters, "t"], what="conserved quantity"),
        "noise": lambda x: _noise(system, x),
        "change": lambda x: _change(system, x),
        "parameters": lambda x: FrozenDict({**parameters, **arguments.parameters(x, parameters)}),
        "inverse": lambda x: arguments.table(x, "variable", names),
    }
    for key in options:
        if key not in readers:
            raise InputError(f"Unknown option {key!r}. {suggest(key, readers)}")
    changes = {key: readers[key](value) for key, value in options.items() if value is not None}
    if "periodic" in changes:
        changes |= periods.read(system, changes["periodic"], changes.get("parameters", parameters))
    if "y0" in changes or "density" in changes or changes.get("t0", system.t0) != system.t0:
        changes.setdefault("description", start.without_note(system.description))
    if changes.get("t", system.t) != system.t:
        changes.setdefault("short_t", None)
    if "t" not in changes and (shift := changes.get("t0", system.t0) - system.t0):
        changes |= {"t": system.t + shift, "short_t": system.short_t and system.short_t + shift}
    # Whichever way of spreading the start is given last takes the place of the other.
    if changes.get("uncertainty") and not any(changes.get("spread", ())):
        changes["spread"] = (0.0,) * len(names)
    elif "spread" in changes:
        changes.setdefault("uncertainty", FrozenDict())
    if "change" in changes or "inverse" in changes:
        change = changes.get("change", system.change)
        changes["inverse"] = _inverse(system, changes.get("inverse", {}), change)
    if system.kinetic and system.conserved in (None, kinetics.total_energy(system.kinetic, system.periodic)):
        periodic = changes.get("periodic", system.periodic)
        changes.setdefault("conserved", kinetics.total_energy(system.kinetic, periodic))
    if "density" in changes:
        others = [*parameters, *changes.get("change", system.change)]
        changes["density"] = densities.read(changes["density"], names, others)
        if system.y0 is None:
            changes.setdefault("y0", (0.0,) * len(names))
    return changes


def _auxiliary(system: Definition, value: object) -> FrozenDict:
    sources, known = arguments.table(value, "auxiliary name"), [*system.names, *system.parameters]
    arguments.check_distinct([*known, *sources])
    return FrozenDict({x: parse(sources[x], [*known, "t"], what=f"definition of {x}") for x in sources})


def _noise(system: Definition, value: object) -> FrozenDict:
    sources, known = (
        arguments.table(value, "noisy variable", system.names),
        [*system.names, *system.parameters],
    )
    sizes = {x: parse(sources[x], [*known, "t"], what=f"noise on {x}") for x in sources}
    for name, size in kinetics.noise(system.kinetic).items():
        if sizes.setdefault(name, size) != size:
            raise InputError(f"Collisions set the noise on {name}. Change collision_frequency or bath_speed.")
    return FrozenDict({x: sizes[x] for x in system.names if x in sizes and not sizes[x].is_zero})


def _change(system: Definition, value: object) -> FrozenDict:
    sources, old = arguments.table(value, "new variable"), [*system.names, *system.parameters]
    arguments.check_distinct([*old, *sources])
    return FrozenDict({x: parse(sources[x], old, what=f"definition of {x}") for x in sources})


def _inverse(system: Definition, sources: Mapping[str, Any], change: Mapping[str, Expr]) -> FrozenDict:
    if sources and len(sources) != len(change):
        raise InputError(
            f"The inverse gives {list(sources)} but the change gives {list(change)}. "
            "Give one old variable in the inverse for each new one in the change."
        )
    known = [*change, *(x for x in system.names if x not in sources), *system.parameters]
    return FrozenDict({x: parse(sources[x], known, what=f"inverse for {x}") for x in sources})


def conserved(system: Definition) -> Expr | None:
    """The user's conserved quantity, or else the energy unless noise or collisions change it."""
    kinetic, energy = system.kinetic, system.hamiltonian
    if kinetic is not None and (system.noise or kinetic.bath_speed):
        energy = kinetics.total_energy(kinetic, system.periodic)
    if energy is None or energy.has(TIME) or system.conserved not in (None, energy):
        return system.conserved
    collides = kinetic is not None and not substitute(kinetic.collision_frequency, system.parameters).is_zero
    return None if collides or system.noisy else energy


def check_options(system: Definition) -> None:
    """Raise an InputError if the fields contradict each other."""
    if system.kinetic is not None:
        kinetics.check_mass(system.kinetic, system.parameters)
        kinetics.check_collisions(system.kinetic, system.parameters)
        if (frequency := system.plasma_frequency) < 0:
            raise InputError(f"The plasma frequency is {frequency:g}. Give 0 or more.")
        if frequency and not set(system.kinetic.positions) <= set(system.periodic):
            raise InputError(
                "The particles' own field needs periodic space. Give a period for each position."
            )
    rates = [substitute(rate, system.parameters) for rate in system.rates]
    arguments.check_periods(system.names, rates, system.periodic, system.y0)
    if system.noise:
        sizes = [substitute(system.noise.get(x, kinetics.ZERO), system.parameters) for x in system.names]
        arguments.check_periods(system.names, sizes, system.periodic, system.y0)
    if system.uncertainty and (any(system.spread) or system.density is not None):
        raise InputError("uncertainty, spread and density each set the starting density. Give one of them.")
    if isinstance(system.density, np.ndarray) and system.box is None:
        raise InputError("A density given as an array needs the box that it covers. Give box too.")
