"""The question before a file is replaced."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen
from textual.widgets import Static

from tui.app.system_sheet import literal


class OverwriteDialog(ModalScreen[bool]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("y", "dismiss(True)", "Replace"),
        Binding("n,escape", "dismiss(False)", "Keep"),
    ]

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path

    def compose(self) -> ComposeResult:
        question = Static(literal(f"{self._path} exists. Replace it?"), classes="dialog")
        question.border_title, question.border_subtitle = "Replace", "y replaces, n keeps"
        yield question
