"""`liouville analyze`."""

from typing import Annotated

from tui.options import OUTPUT, PROBLEM, JsonFlag, ProblemOptions, option, takes_problem
from tui.output import console, facts, notify, plain, print_json, print_section, table


@takes_problem
def analyze(
    problem: ProblemOptions,
    observable: Annotated[
        str | None,
        option(
            "--observable",
            metavar="EXPR",
            panel=PROBLEM,
            help="Whose mean to budget. Default: the first variable.",
        ),
    ] = None,
    target: Annotated[
        str,
        option("--target", metavar="X", panel=PROBLEM, help="The absolute error to reach. Default: 0.01."),
    ] = "0.01",
    loader: Annotated[
        str, option("--loader", metavar="NAME", panel=PROBLEM, help="exact (default), polynomial or fourier.")
    ] = "exact",
    shots: Annotated[
        str, option("--shots", metavar="N", panel=PROBLEM, help="Shots in the budget. Default: 8192.")
    ] = "8192",
    plot: Annotated[
        str | None,
        option("--plot", metavar="FILE", panel=OUTPUT, help="Write the plots: .png, .pdf or .svg."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set the paper's error bounds beside the measured error, with an error budget and the cost of a target.

    `liouville analyze pendulum -t 2 --observable "p^2/2" --target 1e-3 --plot errors.png`
    """
    from liouville import InputError, theory
    from liouville.drawing.plots import figure_format
    from tui import values
    from tui.paths import check_outputs

    check_outputs({"--plot": plot}, source=problem.source)
    if plot is not None:
        figure_format(plot)
    keywords = problem.keywords()
    if keywords.pop("encoding", "sqrt") != "sqrt":
        raise InputError(f"--encoding is {problem.encoding}; a measured mean needs sqrt, so leave it out.")
    system = problem.system()
    if system.noisy:
        raise InputError(
            f"The paper's bounds do not cover noise, which {system.name} has. "
            "`liouville solve` estimates its error, and `liouville circuit` gives its cost."
        )
    analysis = theory.analyze(
        system,
        observable=observable,
        target=values.number(target, "--target"),
        loader=loader.strip().lower(),
        shots=values.integer(shots, "--shots"),
        **keywords,
    )
    end = system.t0 + analysis.t
    if as_json:
        print_json(analysis.to_dict() | {"t": end})
    else:
        print_section(f"Error analysis to t = {end:g}", facts(analysis.summary()))
        for each in analysis.tables():
            print_section(
                each.title, table(each.headers, each.rows, numeric=True), plain(each.caption, "dim")
            )
        for note in analysis.notes:
            notify("Note", note, style="yellow", stderr=False)
    if plot is not None:
        analysis.plot(plot)
        console(stderr=as_json).print(plain(f"Wrote {plot}"))
