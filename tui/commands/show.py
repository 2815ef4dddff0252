"""`liouville show`."""

from typing import TYPE_CHECKING, Any

from tui.options import JsonFlag, SystemOptions, takes_problem
from tui.output import assignments, console, facts, interval, plain, print_json, print_section
from tui.report import describe_spread

if TYPE_CHECKING:
    from liouville import System


@takes_problem
def show(problem: SystemOptions, as_json: JsonFlag = False) -> None:
    """Print a system's ODE and the transport problem derived from it."""
    system = problem.system()
    if as_json:
        print_json({"system": system.to_dict(), "transport": describe_transport(system)})
        return
    # The ODE comes first: it helps to see it when the conversion is refused.
    print_system(system)
    print_transport(describe_transport(system))


def describe_transport(system: "System") -> dict[str, Any]:
    """The transport problem, with its expressions as text."""
    from liouville.model.conversion import convert
    from liouville.model.expressions import to_text

    conversion = convert(system)
    names = list(conversion.names)
    return {
        "axes": names,
        "definitions": {axis: to_text(value) for axis, value in conversion.definitions.items()},
        "velocities": dict(zip(names, map(to_text, conversion.symbolic), strict=True)),
        "periodic": {names[axis]: list(bounds) for axis, bounds in conversion.periodic.items()},
        "note": conversion.note,
    }


def print_system(system: "System") -> None:
    from liouville.model.expressions import to_text

    out = console()
    out.print(plain(system.name, "bold"))
    if system.description:
        out.print(plain(system.description))
    rates = zip(system.names, system.rates, strict=True)
    equations = [(f"d{name}/dt", f"= {to_text(rate)}") for name, rate in rates]
    if system.hamiltonian is not None:
        equations.append(("Hamiltonian", f"= {to_text(system.hamiltonian)}"))
    if system.conserved is not None:
        same = system.conserved == system.hamiltonian
        equations.append(("Conserved", "the Hamiltonian" if same else f"= {to_text(system.conserved)}"))
    print_section("ODE", facts(equations))

    if system.parameters:
        rows = []
        for name, value in system.parameters.items():
            bounds = system.ranges.get(name)
            rows.append(
                (name, f"= {value:.6g}" + (f"  (range {bounds[0]:g} to {bounds[1]:g})" if bounds else ""))
            )
        print_section("Parameters", facts(rows))

    start = "none: give --y0" if system.y0 is None else assignments(zip(system.names, system.y0, strict=True))
    span = f"0 to {system.t:.6g}"
    print_section(
        "Run", facts([("Start", start), ("Time", span), ("Spread", describe_spread(system.spread))])
    )


def print_transport(transport: dict[str, Any]) -> None:
    terms = " + ".join(f"c[{axis}] df/d{axis}" for axis in transport["axes"])
    rows = [(axis, f"= {text}") for axis, text in transport["definitions"].items()]
    rows += [(f"c[{axis}]", f"= {text}") for axis, text in transport["velocities"].items()]
    rows += [("Periodic", interval(axis, bounds)) for axis, bounds in transport["periodic"].items()]
    note = [plain(transport["note"])] if transport["note"] else []
    print_section("Transport problem", plain(f"df/dt + {terms} = 0"), facts(rows), *note)
