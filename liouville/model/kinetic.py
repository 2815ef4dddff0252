"""Particles in external fields: the Lorentz force, its energy, collisions, and a Maxwellian start."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model import arguments
from liouville.model.algebra import build, evaluate, multiply_out, shorten, substitute
from liouville.model.expressions import TIME, symbol, to_text
from liouville.model.parser import parse

DIRECTIONS = ("x", "y", "z")
ZERO = sympy.S.Zero
Vector = tuple[Expr, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Kinetic:
    """What makes a system kinetic. Positions and velocities lie along x, y and z, in that order.

    The mass, the charge and the three components of each field are expressions, and may hold parameters.
    """

    positions: tuple[str, ...]
    velocities: tuple[str, ...]
    mass: Expr
    charge: Expr
    E: Vector
    B: Vector
    force: Vector
    plasma_frequency: Expr = ZERO
    collision_frequency: Expr = ZERO
    bath_speed: Vector = ()  # with collisions, the thermal speed to which each velocity relaxes

    @property
    def energy(self) -> Expr:
        """A particle's kinetic energy."""
        return sympy.Add(*(self.mass * symbol(v) ** 2 / 2 for v in self.velocities))

    def mass_at(self, parameters: Mapping[str, Any]) -> float:
        """The mass as a number, at these values of the parameters."""
        return evaluate(substitute(self.mass, parameters))


def read(given: Mapping[str, Any], parameters: Mapping[str, float]) -> Kinetic:
    """The checked form of the arguments that describe the particle and the fields."""
    positions = _names(given["space"], "space", DIRECTIONS)
    velocity = len(positions) if given["velocity"] is None else given["velocity"]
    velocities = _names(velocity, "velocity", ("vx", "vy", "vz"), alone="v")
    if len(velocities) < len(positions):
        raise InputError(
            f"There are {len(positions)} space and {len(velocities)} velocity dimensions, so "
            f"{positions[-1]} could never change. Give at least as many velocities as positions."
        )
    arguments.variables(positions + velocities, parameters)
    known, count = [*positions, *parameters, "t"], len(velocities)
    frequency = parse(given["collision_frequency"], parameters, what="collision frequency")
    bath = given["bath_speed"] if arguments.is_list(given["bath_speed"]) else [given["bath_speed"]] * count
    bath = arguments.one_each(bath, velocities, "bath speed") if frequency != 0 else []
    return Kinetic(
        positions=positions,
        velocities=velocities,
        mass=parse(given["mass"], parameters, what="mass"),
        charge=parse(given["charge"], parameters, what="charge"),
        E=_vector(given["E"], "E", known, count),
        B=_vector(given["B"], "B", known, count),
        force=_vector(given["force"], "force", known, count),
        plasma_frequency=parse(given["plasma_frequency"], parameters, what="plasma frequency"),
        collision_frequency=frequency,
        bath_speed=tuple(parse(x, parameters, what="bath speed") for x in bath),
    )


def _names(value: Any, what: str, usual: tuple[str, ...], alone: str = "x") -> tuple[str, ...]:
    if arguments.is_list(value) or isinstance(value, str):
        if 1 <= len(names := arguments.name_list(value, f"{what} axis")) <= 3:
            return names
    elif not isinstance(value, bool) and value in (1, 2, 3):
        return (alone,) if value == 1 else usual[: int(value)]
    raise InputError(f"{what} is {shorten(repr(value))}. Give 1, 2 or 3, or a list of that many names.")


def _vector(value: Any, what: str, known: Sequence[str], count: int) -> Vector:
    """Three components. A lone B is along z; another field may list just those that have a velocity."""
    if value is None or isinstance(value, Mapping):
        named = arguments.table(value, f"{what} component", DIRECTIONS)
        items = [named.get(direction, 0) for direction in DIRECTIONS]
    elif what == "B" and not arguments.is_list(value):
        items = [0, 0, value]
    else:
        items = list(value) if arguments.is_list(value) else [value]
        if len(items) != 3 and (what == "B" or len(items) != count):
            wanted = "3" if what == "B" or count == 3 else f"{count} or 3"
            raise InputError(
                f"{what} is {shorten(repr(value))}. Give {wanted} components, or a table by x, y and z."
            )
        items += [0] * (3 - len(items))
    return tuple(
        parse(item, known, what=f"{direction} component of {what}")
        for direction, item in zip(DIRECTIONS, items, strict=True)
    )


def check_mass(kinetic: Kinetic, parameters: Mapping[str, float]) -> None:
    if not (mass := kinetic.mass_at(parameters)) > 0:
        raise InputError(f"The mass is {mass:g}. Give one above zero.")


def check_collisions(kinetic: Kinetic, parameters: Mapping[str, float]) -> None:
    speeds = (("bath speed", x) for x in kinetic.bath_speed)
    for what, expr in (("collision frequency", kinetic.collision_frequency), *speeds):
        if (value := evaluate(substitute(expr, parameters))) < 0:
            raise InputError(f"The {what} is {value:g}. Give 0 or more.")


def noise(kinetic: Kinetic | None) -> dict[str, Expr]:
    """The noise of Lenard-Bernstein collisions, sqrt(2 nu) v_thermal on each velocity."""
    if kinetic is None or not kinetic.bath_speed:
        return {}
    root = build(sympy.Pow, [2 * kinetic.collision_frequency, sympy.S.Half])
    return {v: root * speed for v, speed in zip(kinetic.velocities, kinetic.bath_speed, strict=True)}


