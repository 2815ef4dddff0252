"""The ledger's jobs, kept up to date."""

import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.text import Text
from textual.message import Message
from textual.widgets import DataTable

from liouville import LiouvilleError
from tui.app.shared.quantum import load_qiskit
from tui.app.widgets.background import Background, CancelsWork
from tui.commands.jobs import JOB_HEADERS, job_row
from tui.output import plain

if TYPE_CHECKING:
    from liouville.hardware import Job

POLL_SECONDS = 5.0
COLOURS = {"done": "success", "failed": "error", "lost": "error", "running": "accent", "queued": "warning"}
NAME_WIDTH = 14


class JobTable(DataTable[Text], CancelsWork):
    """It reads nothing until `poll` is first called. From then on it asks IBM about each unfinished job."""

    @dataclass
    class Trouble(Message):
        """Why the table may be out of date, or nothing once it is not."""

        text: str

    @dataclass
    class Ended(Message):
        job: "Job"

    def __init__(self) -> None:
        super().__init__(cursor_type="row", classes="panel")
        self.border_title = "Jobs"
        self._poller = Background(self)
        self._listed: list[Job] = []
        self._shown: list[tuple[str, ...]] = []
        self._followed: dict[str, Job] = {}  # each keeps its connection, which saves a login a poll
        self._wanted: str | None = None
        self.driven: set[str] = set()  # the chains whose legs the user has asked this app to send

    @property
    def selected(self) -> "Job | None":
        return self._listed[self.cursor_row] if self._listed else None

    def on_mount(self) -> None:
        self.add_columns(*JOB_HEADERS)
        self._clock = self.set_interval(POLL_SECONDS, self._tick, pause=True)
        self.app.theme_changed_signal.subscribe(self, lambda _: self._fill())

    def _tick(self) -> None:
        if not self._poller.busy:
            self.poll()

    def poll(self, select: str | None = None) -> None:
        """Read the ledger now, and put the cursor on the job with this id."""
        self._wanted = select or self._wanted
        self._clock.resume()
        self._poller.start(self._read, self._show, lambda text: self.post_message(self.Trouble(text)))

    def _read(self, flag: threading.Event) -> list["Job"]:
        load_qiskit()
        from liouville import hardware
        from liouville.hardware import ledger
        from liouville.hardware.calls import ServiceError

        recorded, jobs = ledger.ids(), hardware.jobs()
        self._poller.tell(flag, self._show, jobs)
        damaged = sorted(set(recorded) - {job.id for job in jobs})
        trouble = f"Cannot read the jobs {', '.join(damaged)} in {ledger.folder()}." if damaged else ""
        pending = [job for job in jobs if not job.final]
        for job in pending:
            if flag.is_set():
                break
            followed = self._followed.setdefault(job.id, job)
            try:
                followed.wait(0) if job.id in self.driven else followed.status()
            except LiouvilleError as error:
                if not isinstance(error, ServiceError):  # a refusal would only be repeated
                    self.driven.discard(job.id)
                trouble = f"Showing the last known states. {error}"
        self._poller.tell(flag, self.post_message, self.Trouble(trouble))
        return hardware.jobs() if pending else jobs

    def _show(self, jobs: list["Job"]) -> None:
        pending = {job.id for job in self._listed if not job.final}
        for job in jobs:
            if job.final and job.id in pending:
                self._followed.pop(job.id, None)
                self.post_message(self.Ended(job))
        wanted = self._wanted or (self.selected and self.selected.id)
        self._listed, self._wanted = jobs, None
        self.border_subtitle = "enter shows the result, k cancels" if jobs else "none yet"
        if (rows := [job_row(job) for job in jobs]) != self._shown:
            self._shown = rows
            self._fill()
        row = next((i for i, job in enumerate(jobs) if job.id == wanted), 0)
        if row != self.cursor_row:
            self.move_cursor(row=row)

    def _fill(self) -> None:
        row, colours = self.cursor_row, self.app.theme_variables
        self.clear()
        for id, when, system, device, shots, state in self._shown:
            name = plain(system)
            name.truncate(NAME_WIDTH, overflow="ellipsis")
            tone = COLOURS.get(state.split()[0])
            colour = colours[f"text-{tone}"][:7] if tone else ""
            # The year is left out, for the row to fit 80 columns.
            self.add_row(plain(id), plain(when[5:]), name, plain(device), plain(shots), plain(state, colour))
        self.move_cursor(row=row)
