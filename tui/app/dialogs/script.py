"""The Python lines that reproduce a view. Every value goes in through `repr`, so none can become code."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from liouville import Scheme
from tui.app.shared.state import CHANCE_TOL, Result, end_of


def script(result: Result, axes: Sequence[str | int] | None, index: int) -> str:
    """A program that solves the same problem and draws the phase plane on `axes` at output time `index`."""
    system = result.settings.system
    model = [f"    {key!r}: {value!r}," for key, value in system.to_dict().items()]
    return "\n".join(
        [
            "import numpy as np",
            "",
            "from liouville import LimitError, Scheme, System, plots, solve",
            "",
            "system = System.from_dict({",
            *model,
            "})",
            *_call(result),
            *_probability(result.settings.condition),
            f"panel = plots.plot_phase(solution, axes={axes and list(axes)!r}, index={index!r})",
            "plots.save_figure(panel.figure, 'phase.png')",
            "",
        ]
    )


def _probability(condition: str) -> list[str]:
    call = f"chance, chance_error = solution.probability({condition!r}, error=True, tol={CHANCE_TOL!r})"
    return [call] if condition else []


def _call(result: Result) -> list[str]:
    solution, settings = result.solution, result.settings
    if result.seconds:
        options = (
            f"tol={float(settings.tol)!r}, method={settings.method!r}, scheme={_scheme(settings.scheme)}"
        )
        options += f", emulator={settings.emulator!r}" * (settings.emulator != "auto")
        end = f"{end_of(solution)!r}, " if result.stopped else ""
        call = f"solution = solve(system, {end}{options})"
        if result.refusal is None:
            return [call]
        return [
            "try:",
            f"    {call}",
            "except LimitError as error:",
            "    print(error)",
            "    solution = error.partial",
        ]
    # It was made elsewhere, by a call that is not known. Planning afresh gives the same answer to within
    # tol, unless a single run's scheme was too coarse for that.
    lines = ["# The solution in view was opened, not solved here. This solves its problem again."]
    keywords = {
        "t": _times(solution.t),
        "tol": repr(float(solution.tol)),
        "method": repr(solution.method),
        "encoding": repr(solution.encoding),
    }
    if solution.legs and solution.emulator:
        keywords["emulator"] = repr(solution.emulator)
    if not solution.legs and (solution.shots or solution.warnings):
        box = [[float(edge) for edge in edges] for edges in solution.problem.box]
        keywords |= {"scheme": _scheme(solution.scheme), "box": repr(box)}
    if solution.shots:
        simulated = solution.backend == "aer" or solution.backend.startswith("fake_")
        keywords |= {
            "backend": repr(solution.backend if simulated else "aer"),
            "shots": repr(int(solution.shots)),
        }
        lines.append("# The shots are drawn afresh, on a simulator: this submits no job.")
    lines += ["solution = solve(", "    system,"]
    return [*lines, *(f"    {key}={value}," for key, value in keywords.items()), ")"]


def _times(t: np.ndarray) -> str:
    even = len(t) > 2 and np.array_equal(t, np.linspace(t[0], t[-1], len(t)))
    return f"np.linspace({float(t[0])!r}, {float(t[-1])!r}, {len(t)})" if even else repr(t.tolist())


def _scheme(scheme: Scheme) -> str:
    fixed = (f"{key}={value!r}" for key, value in asdict(scheme).items() if value is not None)
    return f"Scheme({', '.join(fixed)})"
