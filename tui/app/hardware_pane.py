"""The Hardware tab."""

from tui.app.pane import Pane


class HardwarePane(Pane):
    pass
