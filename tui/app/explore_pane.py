"""The Explore tab."""

from tui.app.pane import Pane


class ExplorePane(Pane):
    pass
