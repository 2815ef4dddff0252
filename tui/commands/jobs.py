"""`liouville jobs`: list, show, wait and cancel."""

import warnings
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tui.failures import fail, reports_failures
from tui.options import OUTPUT, JsonFlag, option
from tui.output import console, facts, notify, plain, print_json, table
from tui.progress import progress_bar
from tui.report import print_solution, print_warnings

if TYPE_CHECKING:
    from liouville.hardware import Job

JOB_HEADERS = ("Job", "Submitted", "System", "Device", "Shots", "State")

JobId = Annotated[str, typer.Argument(metavar="JOB", help="A job's id, the start of one, or IBM's id.")]
Csv = Annotated[str | None, option("--csv", metavar="FILE", panel=OUTPUT, help="Write the result as CSV.")]
Plot = Annotated[str | None, option("--plot", metavar="FILE", panel=OUTPUT, help="Write a figure.")]
Save = Annotated[str | None, option("--save", metavar="FILE", panel=OUTPUT, help="Write a saved solution.")]

app = typer.Typer(help="List the submitted jobs, and fetch, await or cancel one.")


def job_row(job: "Job") -> tuple[str, ...]:
    when = datetime.fromisoformat(job.created).astimezone().strftime("%Y-%m-%d %H:%M")
    state = job.state if job.legs is None else "{} {}/{}".format(job.state, *job.legs)
    return job.id, when, job.system, job.device, f"{job.shots:,}", state


def _plain(job: "Job") -> dict[str, Any]:
    names = ("id", "remote_id", "system", "device", "created", "shots", "state", "legs", "message", "summary")
    return {name: getattr(job, name) for name in names}


def report(job: "Job", *, as_json: bool, **files: str | None) -> None:
    """Print a job, with its result if it has one. A job that ended without one is an error."""
    solution = job.fetch() if job.has_result else None
    if solution is not None:
        from tui.statistics import Statistics

        statistics = Statistics(solution, [], [])
        writers: dict[str, Callable[[str], object]] = {
            "csv": statistics.to_csv,
            "save": solution.save,
            "plot": solution.plot,
        }
        for kind, path in files.items():
            if path is not None:
                writers[kind](path)
    if as_json:
        print_json(_plain(job) | {"solution": solution and solution.to_dict() | statistics.to_dict()})
    else:
        rows = [*zip(JOB_HEADERS, job_row(job), strict=True), ("IBM's id", job.remote_id or "-")]
        if job.message and not job.final:
            rows.append(("Note", job.message))
        console().print(facts(rows))
        if solution is not None:
            print_solution(solution, extra=[("Wrote", path) for path in files.values() if path is not None])
    if solution is not None:
        print_warnings(solution, stderr=as_json)
    if job.final and job.state != "done" and not (job.state == "cancelled" and job.has_result):
        fail(job.message or f"Job {job.id} is {job.state}, and has no result.")


def _refresh(job: "Job") -> bool:
    """Ask IBM for news. If it cannot be reached, the ledger's last word stands."""
    from liouville.hardware import HardwareError

    try:
        job.status()
    except HardwareError as error:
        notify("Showing the last known state", str(error), style="bold yellow")
        return False
    return True


@app.callback(invoke_without_command=True)
def default(context: typer.Context, as_json: JsonFlag = False) -> None:
    if context.invoked_subcommand is None:
        list_jobs(offline=False, as_json=as_json)


@app.command("list")
@reports_failures
def list_jobs(
    offline: Annotated[bool, typer.Option("--offline", help="Do not ask IBM for news.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the ledger's jobs, newest first."""
    from liouville import hardware

    with warnings.catch_warnings(record=True) as skipped:
        warnings.simplefilter("always")
        jobs = hardware.jobs()
    for warning in skipped:
        notify("Warning", str(warning.message), style="bold yellow")
    for job in jobs:
        if not (offline or job.final):
            offline = not _refresh(job)
    if as_json:
        print_json([_plain(job) for job in jobs])
    elif jobs:
        console().print(table(JOB_HEADERS, map(job_row, jobs)))
    else:
        console().print(plain("No jobs yet. Try: liouville submit convection --backend fake_fez"))


def _find(job_id: str, files: dict[str, str | None]) -> "Job":
    from liouville import hardware
    from tui.paths import check_outputs

    check_outputs({f"--{kind}": path for kind, path in files.items()})
    return hardware.job(job_id)


@app.command()
@reports_failures
def show(
    job_id: JobId, as_json: JsonFlag = False, csv: Csv = None, plot: Plot = None, save: Save = None
) -> None:
    """Show a job, and its result beside the noiseless circuit and RK4."""
    files = {"csv": csv, "save": save, "plot": plot}
    job = _find(job_id, files)
    _refresh(job)
    report(job, as_json=as_json, **files)


@app.command()
@reports_failures
def wait(
    job_id: JobId,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up after this long.")] = None,
    as_json: JsonFlag = False,
    csv: Csv = None,
    plot: Plot = None,
    save: Save = None,
) -> None:
    """Wait for a job and show its result. Ctrl-C leaves it running.

    A chain's legs are sent while you wait. Ctrl-C pauses it after the current leg, until the next wait.
    """
    files = {"csv": csv, "save": save, "plot": plot}
    job = _find(job_id, files)
    with progress_bar(f"Waiting for {job.device}") as progress:
        job.wait(timeout, progress=progress)
    report(job, as_json=as_json, **files)
    if not job.final:
        fail(f"Job {job.id} is still {job.state}. Wait again later.")


@app.command()
@reports_failures
def cancel(job_id: JobId) -> None:
    """Cancel a job. A chain keeps the legs that are finished."""
    job = _find(job_id, {})
    job.cancel()
    kept = f" `liouville jobs show {job.id}` gives the part already solved." * job.has_result
    console().print(plain(f"Job {job.id} is {job.state}.{kept}"))
