"""Solve published models at the defaults, and print each one's error and the cost of its first solve.

    python -m benchmarks.models [--quick] [NAME | SET | FILE.json ...]

A file, like models.json, is a list of {"name", "set", "source", "equations", "parameters", "y0", "t",
"stiff"}. Each solve has a new process, so its seconds include parsing, compiling and the estimate.
They leave out imports. The memory is the process's peak, compare() included.
"""

import argparse
import collections
import contextlib
import gc
import hashlib
import importlib
import importlib.util
import json
import math
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import model_peers as peers
from benchmarks.model_peers import Model
from benchmarks.timing import Unfinished, isolated
from liouville import AccuracyWarning, LiouvilleError, solve
from liouville.files import write_text

MODELS = Path(__file__).with_name("models.json")
KEPT = Path("out/model-peers")
LARGE = ("C1", "C2", "repressilator")  # listed with the set "large"
RAN = {"single": "one coherent run", "array": "amplitudes", "gaussian": "Gaussians"}
HEADING = (
    f"{'Model':24} {'Vars':>4} {'Verdict':8} {'Ran as':16} {'Legs':>9} {'Estimate':>8} {'Error':>8} "
    f"{'Solve s':>8} {'Compare s':>9} {'MB':>5} {'DOP853 s':>8} {'Ratio':>7}"
)


@dataclass
class Row:
    """What was measured of one model. A figure that was not is nan."""

    model: Model
    verdict: str = "refused"
    ran: str = ""
    legs: int = 0
    tol: float = math.nan
    estimate: float = math.nan
    error: float = math.nan
    seconds: float = math.nan
    compare: float = math.nan
    megabytes: float = math.nan
    dop853: float = math.nan
    heyoka: tuple[float, float] | None = None  # seconds with compiling, and of the run alone
    warned: bool = False
    remarks: list[str] = field(default_factory=list)

    @property
    def ratio(self) -> float:
        return self.seconds / self.dop853

    @property
    def variables(self) -> int:
        return len(self.model["equations"])

    def __str__(self) -> str:
        figures = (
            f"{self.estimate:8.1e} {self.error:8.1e} {self.seconds:8.3f} {self.compare:9.3f} "
            f"{self.megabytes:5.0f} {self.dop853:8.4f} {self.ratio:7.1f}"
        )
        line = (
            f"{self.model['name'][:24]:24} {self.variables:4} {self.verdict:8} {self.ran:16} {self.legs:9} "
        )
        line += figures.replace("nan", "  -")
        if self.heyoka:
            line += f" {self.heyoka[0]:8.3f} {self.heyoka[1]:9.5f}"
        return "\n    ".join([line, *self.remarks])


def first_solve(model: Model) -> tuple[Row, np.ndarray | None, np.ndarray | None, list[str]]:
    """The row as far as Liouville fills it, the times, the answer, and the modules imported on the way."""
    warnings.simplefilter("ignore", AccuracyWarning)
    row, times, y, modules = Row(model), None, None, set(sys.modules)
    started = time.perf_counter()
    try:
        solution = solve(peers.system_of(model), model["t"])
        times, y, row.estimate = solution.t, solution.y, solution.error
    except LiouvilleError as error:
        row.remarks.append(str(error))
    row.seconds = time.perf_counter() - started
    if y is not None:
        row.ran = RAN["single" if solution.method == "single" else getattr(solution, "emulator", "array")]
        row.legs, row.tol, row.warned = len(solution.legs), solution.tol, bool(solution.warnings)
        started = time.perf_counter()
        try:
            solution.compare()
            row.compare = time.perf_counter() - started
        except LiouvilleError as error:
            row.remarks.append(f"compare(): {error}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row.megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return row, times, y, [name for name in sys.modules if name not in modules]


def import_all(names: list[str]) -> bool:
    """Import here what a solve had to, so that the next need not. Whether any was new."""
    before = len(sys.modules)
    for name in names:
        with contextlib.suppress(ImportError):  # one that another module made, and that has no file
            importlib.import_module(name)
    gc.freeze()  # a collection would make each new process copy every page
    return len(sys.modules) > before


def verdict(error: float, doubt: float, tol: float, warned: bool) -> str:
    """`doubt` bounds the reference's own error. An answer is wrong only if that cannot explain the gap."""
    if doubt > tol / 2 and not error > tol + 10 * doubt:
        return "unjudged"
    return "within" if error <= tol else "warned" if warned else "WRONG"


def peer(function: Callable[..., Any], model: Model, times: np.ndarray, options: argparse.Namespace) -> Any:
    """A peer's result, with arrays as lists. It is kept, for `--quick` to use again."""
    key = hashlib.sha256(json.dumps([function.__name__, model, times.tolist()]).encode()).hexdigest()
    path = KEPT / f"{key[:24]}.json"
    if not (options.quick and path.exists()):
        result = isolated(function, model, times, seconds=10 * options.timeout)
        KEPT.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(result, default=np.ndarray.tolist))
    return json.loads(path.read_text("utf-8"))


