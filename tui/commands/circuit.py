"""`liouville circuit`."""

import warnings
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tui import fault_tolerant
from tui.options import LIMITS, OUTPUT, SCHEME, JsonFlag, MethodOptions, option, takes_problem
from tui.output import assignments, console, facts, notify, plain, print_json, print_section, table
from tui.report import method_rows

if TYPE_CHECKING:
    from liouville import Solution
    from liouville.circuits import Resources
    from liouville.solving.plan import Setup
    from liouville.theory.fault_tolerant import FaultTolerantCost

OUTLINED_AXES = 6  # the outline of more takes hundreds of lines
DRAWN_GATES = 3000
STAGES = {
    "loader": "Loader",
    "step": "One step",
    "transforms": "All transforms",
    "phases": "All phases",
    "evolution": "Evolution",
    "total": "Total",
}
LEG_STAGES = STAGES | {"leg": "One leg", "loader": "All loaders", "evolution": "All evolution"}


def cost_rows(resources: "Resources") -> tuple[list[str], list[list[str]]]:
    """Headers and a row for each stage. A tilde marks an estimate."""
    labels = LEG_STAGES if resources.legs else STAGES
    rows = [
        [labels[name], str(cost.qubits)]
        + [f"{'' if cost.exact else '~'}{n:,}" for n in (cost.size, cost.two_qubit, cost.cnots, cost.depth)]
        for name, cost in resources.stages.items()
    ]
    return ["Stage", "Qubits", "Gates", "Two-qubit", "As CNOTs", "Depth"], rows


def replay_rows(resources: "Resources") -> list[tuple[str, str]]:
    """What measuring a replayed field would take; no rows for any other circuit."""
    from liouville.circuits.replay import FORMULA

    if (cost := resources.replay) is None:
        return []
    noise = f"for noise of {100 * cost.accuracy:g}% of the strongest field"
    return [
        ("Kicks", f"{cost.kicks:,} need a field"),
        ("Shots", f"{cost.shots:,} a kick, {noise}" if cost.shots else "none, as no field arises"),
        ("Gates", f"~{cost.gates:.2g} = {FORMULA}" + ", if no damping failed" * bool(resources.dampings)),
    ]


def damping_rows(resources: "Resources") -> list[tuple[str, str]]:
    """What a noisy problem's post-selection costs; no rows for any other circuit."""
    if not resources.dampings:
        return []
    return [
        ("Dampings", f"{resources.dampings:,} measurements of one ancilla, which must all read 0"),
        ("Chance of success", resources.success_text),
    ]


def truncation_rows(resources: "Resources") -> list[tuple[str, str]]:
    """What the cuts may do to the state; no rows if nothing is cut."""
    if (error := resources.truncation_error) is None:
        return [("Truncation error", "no bound, with noise or a plasma's own field")]
    where = ", in the worst leg counted" * bool(resources.legs)
    return [("Truncation error", f"at most {error:.2g} in the state's 2-norm{where}")] * bool(error)


