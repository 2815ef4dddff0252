"""The density as a heat map, or as a curve if there is one axis, with the orbits over it.

The axes are the user's variables, unless transport coordinates are asked for.
One trajectory in legs has no density to show, so a point moves along its
orbit: against its rate, if there is one axis.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from textual import events
from textual.app import SystemCommand
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message

from liouville.drawing.portrait import wrap
from liouville.drawing.style import reference_name
from tui.app.explore.chart import Chart
from tui.app.explore.growth import Growth
from tui.app.explore.layers import FlowLayers, Legend, ManyOrbits, View
from tui.app.explore.scene import MARGIN, Scene
from tui.app.widgets.canvas import Canvas
from tui.app.widgets.colours import LEVELS, Colours, css
from tui.app.widgets.plot_area import PlotArea, limits, ticks
from tui.app.widgets.text import say

CONTRAST = 1.4  # between the root (1), which shows faint filaments, and the density itself (2)
OPAQUE = 0.25  # the root of the density above which it hides the layers
LAYER_KEYS = {"d": "directions", "n": "nullclines", "s": "fixed points", "l": "eigenvalues"}


class PhasePlane(Chart, can_focus=True):
    SMALLEST = (18, 6)
    KEYS: ClassVar = [
        ("d, n, s", "The direction field, nullclines, fixed points: off or on"),
        ("l", "The fixed points' eigenvalues"),
        ("m", "Rough orbits from many starts; again to stop, then to clear"),
    ]
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "aim(-1, 0)", show=False),
        Binding("right", "aim(1, 0)", show=False),
        Binding("up", "aim(0, -1)", show=False),
        Binding("down", "aim(0, 1)", show=False),
        Binding("enter", "launch", show=False),
        Binding("escape", "hide_crosshair", show=False),
        Binding("m", "many_orbits", show=False),
        *(Binding(key, f"layer('{name}')", show=False) for key, name in LAYER_KEYS.items()),
    ]

    @dataclass
    class Launched(Message):
        """A new start was picked, in the user's variables."""

        start: tuple[float, ...]

    def __init__(self) -> None:
        super().__init__()
        self.border_title = "Phase plane"
        self.area: PlotArea | None = None
        self._aim: tuple[float, float] | None = None
        self.growth: Growth | None = None
        self._growth_axes: tuple[int, ...] | None = None
        self.flow, self.many = FlowLayers(self, self._renew), ManyOrbits(self, self._renew)
        self._fill_next = False

    def on_unmount(self) -> None:
        self.flow.cancel()
        self.many.stop()

    def _renew(self) -> None:
        self._prepared = None
        self.refresh()

    def show(self, scene: Scene) -> None:
        if scene is not self.scene:  # nothing can be aimed at until the new run has been drawn
            self.area = self._aim = self.growth = None
        self.many.follow(scene.track.solution.system)
        super().show(scene)

    def clear(self) -> None:
        self.area = self._aim = self.growth = None
        self.border_title = "Phase plane"
        self._fill_next = False
        self.flow.cancel()
        self.many.clear()
        super().clear()

    def grow(self, growth: Growth, axes: tuple[int, ...] | None) -> None:
        """Draw an orbit that is on its way: over the scene if there is one, or else alone on `axes`."""
        self.growth, self._growth_axes = growth, axes
        self._renew()

    def draw_without_scene(self, blank: Canvas, colours: Colours) -> Canvas | None:
        if self.growth is None:
            return None
        self.growth.draw(blank, colours, self._growth_axes)
        self.set_legend([("━", colours.variable(0), self.growth.label)], colours)
        return blank

    def prepare(self, scene: Scene, blank: Canvas, colours: Colours) -> None:
        track, flat, system = scene.track, scene.flat, scene.track.solution.system
        runs = (track, *scene.pins)
        self.border_title = (
            "Density" if flat else "Phase plane"
        ) + ", transport coordinates" * scene.transport
        self._periodic = [next(filter(None, (run.fold(j) for run in runs)), None) for j in scene.axes]
        spans = [period or scene.extent(which) for which, period in enumerate(self._periodic)]
        if flat:
            peaks = [frame.peak for frame in scene.frames.values()] or [1.0]
            # A cloud or a noisy run may start as one point, whose peak would flatten every other curve.
            top = min(max(peaks), 4 * float(np.median(peaks))) if track.solution.legs else max(peaks)
            top = float(np.quantile(peaks, 0.9)) if system.noisy else top
            spans.append((0.0, 1.1 * top))
        elif len(scene.axes) == 1:
            spans.append(limits(*(scene.path(run, run.t, run.y)[1] for run in runs), margin=MARGIN))
            self._periodic.append(None)
        ruled = blank.height >= 18
        name = scene.label(scene.axes[0]) + " →"
        own_row = ruled or len(name) > 4
        notes = self._notes(scene, blank)
        keyed = bool(notes) and blank.height >= 12  # the layers' key has a row of its own
        height = blank.height - 2 - ruled - own_row - len(notes) - keyed
        y_ticks = ticks(spans[1], height // 5 + 3)
        left = min(max(len(label) for _, label in y_ticks) + 1, blank.width // 2)
        self.area = area = PlotArea(left, 1, blank.width - left, height, spans[0], spans[1])
        area.draw_axes(blank, colours, y_ticks, ruled=ruled, name="" if own_row else name)
        blank.write(0, 0, "↑ " + _upright_label(scene), colours.text)
        if own_row:
            blank.write(blank.width - len(name), blank.height - 1 - len(notes) - keyed, name, colours.text)
        for row, note in enumerate(notes, blank.height - len(notes)):
            blank.write(0, row, note, colours.reference)
        self._still, self._path = blank, scene.path(track, track.t, track.y)

        legend = [
            (
                "│" if flat else "●" if track.sparse else "━",
                colours.variable(0),
                "mean" if flat or system.noisy else "orbit",
            )
        ]
        legend.append(
            ("┊" if flat else "+" if track.sparse else "┄", colours.reference, reference_name(system))
        )
        legend += [("━", colours.pin(n), f"pin {n + 1}") for n in range(len(scene.pins))]
        if not flat:
            self._draw_other_orbits(scene, area, colours)
        ramp = [("█", css(colour)) for colour in colours.heat[5 :: 6 if blank.width > 50 else 10]]
        lead = Content.assemble(*ramp, (" counts" if scene.counted else " density", css(colours.label)))
        if not track.has_density:
            legend.insert(0, ("◆", int(colours.heat[-1]), "now"))
        first, last = self._prepare_layers(scene, area, colours)
        legend = [*first, *legend, *([] if keyed else last)]
        if keyed:
            hints = [("m", colours.text, "orbits"), ("v", colours.text, "view")]
            _write_key(blank, blank.height - 1 - len(notes), [*last, *hints], colours)
        if self.growth is not None and not flat:
            path = scene.path(track, self.growth.t, self.growth.y)
            self._orbit(blank, path, colours.variable(2), "")
            legend.insert(0, ("━", colours.variable(2), self.growth.label))
        self.set_legend(legend, colours, lead=lead if track.has_density and not flat else None)

    def _notes(self, scene: Scene, blank: Canvas) -> list[str]:
        """The lines that say where the layers come from. None of them is a result of the solver."""
        if len(scene.axes) < 2 or not self.flow.wanted or blank.height < 9:
            return []
        found, text = self.flow.found, "Flow from the equations"
        if self.flow.failure:
            text = f"No flow: {self.flow.failure}"
        elif found is not None and found.view.same_plane(_view(scene, ())):
            text = found.note
        return textwrap.wrap(text, blank.width, max_lines=2 if blank.height < 24 else 3, placeholder="…")

    def _prepare_layers(self, scene: Scene, area: PlotArea, colours: Colours) -> tuple[Legend, Legend]:
        """Draw what goes under and over each frame. Gives the key to the orbits and to the flow."""
        size = self._still.width, self._still.height, colours.background
        self._under, self._over = Canvas(*size), Canvas(*size)
        if len(scene.axes) < 2:
            return [], []
        if self._fill_next:
            self._fill_next = False
            self.many.fill(scene, area, self._fill_failed)
        orbits = self.many.draw(self._under, scene, area, colours, self._periodic)
        if not self.flow.wanted:
            return orbits, []
        self.flow.follow(_view(scene, (area.x, area.y)), area)
        lines = self.flow.draw_lines(self._under, area, colours, [scene.names[j] for j in scene.axes])
        return orbits, self.flow.draw_points(self._over, area, colours) + lines

    def _fill_failed(self, text: str) -> None:
        say(self, f"The orbits cannot be shown. {text}", error=True)
        self._renew()

    def action_layer(self, name: str) -> None:
        self.flow.shown[name] = not self.flow.shown[name]
        self._renew()

    def action_many_orbits(self) -> None:
        if self.scene is None:
            return
        if len(self.scene.axes) < 2:
            say(self, "Orbits from many starts need two variables.")
        elif self.many.busy:
            self.many.stop()
        elif self.many.orbits:
            self.many.clear()
        else:
            self._fill_next = not self._fill_next  # the starts lie in the window, which the next drawing sets
        self._renew()

    def commands(self) -> Iterator[SystemCommand]:
        yield SystemCommand("Many orbits", "Fill the plane, stop, or clear", self.action_many_orbits)
        for name, shown in self.flow.shown.items():
            title = f"{'Hide' if shown else 'Show'} the {name}"
            yield SystemCommand(title, "In the plane, from the equations", partial(self.action_layer, name))

    def _draw_other_orbits(self, scene: Scene, area: PlotArea, colours: Colours) -> None:
        track = scene.track
        for number, pin in enumerate(scene.pins):
            self._orbit(self._still, scene.path(pin, pin.t, pin.y), colours.pin(number), "•" * pin.sparse)
        if track.noiseless is not None:
            path = scene.path(track, *track.noiseless)
            self._orbit(self._still, path, colours.faded(colours.variable(0), 0.55), "")
        if track.comparison is not None:
            path = scene.path(track, track.t, track.comparison.y[:, track.order])
            self._orbit(self._still, path, colours.reference, "+" * track.sparse)

    def _orbit(self, canvas: Canvas, path: np.ndarray, colour: int, mark: str) -> None:
        assert self.area is not None
        x, y = wrap(path, self._periodic)
        if mark:
            self.area.marks(canvas, x, y, mark, colour)
        else:
            self.area.line(canvas, x, y, colour)

    def draw(self, scene: Scene, colours: Colours) -> Canvas:
        assert self.area is not None
        area, canvas, track = self.area, self._still.copy(), scene.track
        frame = scene.frames.get(scene.time)
        periods = [bounds and bounds[1] - bounds[0] for bounds in self._periodic]
        if not scene.flat:
            clear = np.ones((canvas.height, canvas.width), dtype=bool)
            if frame is not None:
                roots = scene.roots(frame, [area.xs(), area.ys(2)], periods).T
                clear[area.rows, area.columns] = np.maximum(roots[::2], roots[1::2]) < OPAQUE
                canvas.pixels[area.pixels] = colours.heat[(roots**CONTRAST * (LEVELS - 0.5)).astype(int)]
            so_far = self._path[:, : scene.position + 1]
            self._orbit(canvas, so_far, colours.variable(0), "●" * track.sparse)
            canvas.underlay(self._under, clear)
            canvas.overlay(self._over)
            if not track.has_density:
                self._orbit(canvas, so_far[:, -1:], int(colours.heat[-1]), "◆")
        else:
            if frame is not None:
                curve = frame.peak * scene.roots(frame, [area.xs(2)], periods) ** 2
                heights, tops = area.ys(2)[:, None], np.minimum(curve[::2], curve[1::2])
                levels = np.where(heights < tops, (0.1 + 0.6 * heights / area.y[1]) * LEVELS, 0)
                canvas.pixels[area.pixels] = colours.heat[levels.astype(int)]
                area.line(canvas, area.xs(2), curve, int(colours.heat[-8]))
            self._draw_means(canvas, scene, area, colours)
        if self._aim is not None:
            self._draw_crosshair(canvas, scene, area, colours)
        return canvas

    def _draw_means(self, canvas: Canvas, scene: Scene, area: PlotArea, colours: Colours) -> None:
        track = scene.track
        means = [(track.y[0, scene.position], "│", colours.variable(0))]
        if track.comparison is not None:
            means.append((track.comparison.y[0, track.order[scene.position]], "┊", colours.reference))
        for number, pin in enumerate(scene.pins):
            means.append((pin.y[0, np.abs(pin.t - scene.time).argmin()], "│", colours.pin(number)))
        for mean, letter, colour in means:
            if np.isfinite(mean):
                place = wrap(scene.coordinates(np.array([[mean]]))[:1], self._periodic)[0, 0]
                canvas.rule(area.rows, area.column(place), letter, colour)

    def _draw_crosshair(self, canvas: Canvas, scene: Scene, area: PlotArea, colours: Colours) -> None:
        assert self._aim is not None
        column, row = area.column(self._aim[0]), area.row(self._aim[1])
        faint = colours.faded(colours.variable(2), 0.5)
        canvas.rule(area.rows, column, "│", faint)
        if len(scene.axes) == 2:
            canvas.rule(row, area.columns, "─", faint)
        canvas.write(column, row, "╋", colours.variable(2))
        start, names = self._start(scene, area), scene.track.solution.names
        text = " enter: " + ", ".join(f"{names[j]}={start[j]:g}" for j in scene.axes)
        beside = len(text) + len(_upright_label(scene)) + 9 <= canvas.width
        canvas.write(canvas.width - len(text), 0 if beside else 1, text, colours.variable(2))

    def _start(self, scene: Scene, area: PlotArea) -> tuple[float, ...]:
        """The crosshair in the user's variables, with no more digits than the screen can tell apart."""
        assert self._aim is not None
        if scene.transport:
            return tuple(float(f"{x:.6g}") for x in scene.start_at(np.array(self._aim)))
        start = scene.origin
        slacks = (np.ptp(area.x) / area.width / 8, np.ptp(area.y) / area.height / 8)
        for axis, exact, slack in zip(scene.axes, self._aim, slacks, strict=False):
            if not np.isclose(exact, start[axis], rtol=1e-12, atol=0):
                rounded = (float(f"{exact:.{digits}g}") for digits in range(2, 18))
                start[axis] = next(x for x in rounded if abs(x - exact) <= slack)
        return tuple(start.tolist())

    def action_aim(self, right: int, down: int) -> None:
        if self.scene is None or self.area is None:
            return
        area, scene = self.area, self.scene
        if self._aim is None:
            start = scene.coordinates(scene.origin)[list(scene.axes), None]
            place = wrap(start, self._periodic[: len(start)])[:, 0]
            self._aim = (place[0], place[1] if len(place) > 1 else sum(area.y) / 2)
        x = self._aim[0] + right * np.ptp(area.x) / area.width
        y = self._aim[1] - down * np.ptp(area.y) / area.height
        self._aim = (float(np.clip(x, *area.x)), float(np.clip(y, *area.y)))
        self.redraw()

    def action_launch(self) -> None:
        if self._aim is None:
            self.action_aim(0, 0)
        elif self.scene is not None and self.area is not None:
            self.post_message(self.Launched(self._start(self.scene, self.area)))
            self.action_hide_crosshair()

    def action_hide_crosshair(self) -> None:
        self._aim = None
        self.redraw()

    def on_click(self, event: events.Click) -> None:
        offset, area = event.get_content_offset(self), self.area
        if offset is not None and area is not None and area.holds(*offset):
            self._aim = (area.xs()[offset.x - area.left], area.ys()[offset.y - area.top])
            self.action_launch()


def _write_key(canvas: Canvas, row: int, entries: Legend, colours: Colours) -> None:
    column = 0
    for mark, colour, name in entries:
        if column + len(name) + 2 <= canvas.width:
            canvas.write(column, row, mark, colour)
            column = canvas.write(column + 2, row, name, colours.label) + 2


def _view(scene: Scene, window: tuple[tuple[float, float], ...]) -> View:
    return View(scene.track.solution.system, scene.axes, window, scene.transport)


def _upright_label(scene: Scene) -> str:
    if len(scene.axes) == 2:
        return scene.label(scene.axes[1])
    return "density" if scene.flat else f"d{scene.names[0]}/dt"
