"""The Circuit tab."""

from tui.app.pane import Pane


class CircuitPane(Pane):
    pass
