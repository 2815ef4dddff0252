"""The base of the tabs' contents."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar, cast

from textual.app import SystemCommand
from textual.containers import Container

if TYPE_CHECKING:
    from tui.app.main import LiouvilleApp


class Pane(Container):
    """A tab. It watches `shell.settings` and `shell.result`, and asks for a solve with `shell.choose`."""

    KEYS: ClassVar[list[tuple[str, str]]] = []
    """Its keys and what they do, for the help screen."""

    @property
    def shell(self) -> "LiouvilleApp":
        return cast("LiouvilleApp", self.app)

    def enter(self) -> None:
        """The tab has come to the front: take the focus, and start whatever was put off until now."""
        for widget in self.query("*"):
            if widget.focusable:
                widget.focus()
                return

    def commands(self) -> Iterable[SystemCommand]:
        """Its entries in the command palette."""
        return ()
