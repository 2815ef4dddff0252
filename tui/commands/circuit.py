"""`liouville circuit`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tui.options import LIMITS, OUTPUT, SCHEME, JsonFlag, ProblemOptions, option, takes_problem
from tui.output import console, facts, interval, plain, print_json, print_section, table

if TYPE_CHECKING:
    from liouville.circuits import Resources

DRAWN_GATES = 3000
STAGES = {
    "loader": "Loader",
    "step": "One step",
    "transforms": "All transforms",
    "phases": "All phases",
    "evolution": "Evolution",
    "total": "Total",
}


def cost_rows(resources: "Resources") -> tuple[list[str], list[list[str]]]:
    """Headers and a row for each stage. A tilde marks an estimate."""
    rows = [
        [STAGES[name], str(cost.qubits)]
        + [f"{'' if cost.exact else '~'}{n:,}" for n in (cost.size, cost.two_qubit, cost.cnots, cost.depth)]
        for name, cost in resources.stages.items()
    ]
    return ["Stage", "Qubits", "Gates", "Two-qubit", "As CNOTs", "Depth"], rows


@takes_problem
def circuit(
    problem: ProblemOptions,
    loader: Annotated[
        str, option("--loader", metavar="NAME", panel=SCHEME, help="exact (default), fourier or walsh.")
    ] = "exact",
    max_gates: Annotated[
        str | None, option("--max-gates", metavar="N", panel=LIMITS, help="Gates to build at most: 2e6.")
    ] = None,
    draw: Annotated[
        bool, typer.Option("--draw", rich_help_panel=OUTPUT, help="Draw every gate of the first step.")
    ] = False,
    qasm: Annotated[
        str | None, option("--qasm", metavar="FILE", panel=OUTPUT, help="Write the circuit as OpenQASM 3.")
    ] = None,
    qpy: Annotated[
        str | None, option("--qpy", metavar="FILE", panel=OUTPUT, help="Write the circuit as QPY.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Count, draw and export the circuit of a problem, at sizes that cannot be simulated too.

    `liouville circuit harmonic --qubits 20 --steps 100 --formula strang --loader fourier`
    """
    from dataclasses import replace

    from liouville import circuits, plan
    from tui import values
    from tui.paths import check_outputs

    check_outputs({"--qasm": qasm, "--qpy": qpy}, source=problem.source)
    limit = None if max_gates is None else values.number(max_gates, "--max-gates")
    transport, span, scheme = setup = plan(problem.system(), **problem.planning_keywords())
    assert scheme.qubits is not None and scheme.steps is not None
    start = circuits.loader(transport, scheme.qubits, loader.strip().lower())
    resources = circuits.resources(*setup, loader=start)
    if as_json:
        about = {"axes": transport.names, "box": transport.box, "t": span, "scheme": asdict(scheme)}
        print_json(about | {"loader": start.method, "success": start.success, "stages": resources.to_dict()})
    else:
        loading = f"{start.method}, error {start.error:.1e}, succeeds {100 * start.success:.3g}% of the time"
        kinds = sorted(resources.total.gates.items(), key=lambda item: -item[1])
        box = ", ".join(map(interval, transport.names, transport.box))
        print_section(
            f"Circuit to t = {span:g}", facts([("Scheme", str(scheme)), ("Box", box), ("Loader", loading)])
        )
        by_kind = facts([("By kind", ", ".join(f"{n:,} {name}" for name, n in kinds))])
        print_section(
            "Cost, with all-to-all connections", table(*cost_rows(resources), numeric=True), "", by_kind
        )
        if draw:
            step = circuits.evolution(
                transport, span / scheme.steps, replace(scheme, steps=1), max_gates=DRAWN_GATES
            )
        else:
            step = circuits.outline(*setup)
        print_section("One step", plain(str(step.draw("text", fold=console().width - 4))))
    if qasm is not None or qpy is not None:
        built = circuits.build(*setup, loader=start, max_gates=limit)
        for path, kind in ((qasm, "qasm"), (qpy, "qpy")):
            if path is not None:
                circuits.save(built, path, kind)
                console(stderr=as_json).print(plain(f"Wrote {path}"))