@takes_problem
def circuit(
    problem: MethodOptions,
    loader: Annotated[
        str,
        option(
            "--loader", metavar="NAME", panel=SCHEME, help="exact (default), fourier, polynomial or walsh."
        ),
    ] = "exact",
    smallest_rotation: Annotated[
        str,
        option(
            "--smallest-rotation",
            metavar="X",
            panel=SCHEME,
            help="Drop the transforms' controlled phases below this angle, in radians. Default: 0.",
        ),
    ] = "0",
    max_error: Annotated[
        str | None,
        option(
            "--max-error",
            metavar="X",
            panel=SCHEME,
            help="Choose the cuts that move the state by at most this, in 2-norm, with the fewest gates.",
        ),
    ] = None,
    synthesis_error: Annotated[
        str | None,
        option(
            "--synthesis-error",
            metavar="X",
            panel=OUTPUT,
            help="Error allowed in turning a circuit's rotations into T gates. Default: 1e-6.",
        ),
    ] = None,
    max_gates: Annotated[
        str | None, option("--max-gates", metavar="N", panel=LIMITS, help="Gates to build at most: 2e6.")
    ] = None,
    leg: Annotated[
        str | None,
        option(
            "--leg",
            metavar="N",
            panel=OUTPUT,
            help="The leg to draw and export, from 0 (default); -1 is the last.",
        ),
    ] = None,
    draw: Annotated[
        bool,
        typer.Option(
            "--draw",
            rich_help_panel=OUTPUT,
            help="Draw every gate of the first step, up to 3,000 or a higher --max-gates.",
        ),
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

    It describes what `solve` would run: one circuit, or one for each leg. A fixed scheme is counted at any
    size. The cost on a fault-tolerant machine is given for a single run and for legs, side by side.

    `liouville circuit harmonic --qubits 20 --steps 100 --formula strang --loader fourier`

    `liouville circuit van-der-pol --leg 3 --qasm leg.qasm`
    """
    from liouville import AccuracyWarning, InputError, circuits
    from liouville.checks import between, whole
    from liouville.circuits.replay import FORMULA, NOTE
    from liouville.circuits.resources import LARGE_ERROR, large_error_text
    from liouville.solving.plan import Setup
    from tui import values
    from tui.paths import check_outputs

    check_outputs({"--qasm": qasm, "--qpy": qpy}, source=problem.source)
    limit = None if max_gates is None else values.number(max_gates, "--max-gates")
    number = 0 if leg is None else values.integer(leg, "--leg")
    smallest = values.number(smallest_rotation, "--smallest-rotation")
    if smallest < 0:
        raise InputError(
            f"--smallest-rotation is {smallest:g}; give an angle in radians, or 0 to keep every gate."
        )
    cuts: dict[str, Any] = {"smallest_rotation": smallest}
    if max_error is not None:
        cuts["max_error"] = between(values.number(max_error, "--max-error"), "--max-error", 0, 1)
    counting = dict(cuts)
    if synthesis_error is not None:
        error = values.number(synthesis_error, "--synthesis-error")
        counting["synthesis_error"] = between(error, "--synthesis-error", 0, 1)
    run, t0 = _what_would_run(problem), problem.system().t0
    shown: dict[str, Any] | None = None
    method, emulator = ("single", None) if isinstance(run, Setup) else (run.method, run.emulator)
    if isinstance(run, Setup):
        if leg is not None:
            raise InputError(f"--leg is {leg}, but this is a single run. Leave it out, or use --method legs.")
        setup, end = run, t0 + run.t
    else:
        number = whole(number, "--leg", -len(run.legs), len(run.legs) - 1) % len(run.legs)
        chosen, end = run.legs[number], float(max(run.t, key=lambda t: abs(t - t0)))
        setup = Setup(chosen.problem, chosen.t1 - chosen.t0, chosen.scheme)
        shown = {"number": number, "t0": chosen.t0, "t1": chosen.t1, "y0": chosen.y0.tolist()}
    transport, _, scheme = setup
    method = "noise" if transport.flow.damped and not transport.flow.reads else method
    assert scheme.qubits is not None
    start = circuits.loader(transport, scheme.qubits, loader.strip().lower())
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # it is printed below
        own = circuits.resources(*setup, loader=start, **counting)
        resources = own if isinstance(run, Setup) else circuits.resources(run, loader=start, **counting)
        future = _fault_tolerant(problem, run, resources, loader=start.method, **counting)
    smallest = own.smallest_rotation
    if as_json:
        print_json(
            {
                "axes": transport.names,
                "box": transport.box,
                "t": end,
                "scheme": asdict(scheme),
                "loader": start.method,
                "success": resources.success,
                "log10_success": resources.log10_success,
                "dampings": resources.dampings,
                "stages": resources.to_dict(),
                "method": method,
                "emulator": emulator,
                "legs": resources.legs,
                "qubits": resources.qubits,
                "leg": shown and shown | {"stages": own.to_dict()},
                "replay": resources.replay and {"note": NOTE, **asdict(resources.replay), "formula": FORMULA},
                "smallest_rotation": smallest,
                "truncation_error": resources.truncation_error,
                "fault_tolerant": future.to_dict(),
            }
        )
    else:
        loading = f"{start.method}, error {start.error:.1e}, succeeds {100 * start.success:.3g}% of the time"
        about = [*method_rows(method, resources.legs, scheme, transport, emulator), ("Loader", loading)]
        about += damping_rows(resources) + truncation_rows(resources)
        if smallest:
            about.append(("Transforms", f"approximate, with no controlled phase below {smallest:g} radians"))
        if resources.replay:
            about.append(("Field", NOTE))
        print_section(f"Circuit{'s' * (resources.legs > 1)} to t = {end:g}", facts(about))
        _print_costs(resources)
        notes = facts(fault_tolerant.cost_notes(future))
        print_section(fault_tolerant.TITLE, fault_tolerant.cost_table(future), "", notes)
        if shown and not isinstance(run, Setup):
            rows = [
                ("Time", f"{shown['t0']:.6g} to {shown['t1']:.6g}"),
                ("Start", assignments(zip(run.conversion.system.names, shown["y0"], strict=True))),
                ("Gates", f"{own.total.size:,}, at depth {own.total.depth:,}"),
            ]
            print_section(f"Leg {number}", facts(rows))
        _print_step(setup, max(limit or 0, DRAWN_GATES) if draw else None, cuts)
    if max_error is None and (resources.truncation_error or 0) > LARGE_ERROR:
        notify("Warning", large_error_text(resources, "--max-error"), style="yellow")
    if qasm is not None or qpy is not None:
        built = circuits.build(*setup, loader=start, max_gates=limit, **cuts)
        for path, kind in ((qasm, "qasm"), (qpy, "qpy")):
            if path is not None:
                circuits.save(built, path, kind)
                console(stderr=as_json).print(plain(f"Wrote {path}{f' (leg {number})' if shown else ''}"))


def _what_would_run(problem: MethodOptions) -> "Setup | Solution":
    """The plan of a single run, or a solution with legs, whose lengths are known only by running them."""
    from liouville import LimitError, plan
    from liouville.results.task import pose
    from liouville.solving.methods import is_coherent
    from liouville.solving.plan import Setup

    system, keywords = problem.system(), problem.planning_keywords()
    method, emulator = (problem.keywords().get(name, "auto") for name in ("method", "emulator"))
    task = pose(system, **keywords)
    if task.conversion.noise and not system.plasma_frequency:
        if task.scheme.qubits and task.scheme.steps and method in ("auto", "noise"):
            return plan(system, **keywords)
        solution = problem.solve()  # which settles the box, the grid and the steps
        return Setup(solution.problem, float(max(solution.t)) - system.t0, solution.scheme)
    if (method != "auto" and not is_coherent(method)) or emulator == "gaussian":
        return problem.solve()
    if is_coherent(method) or not (task.suits_legs or task.suits_cloud):
        return plan(system, **keywords)
    try:
        solution = problem.solve()
    except LimitError as refusal:
        # A single run is counted at sizes that cannot be emulated.
        try:
            setup = plan(system, **keywords)
        except LimitError:
            raise refusal from None
        notify("Note", f"This is the single run's circuit, as `solve` refuses: {refusal}", style="yellow")
        return setup
    return solution if solution.legs else plan(system, **keywords)


def _fault_tolerant(
    problem: MethodOptions, run: "Setup | Solution", resources: "Resources", **options: Any
) -> "FaultTolerantCost":
    from liouville import Solution
    from liouville.results.task import pose
    from liouville.theory.fault_tolerant import fault_tolerant_cost, planned_cost

    if isinstance(run, Solution):
        return fault_tolerant_cost(run, counted=resources, **options)
    return planned_cost(pose(problem.system(), **problem.planning_keywords()), resources, **options)


def _print_costs(resources: "Resources") -> None:
    kinds = sorted(resources.total.gates.items(), key=lambda item: -item[1])
    rows = [("By kind", ", ".join(f"{n:,} {name}" for name, n in kinds))]
    if resources.legs:
        rows.append(("Total", "one shot of every leg; ~ is estimated from a few of them"))
    costs = table(*cost_rows(resources), numeric=True)
    print_section("Cost, with all-to-all connections", costs, "", facts(rows))
    if resources.replay:
        print_section("Measuring the field would add", facts(replay_rows(resources)))


def _print_step(setup: "Setup", max_gates: float | None, cuts: dict[str, Any]) -> None:
    """Draw every gate of the first step, up to `max_gates`; with None, only its outline."""
    from liouville import circuits

    transport, span, scheme = setup
    assert scheme.steps is not None
    if max_gates is None and (axes := len(transport.names)) > OUTLINED_AXES:
        note = f"On {axes} registers it is too large to draw. --qasm or --qpy writes the circuit."
        print_section("One step", plain(note))
        return
    if max_gates is None:
        step = circuits.outline(*setup, max_error=cuts.get("max_error"))
    else:
        # The cuts that max_error chooses are those of the whole run.
        run = setup if "max_error" in cuts else (transport, span / scheme.steps, replace(scheme, steps=1))
        step = circuits.evolution(*run, until=span / scheme.steps, max_gates=max_gates, **cuts)
    print_section("One step", plain(str(step.draw("text", fold=console().width - 4))))
