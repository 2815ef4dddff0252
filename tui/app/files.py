"""Export and open."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from textual.app import SystemCommand

from liouville import Solution
from tui.app.explore_pane import ExplorePane
from tui.app.export_dialog import ExportDialog
from tui.app.exports import KINDS, offered
from tui.app.open_dialog import OpenDialog
from tui.app.state import Settings
from tui.app.system_sheet import Description
from tui.app.systems_pane import SystemsPane

if TYPE_CHECKING:
    from tui.app.main import LiouvilleApp


def export(shell: "LiouvilleApp", kind: str | None = None) -> None:
    """Offer the exports of what is in view now, starting at `kind`."""
    view = shell.query_one(ExplorePane)
    exports = offered(shell.settings.system, shell.result, view.axes or None, int(view.index))
    shell.push_screen(ExportDialog(exports, kind))


def open_file(shell: "LiouvilleApp") -> None:
    """Ask for a file and explore it. A model that cannot be solved as it stands goes to the editor."""

    def opened(content: Solution | Description | None) -> None:
        if isinstance(content, Solution):
            shell.show_solution(content)
            shell.action_tab("explore")
        elif content is not None and content.system is not None:
            if content.obstacle:
                shell.query_one(SystemsPane).edit(content.system)
            else:
                shell.choose(Settings(content.system))
                shell.action_tab("explore")

    shell.push_screen(OpenDialog(), opened)


def commands(shell: "LiouvilleApp") -> Iterable[SystemCommand]:
    for kind, (_, about) in KINDS.items():
        yield SystemCommand(f"Export: {kind}", about, partial(export, shell, kind))
