"""The Systems tab."""

from tui.app.pane import Pane


class SystemsPane(Pane):
    pass