def _push(kinetic: Kinetic) -> list[Expr]:
    """The force on a particle at rest."""
    return [kinetic.charge * e + f for e, f in zip(kinetic.E, kinetic.force, strict=True)]


def rates(kinetic: Kinetic) -> tuple[Expr, ...]:
    """dr/dt = v and m dv/dt = q (E + v x B) + force - m nu v."""
    count, b = len(kinetic.velocities), kinetic.B
    v = [*map(symbol, kinetic.velocities), ZERO, ZERO][:3]
    forces = [
        push + kinetic.charge * (v[i - 2] * b[i - 1] - v[i - 1] * b[i - 2])
        for i, push in enumerate(_push(kinetic))
    ]
    for i in range(count, 3):
        if forces[i] != 0:
            raise InputError(
                f"The fields give the force {shorten(to_text(forces[i]))} along {DIRECTIONS[i]}, where "
                f"there is no velocity axis. Use velocity={i + 1}, or drop that part of the field."
            )
    accelerations = (forces[i] / kinetic.mass - kinetic.collision_frequency * v[i] for i in range(count))
    return (*v[: len(kinetic.positions)], *accelerations)


def total_energy(kinetic: Kinetic, periodic: Iterable[str]) -> Expr | None:
    """Kinetic plus potential energy, if the force is the gradient of powers, sines and cosines."""
    push, places = _push(kinetic), [symbol(x) for x in kinetic.positions]
    if any(x.has(TIME) for x in push) or any(x != 0 for x in push[len(places) :]):
        return None
    work = ZERO
    for i, place in enumerate(places):
        rest = multiply_out(push[i] - work.diff(place))
        if rest is None or rest.has(*places[:i]):  # what is left of an earlier position is a curl
            return None
        for term in sympy.Add.make_args(rest):
            if (integral := _integral(term, place)) is None:
                return None
            work += integral
    # A potential that climbs with each turn round a periodic space is no function on it.
    waves = work.xreplace({x: sympy.Dummy() for x in work.atoms(sympy.sin, sympy.cos)})
    return None if waves.has(*map(symbol, periodic)) else kinetic.energy - work


def _integral(term: Expr, x: Expr) -> Expr | None:
    if not term.has(x):
        return term * x
    factor, shape = term.as_independent(x, as_Add=False)
    base, power = shape.as_base_exp()
    if base == x and power.is_Integer and power > 0:
        return term * x / (power + 1)
    if isinstance(shape, sympy.sin | sympy.cos) and shape.args[0].is_polynomial(x):
        angle = shape.args[0]
        if not (slope := angle.diff(x)).has(x) and slope != 0:
            return factor * (sympy.sin(angle) if isinstance(shape, sympy.cos) else -sympy.cos(angle)) / slope
    return None


def start_options(
    kinetic: Kinetic, period: Any, thermal_speed: Any, drift: Any, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The options of a System, with those that a period and a Maxwellian stand for."""
    given = {key: value for key, value in options.items() if value is not None}
    positions, velocities = kinetic.positions, kinetic.velocities
    if period is not None:
        if "periodic" in given:
            raise InputError("Both period and periodic are given. Keep one.")
        if not isinstance(period, Mapping):
            each = arguments.is_list(period) and (len(positions), len(period)) != (1, 2)
            items = arguments.one_each(period, positions, "period") if each else [period] * len(positions)
            period = dict(zip(positions, items, strict=True))
        given["periodic"] = arguments.table(period, "periodic variable", positions)
    if thermal_speed is None:
        if drift is not None:
            raise InputError("A drift belongs to a Maxwellian. Give thermal_speed too, or use y0.")
        return given
    if clash := sorted({"y0", "spread"} & set(given)):
        raise InputError(f"thermal_speed and {clash[0]} both set the start. Keep one of them.")
    speeds = thermal_speed if arguments.is_list(thermal_speed) else [thermal_speed] * len(velocities)
    speeds = [
        arguments.constant(x, "thermal speed")
        for x in arguments.one_each(speeds, velocities, "thermal speed")
    ]
    if min(speeds) <= 0:
        raise InputError(f"The thermal speed is {min(speeds):g}. Give one above zero.")
    drifts = [0] * len(velocities) if drift is None else arguments.one_each(drift, velocities, "drift")
    rest = [0] * len(positions)
    return {"density": 1, "y0": rest + drifts, "spread": rest + speeds} | given


def table(kinetic: Kinetic) -> dict[str, Any]:
    """The [kinetic] table of a model file."""
    vectors = {"E": kinetic.E, "B": kinetic.B, "force": kinetic.force}
    collisions = {"collision_frequency": kinetic.collision_frequency, "bath_speed": kinetic.bath_speed}
    return {
        "space": kinetic.positions,
        "velocity": kinetic.velocities,
        "charge": kinetic.charge,
        "mass": kinetic.mass,
        **({"plasma_frequency": kinetic.plasma_frequency} if kinetic.plasma_frequency != 0 else {}),
        **(collisions if kinetic.bath_speed else {}),
        **{name: vector for name, vector in vectors.items() if any(x != 0 for x in vector)},
    }
