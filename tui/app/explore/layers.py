"""What lies under the run in the plane: the flow of the equations, and rough orbits from many starts."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from textual.dom import DOMNode

from liouville import System
from liouville.drawing.flow import PlaneFlow
from liouville.drawing.portrait import wrap
from liouville.limits import Meter
from liouville.methods.legs.orbits import rough_orbits
from liouville.model.fixed_points import FixedPoint
from tui.app.explore.scene import Scene
from tui.app.widgets.background import Background
from tui.app.widgets.canvas import Canvas
from tui.app.widgets.colours import Colours
from tui.app.widgets.plot_area import Limits, PlotArea

ARROWS = "→↗↑↖←↙↓↘"
ARROW_SPACING = (4, 2)  # columns and rows, which make a square
STARTS = 4  # along each axis: more orbits would merge at a terminal's resolution
BATCH_SECONDS = 0.15  # between deliveries of orbits, each of which redraws the plane
NULLCLINE_COLOURS = (1, 5)

Legend = list[tuple[str, int, str]]


@dataclass(frozen=True)
class View:
    """A window on a plane of a system: all that its flow depends on."""

    system: System
    axes: tuple[int, ...]
    window: tuple[Limits, ...]
    transport: bool

    def same_plane(self, other: "View") -> bool:
        return (self.system, self.axes, self.transport) == (other.system, other.axes, other.transport)


@dataclass(frozen=True, eq=False)
class Found:
    view: View
    arrows: tuple[np.ndarray, ...]  # x, y, u, v
    nullclines: tuple[np.ndarray, ...]
    fixed_points: list[FixedPoint]
    note: str


class FlowLayers:
    """The direction field, nullclines and fixed points. `changed` is called when new ones are ready."""

    def __init__(self, owner: DOMNode, changed: Callable[[], object]) -> None:
        self.shown = {"directions": True, "nullclines": True, "fixed points": True, "eigenvalues": False}
        self.found: Found | None = None
        self.failure = ""
        self._work, self._changed = Background(owner), changed
        self._asked: tuple[View, int, int] | None = None

    @property
    def wanted(self) -> bool:
        return any(self.shown.values())

    @property
    def busy(self) -> bool:
        return self._work.busy

    def cancel(self) -> None:
        self._work.cancel()
        self.found, self._asked, self.failure = None, None, ""

    def follow(self, view: View, area: PlotArea) -> None:
        """Find the flow in a view. That of another window on the same plane stays until then."""
        columns, rows = max(area.width // ARROW_SPACING[0], 2), max(area.height // ARROW_SPACING[1], 2)
        if self._asked == (view, columns, rows):
            return
        self._asked, self.failure = (view, columns, rows), ""
        if self.found is not None and not self.found.view.same_plane(view):
            self.found = None

        def work(_: threading.Event) -> Found:
            flow = PlaneFlow(view.system, view.axes, view.window, transport=view.transport)
            arrows = tuple(flow.directions(columns, rows))
            return Found(view, arrows, tuple(flow.nullclines), list(flow.fixed_points), flow.note)

        def done(found: Found) -> None:
            self.found = found
            self._changed()

        def failed(text: str) -> None:
            self.found, self.failure = None, text
            self._changed()

        self._work.start(work, done, failed)

    def draw_lines(self, canvas: Canvas, area: PlotArea, colours: Colours, names: list[str]) -> Legend:
        """Draw the nullclines, and arrows in the cells that are still free."""
        legend: Legend = []
        if self.found is None:
            return legend
        if self.shown["nullclines"]:
            for line, name, number in zip(self.found.nullclines, names, NULLCLINE_COLOURS, strict=False):
                if np.isfinite(line).any():
                    colour = colours.faded(colours.variable(number), 0.6)
                    alone = Canvas(canvas.width, canvas.height, colours.background)
                    area.line(alone, line[0], line[1], colour)
                    canvas.overlay(alone)
                    legend.append(("─", colour, f"{name}'=0"))
        if self.shown["directions"]:
            x, y, u, v = self.found.arrows
            # The angle is that on the screen, where a cell is twice as high as it is wide.
            across, up = u * area.width / np.ptp(area.x), 2 * v * area.height / np.ptp(area.y)
            moving = np.isfinite(across + up) & ((u != 0) | (v != 0))
            eighths = np.rint(np.arctan2(up[moving], across[moving]) * 4 / np.pi).astype(int) % 8
            arrows = Canvas(canvas.width, canvas.height, colours.background)
            for k, arrow in enumerate(ARROWS):
                area.marks(arrows, x[moving][eighths == k], y[moving][eighths == k], arrow, colours.arrow)
            canvas.underlay(arrows)
        return legend

    def draw_points(self, canvas: Canvas, area: PlotArea, colours: Colours) -> Legend:
        """Mark the fixed points by kind, with their eigenvalues beside them if those are asked for."""
        legend: Legend = []
        if self.found is None or not (self.shown["fixed points"] or self.shown["eigenvalues"]):
            return legend
        marks, rows = [], set()
        for fixed in self.found.fixed_points:
            x, y = (fixed.point[axis] for axis in self.found.view.axes)
            if not area.holds(area.across(x), area.down(y)):
                continue
            column, row, (mark, colour) = area.column(x), area.row(y), _mark(fixed, colours)
            marks.append((column, row, mark, colour))
            if (mark, colour, fixed.kind) not in legend:
                legend.append((mark, colour, fixed.kind))
            near = (r for r in (row + 1, row - 1, row + 2, row - 2) if area.holds(column, r))
            free = next((r for r in near if r not in rows), None)
            if self.shown["eigenvalues"] and fixed.eigenvalues and free is not None:
                text = f"λ = {eigenvalue_text(fixed.eigenvalues)}"
                start = max(min(column - len(text) // 2, canvas.width - len(text)), area.left)
                canvas.write(start, free, text, colours.text)
                rows.add(free)
        for mark_at in marks:
            canvas.write(*mark_at)
        return legend


def _mark(fixed: FixedPoint, colours: Colours) -> tuple[str, int]:
    """Filled if it attracts, hollow if it repels; round for a spiral, square for a node."""
    spiral = bool(np.iscomplex(fixed.eigenvalues).any())
    if "saddle" in fixed.kind:
        return "✕", colours.variable(4)
    if fixed.kind == "centre":
        return "◎", colours.variable(3)
    if fixed.stable:
        return "◉" if spiral else "■", colours.variable(2)
    if "unstable" in fixed.kind:
        return "○" if spiral else "□", colours.variable(4)
    return "◇", colours.label


def eigenvalue_text(eigenvalues: tuple[complex, ...]) -> str:
    """A conjugate pair is written once, and a part that is only rounding is left out."""
    noise, parts = 1e-7 * np.abs(eigenvalues).max(initial=0), []
    for value in np.asarray(eigenvalues, dtype=complex):
        real = f"{value.real:.3g}" if abs(value.real) > noise else ""
        if abs(value.imag) <= noise:
            parts.append(real or "0")
        elif value.imag > 0:
            parts.append(f"{real}±{value.imag:.3g}i")
    return ", ".join(parts)


class ManyOrbits:
    """Rough orbits from a lattice of starts over the plane. They stay as long as the equations do."""

    def __init__(self, owner: DOMNode, changed: Callable[[], object]) -> None:
        self.orbits: list[np.ndarray] = []  # each (variables, points)
        self._equations: object = None
        self._work, self._changed = Background(owner), changed

    @property
    def busy(self) -> bool:
        return self._work.busy

    def stop(self) -> None:
        """Keep those that have arrived."""
        self._work.cancel()

    def clear(self) -> None:
        self.stop()
        self.orbits = []

    def follow(self, system: System) -> None:
        equations = (system.names, system.rates, system.parameters, system.t0)
        if equations != self._equations:
            self._equations = equations
            self.clear()

    def fill(self, scene: Scene, area: PlotArea, failed: Callable[[str], object]) -> None:
        system, axes = scene.track.solution.system, list(scene.axes)
        lines = [np.linspace(*span, 2 * STARTS + 1)[1::2] for span in (area.x, area.y)]
        places = np.reshape(np.meshgrid(*lines), (2, -1)).T
        # From the middle outwards, where the run itself mostly is.
        offsets = (places - places.mean(axis=0)) / np.ptp(places, axis=0)
        starts = [scene.start_at(place) for place in places[np.argsort(np.hypot(*offsets.T), kind="stable")]]
        starts = [start for start in starts if np.isfinite(start).all()]
        window = np.tile([-np.inf, np.inf], (len(system.names), 1))
        for axis, (low, high) in zip(axes, (area.x, area.y), strict=True):
            if not scene.transport and system.names[axis] not in system.periodic:
                window[axis] = low - (high - low), high + (high - low)  # an orbit may come back
        # Each orbit is of one point, at the parameters' own values and without noise.
        system = system.replace(uncertainty={}, noise={}) if system.uncertainty or system.noise else system

        def work(flag: threading.Event) -> list[np.ndarray]:
            batch, told = [], 0.0
            for orbit in rough_orbits(system, starts, window, Meter(cancel=flag)):
                batch.append(orbit)
                if time.monotonic() - told > BATCH_SECONDS:
                    self._work.tell(flag, arrived, batch)
                    batch, told = [], time.monotonic()
            return batch

        def arrived(batch: list[np.ndarray]) -> None:
            self.orbits += batch
            self._changed()

        self.orbits = []
        self._work.start(work, arrived, failed)

    def draw(
        self, canvas: Canvas, scene: Scene, area: PlotArea, colours: Colours, folds: list[Limits | None]
    ) -> Legend:
        if not (self.orbits or self.busy):
            return []
        colour, periodic = colours.faded(colours.variable(3), 0.55), scene.track.solution.conversion.periodic
        folds = [fold or periodic.get(axis) for fold, axis in zip(folds, scene.axes, strict=True)]
        for orbit in self.orbits:
            x, y = wrap(scene.coordinates(orbit)[list(scene.axes)], folds)
            area.line(canvas, x, y, colour)
        kind = "noiseless" if scene.track.solution.system.noisy else "rough"
        return [("─", colour, f"{len(self.orbits)} {kind} orbits{'…' * self.busy}")]