def measure(model: Model, options: argparse.Namespace) -> Row:
    try:
        row, times, y, modules = isolated(first_solve, model, seconds=options.timeout)
        if import_all(modules):
            row, times, y, _ = isolated(first_solve, model, seconds=options.timeout)
    except Unfinished as error:
        return Row(model, "failed", remarks=[str(error)])
    if y is None:
        return row
    row.verdict = "unjudged"
    try:
        exact, doubt = peer(peers.reference, model, times, options)
        row.error = peers.difference(y, np.array(exact))
        row.verdict = verdict(row.error, doubt, row.tol, row.warned)
        if doubt > row.tol / 2:
            row.remarks.append(
                f"The reference has not converged: it moves by {doubt:.1e} with its tolerance."
            )
        row.dop853 = peer(peers.dop853_seconds, model, times, options)
        if options.heyoka:
            whole, alone, theirs = peer(peers.run_heyoka, model, times, options)
            if (gap := peers.difference(np.array(theirs), np.array(exact))) <= max(row.tol, 10 * doubt):
                row.heyoka = whole, alone
            else:
                row.remarks.append(f"heyoka errs by {gap:.1e}, so it is not timed.")
    except Unfinished as error:
        row.remarks.append(str(error))
    return row


def summary(rows: list[Row]) -> Iterator[str]:
    def counted(words: list[str]) -> str:
        return ", ".join(f"{word} {count}" for word, count in collections.Counter(words).most_common())

    yield f"Verdicts of {len(rows)} models: {counted([row.verdict for row in rows])}"
    if not (solved := [row for row in rows if row.ran]):
        return
    yield f"Ran as: {counted([row.ran for row in solved])}"
    research = [row for row in rows if row.model.get("set") == "research"]
    others = [row for row in rows if row.model.get("set") != "research"]
    groups = {
        "The research set": research,
        "Others of 4 variables": [row for row in others if row.variables == 4],
        "Others of 3 variables": [row for row in others if row.variables == 3],
        "Others of 1 and 2 variables": [row for row in others if row.variables <= 2],
    }
    for label, group in groups.items():
        if timed := [row for row in group if math.isfinite(row.ratio)]:
            ratio = statistics.median(row.ratio for row in timed)
            line = f"{label}, median of {len(timed)} of {len(group)}: {ratio:.1f}x DOP853"
            if ratios := [np.divide(row.heyoka, row.dop853) for row in timed if row.heyoka]:
                whole, alone = np.median(ratios, axis=0)
                line += f"; heyoka, on {len(ratios)}: {whole:.1f}x with compiling, {alone:.2g}x without"
            yield line
    if large := [row for row in rows if row.model.get("set") == "large" or row.model["name"] in LARGE]:
        shown = (f"{x.model['name']} {f'{x.seconds:.2f} s' if x.ran else x.verdict}" for x in large)
        yield f"Large models: {', '.join(shown)}"
    slowest, largest = max(solved, key=lambda x: x.seconds), max(solved, key=lambda x: x.megabytes)
    yield f"Slowest solve: {slowest.model['name']}, {slowest.seconds:.2f} s"
    yield f"Most memory: {largest.model['name']}, {largest.megabytes:.0f} MB"


def chosen(words: list[str]) -> list[Model]:
    """The models of the files among `words`, or else our own, that the other words name."""
    files = [word for word in words if word.endswith(".json")]
    models = [model for file in files or [MODELS] for model in json.loads(Path(file).read_text("utf-8"))]
    names, sets = set(words) - set(files), {model.get("set", "") for model in models}
    if unknown := sorted(names - sets - {model["name"] for model in models}):
        raise ValueError(f"there is no model or set {unknown[0]!r}; the sets are {', '.join(sorted(sets))}")
    return [model for model in models if not names or names & {model["name"], model.get("set")}]


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.models", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="NAME", help="models, sets or .json files; default: all")
    parser.add_argument("--quick", action="store_true", help=f"reuse the peers' answers and times in {KEPT}")
    parser.add_argument("--no-heyoka", dest="heyoka", action="store_false", help="even if it is installed")
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one solve and its compare()")
    options = parser.parse_intermixed_args()
    options.heyoka = options.heyoka and importlib.util.find_spec("heyoka") is not None
    try:
        models = chosen(options.words)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(HEADING + f" {'heyoka s':>8} {'run alone':>9}" * options.heyoka, flush=True)
    rows = []
    for model in models:
        rows.append(measure(model, options))
        print(rows[-1], flush=True)
    print("", *summary(rows), sep="\n")
    if options.quick:
        print("The peers' times may be from an earlier run.")
    return int(any(row.verdict == "WRONG" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
