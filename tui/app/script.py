"""The Python lines that reproduce a view. Every value goes in through `repr`, so none can become code."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from liouville import Scheme
from tui.app.state import Result


def script(result: Result, axes: Sequence[str | int] | None, index: int) -> str:
    """A program that solves the same problem and draws the phase plane on `axes` at output time `index`."""
    system = result.settings.system
    model = [f"    {key!r}: {value!r}," for key, value in system.to_dict().items()]
    return "\n".join(
        [
            "from liouville import Scheme, System, plots, solve",
            "",
            "system = System.from_dict({",
            *model,
            "})",
            *_call(result),
            f"panel = plots.plot_phase(solution, axes={axes and list(axes)!r}, index={index!r})",
            "plots.save_figure(panel.figure, 'phase.png')",
            "",
        ]
    )


def _call(result: Result) -> list[str]:
    solution, settings = result.solution, result.settings
    if result.seconds:
        return [f"solution = solve(system, tol={float(settings.tol)!r}, scheme={_scheme(settings.scheme)})"]
    # It was made elsewhere, by a call that is not known. Planning afresh gives the same answer to within
    # tol, unless the scheme was too coarse for that.
    keywords: dict[str, Any] = {
        "t": solution.t.tolist(),
        "tol": float(solution.tol),
        "encoding": solution.encoding,
    }
    lines, scheme = (
        ["# The solution in view was opened, not solved here. This solves its problem again."],
        Scheme(),
    )
    if solution.shots or solution.warnings:
        scheme = solution.scheme
        keywords["box"] = [[float(edge) for edge in edges] for edges in solution.problem.box]
    if solution.shots:
        simulated = solution.backend == "aer" or solution.backend.startswith("fake_")
        keywords |= {"backend": solution.backend if simulated else "aer", "shots": int(solution.shots)}
        lines.append("# The shots are drawn afresh, on a simulator: this submits no job.")
    lines += ["solution = solve(", "    system,", f"    scheme={_scheme(scheme)},"]
    return [*lines, *(f"    {key}={value!r}," for key, value in keywords.items()), ")"]


def _scheme(scheme: Scheme) -> str:
    fixed = (f"{key}={value!r}" for key, value in asdict(scheme).items() if value is not None)
    return f"Scheme({', '.join(fixed)})"
