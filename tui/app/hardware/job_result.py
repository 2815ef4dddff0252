"""A job's result, drawn over the noiseless circuit's and RK4's."""

from collections.abc import Sequence

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.content import Content
from textual.widgets import Static
from textual_plot import HiResMode, NumericAxisFormatter, PlotWidget

from liouville import Comparison, Solution
from tui.app.shared.quantum import sampled_facts
from tui.app.widgets.text import styled
from tui.report import baseline_rows

LEGEND = (("● measured ± standard error", "text-accent"), ("⠒⠒ ideal", "primary"), ("⠒⠒ RK4", "text-success"))


def round_ticks(low: float, high: float) -> list[float]:
    """Two to five evenly spaced multiples of 1, 2 or 5 times a power of ten."""
    if low == high:
        return [low]
    decade = 10.0 ** np.floor(np.log10((high - low) / 5))
    step = next(m * decade for m in (1, 2, 5, 10, 20) if (high - low) / (m * decade) < 5)
    return (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)).tolist()


class ShortTicks(NumericAxisFormatter):
    """Three figures. The default rounds a tick to the place of the ticks' spacing, which can mislabel it."""

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        noise = 1e-9 * max(map(abs, ticks), default=0)
        return [f"{tick:.3g}" if abs(tick) > noise else "0" for tick in ticks]


class Curves(PlotWidget, can_focus=False):
    """One variable against time."""

    def __init__(self, solution: Solution, comparison: Comparison, variable: int) -> None:
        super().__init__(allow_pan_and_zoom=False)
        self._solution, self._comparison, self._variable = solution, comparison, variable

    def on_mount(self) -> None:
        self.margin_top, self.margin_bottom, self.margin_left = 0, 1, 7
        self.border_title = styled(f"{self._solution.names[self._variable]} against t")
        self.app.theme_changed_signal.subscribe(self, lambda _: self._draw())
        self.call_after_refresh(self._draw)

    def _draw(self) -> None:
        solution, j = self._solution, self._variable
        assert solution.ideal is not None and solution.stderr is not None
        measured, ideal, classical = (self.app.theme_variables[colour][:7] for _, colour in LEGEND)
        t, y, error = solution.t, solution.y[j], solution.stderr[j]
        self.clear()
        self.plot(t, self._comparison.y[j], classical, HiResMode.BRAILLE)
        self.plot(t, solution.ideal[j], ideal, HiResMode.BRAILLE)
        self.errorbar(t, y, yerr=error, marker="●", marker_style=measured)
        heights = np.concatenate([y - error, y + error, solution.ideal[j], self._comparison.y[j]])
        for limit, values in ((self.set_xlimits, t), (self.set_ylimits, heights)):
            margin = 0.06 * (np.ptp(values) or 1.0)
            limit(values.min() - margin, values.max() + margin)
        self.set_xticks(np.linspace(t.min(), t.max(), 3).tolist())
        self.set_yticks(round_ticks(float(heights.min()), float(heights.max())))
        self.set_x_formatter(ShortTicks())
        self.set_y_formatter(ShortTicks())


class JobResult(VerticalScroll):
    def __init__(self) -> None:
        super().__init__(classes="panel")
        self.border_title = "Result"
        self.solution: Solution | None = None
        self._plots = Horizontal(id="curves")
        self._facts = Static(styled("Press enter on a finished job to see its result here.", "dim"))

    def compose(self) -> ComposeResult:
        yield from (self._plots, self._facts)

    def show(self, job_id: str, solution: Solution, comparison: Comparison) -> None:
        self.solution = solution
        self.border_title = styled(
            f"Job {job_id}: {solution.system.name}, {solution.shots:,} shots on {solution.backend}"
            + ", corrected" * (solution.raw is not None)
        )
        self.border_subtitle = Content("  ").join(styled(text, f"${colour}") for text, colour in LEGEND)
        self._plots.remove_children()
        self._plots.mount_all(Curves(solution, comparison, j) for j in range(len(solution.names)))
        against = [("Against RK4", f"{comparison.max_error:.2g}"), *baseline_rows(solution)]
        self._facts.update(sampled_facts(solution, after=against))
