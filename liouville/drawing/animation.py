"""A solution as an animated GIF: the moving density, or the growing orbit, beside the series."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from liouville.drawing import plots, style
from liouville.drawing.plasma import affordable_comparison, averaged_axes, is_plasma, less_average
from liouville.drawing.plasma_plots import density_style, plot_field_energy
from liouville.drawing.portrait import wrap
from liouville.drawing.view import View
from liouville.errors import Cancelled
from liouville.files import PathLike, atomic_write
from liouville.limits import Flag
from liouville.results.density import Density
from liouville.results.result import Result

MAX_FRAMES = 80
MAX_CELLS = 256  # along an axis; the panel has not many more pixels
LOOP_MILLISECONDS = 5000
FAINTEST = 1 / 256  # of a frame's peak: the first step of the colours

Painter = Callable[[int], list[Artist]]
"""Moves a panel to the output time of that number, and gives what has to be drawn again."""


def save_gif(
    solution: Result,
    path: PathLike,
    axes: Sequence[str | int] | None = None,
    *,
    transport: bool = False,
    cancel: Flag | Callable[[], bool] | None = None,
) -> None:
    """Write a looping GIF with a frame for each output time, or for 80 of them if there are more.

    A single run or a cloud shows its density, with each frame's colours scaled to its own peak. Legs show the
    mean as it draws the orbit. A plasma has its field energy in place of the series.

    Args:
        solution: What `solve` returned.
        path: The file to write.
        axes, transport: As in `plots.plot_phase`.
        cancel: A `threading.Event`, or a function, that stops the work with `Cancelled` once it is true.
    """
    view = View(solution, axes, transport)
    with atomic_write(path) as file:  # opened first, so that a bad path fails before the work
        affordable_comparison(solution, cancel)
        images = _draw(view, _frames(solution), cancel)
        duration = min(LOOP_MILLISECONDS // len(images), 500)
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=duration, loop=0, optimize=False
        )


def _frames(solution: Result) -> list[int]:
    """The number of each output time that is shown, in the direction of the run."""
    times, numbers = np.unique(solution.t, return_index=True)
    shown = np.linspace(0, len(times) - 1, min(len(times), MAX_FRAMES)).round().astype(int)
    return numbers[shown[::-1] if times[-1] <= solution.system.t0 else shown].tolist()


def _densities(view: View, frames: list[int], cancel: Any) -> dict[int, Density]:
    """The density of each frame, by its output time's number."""
    times, numbers = np.unique(view.solution.t, return_index=True)
    densities = {}
    for density in view.densities(cancel):
        if (index := int(numbers[np.abs(times - density.time).argmin()])) in frames:
            densities[index] = _coarsen(density if is_plasma(view.solution.system) else _cropped(density))
    return densities


def _cropped(density: Density) -> Density:
    """Without the rim that is too faint to see. A box also holds far tails, and may be many times as wide."""
    seen = np.nonzero(density.values >= FAINTEST * density.values.max())
    kept = tuple(slice(max(cells.min() - 1, 0), cells.max() + 2) for cells in seen)
    grids = tuple(grid[part] for grid, part in zip(density.axes, kept, strict=True))
    return Density(density.values[kept], grids, density.names, density.time)


def _coarsen(density: Density) -> Density:
    values, grids = density.values, []
    for j, grid in enumerate(density.axes):
        block = max(grid.size // MAX_CELLS, 1)
        starts = np.arange(0, grid.size, block)
        values = np.add.reduceat(values, starts, axis=j)
        grids.append(grid[starts] + (block - 1) / 2 * (grid[1] - grid[0]))
    return Density(values, tuple(grids), density.names, density.time)


def _draw(view: View, frames: list[int], cancel: Any) -> list[Image.Image]:
    solution = view.solution
    figure = Figure(figsize=(9.6, 4.2), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    phase, series = figure.subplots(1, 2)
    figure.suptitle(plots.title_of(solution))
    plasma = is_plasma(solution.system)
    (plot_field_energy if plasma else plots.plot_series)(solution, series)
    cursor = series.axvline(solution.t[0], color="C3", linewidth=1, animated=True)
    clock = phase.text(0, 1.02, "", transform=phase.transAxes, animated=True)
    if plasma:
        paint = _phase_space(view, _densities(view, frames, cancel), phase)
    elif view.has_density:
        paint = (_curve if len(view.axes) == 1 else _heat_map)(view, _densities(view, frames, cancel), phase)
    else:
        paint = _orbit(view, phase, plots.MEAN_DOT)

    # Axes and text are slow to draw, so they are drawn once and only what moves is painted over them.
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def picture(index: int) -> Image.Image:
        if cancel is not None and (cancel() if callable(cancel) else cancel.is_set()):
            raise Cancelled("The animation was cancelled.")
        canvas.restore_region(background)
        cursor.set_xdata([solution.t[index]] * 2)
        clock.set_text(f"t = {plots.time_text(solution, index)}")
        for artist in (*paint(index), *phase.spines.values(), cursor, clock):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette for all frames stops flicker, and lets the file store only what changes.
    palette = picture(frames[-1]).quantize(method=Image.Quantize.MAXCOVERAGE)
    return [picture(index).quantize(palette=palette, dither=Image.Dither.NONE) for index in frames]


def _limits(view: View, densities: dict[int, Density], axis: int) -> tuple[float, float]:
    edges = np.array([style.cell_edges(density.axes[axis]) for density in densities.values()])
    margin = 0.0 if is_plasma(view.solution.system) else 0.03 * np.ptp(edges)
    return edges.min() - margin, edges.max() + margin


def _orbit(view: View, ax: Axes, mean: dict[str, Any]) -> Painter:
    """The orbit from its start, in limits that frame the whole of it."""
    solution = view.solution
    ours, theirs, folds, _ = plots.orbits_of(view)
    order = np.argsort(solution.t, kind="stable")
    orbit, reference, marker = lines = plots.plot_orbits(view, 0, ax, mean | {"label": "mean"})
    style.add_legend(ax, lines)
    for line in lines:
        line.set_animated(True)

    def paint(index: int) -> list[Artist]:
        t0, now, times = solution.system.t0, solution.t[index], solution.t[order]
        past = order[(min(now, t0) <= times) & (times <= max(now, t0))]
        orbit.set_data(*wrap(ours[:, past], folds))
        reference.set_data(*wrap(theirs[:, past], folds))
        marker.set_data(*wrap(ours[:, [index]], folds))
        return lines

    return paint


def _heat_map(view: View, densities: dict[int, Density], ax: Axes) -> Painter:
    image = ax.imshow(
        [[0.0]],
        origin="lower",
        aspect="auto",
        cmap=style.DENSITY_COLOURS,
        vmin=0,
        vmax=1,
        interpolation="nearest",
        animated=True,
    )
    ax.figure.colorbar(image, ax=ax, label="density / its peak")
    ax.set_facecolor(style.DENSITY_COLOURS(0.0))
    paint_orbit = _orbit(view, ax, plots.MEAN_RING)
    ax.set(xlim=_limits(view, densities, 0), ylim=_limits(view, densities, 1))

    def paint(index: int) -> list[Artist]:
        density = densities[index]
        image.set_data(density.values.T / (density.values.max() or 1))
        image.set_extent((*style.cell_edges(density.axes[0]), *style.cell_edges(density.axes[1])))
        return [image, *paint_orbit(index)]

    return paint


def _phase_space(view: View, densities: dict[int, Density], ax: Axes) -> Painter:
    along = averaged_axes(view.solution, view.axes)
    name, colours = density_style(view, 1.0)
    label, flat = f"{name} (peak = 1)", len(view.axes) == 1
    if flat:
        (curve,) = ax.plot([], [], color="C0", animated=True)
        ax.set(ylabel=label, ylim=(1.05 * colours["vmin"], 1.05))
    else:
        image = ax.imshow(
            [[0.0]], origin="lower", aspect="auto", interpolation="bilinear", animated=True, **colours
        )
        ax.figure.colorbar(image, ax=ax, label=label)
        ax.set(ylabel=style.literal(view.labels[1]), ylim=_limits(view, densities, 1))
    ax.set(xlabel=style.literal(view.labels[0]), xlim=_limits(view, densities, 0))

    def paint(index: int) -> list[Artist]:
        density = less_average(densities[index], along)
        values = density.values / (np.abs(density.values).max() or 1)
        if flat:
            curve.set_data(density.axes[0], values)
            return [curve]
        image.set_data(values.T)
        image.set_extent((*style.cell_edges(density.axes[0]), *style.cell_edges(density.axes[1])))
        return [image]

    return paint


def _curve(view: View, densities: dict[int, Density], ax: Axes) -> Painter:
    paths = view.paths()
    (curve,) = ax.plot([], [], color="C0", label="density")
    (mean,) = ax.plot([], [], color="C1", label="mean")
    (reference,) = ax.plot([], [], label=style.reference_name(view.solution.system), **style.RK4_LINE)
    style.add_legend(ax, [curve, mean, reference])
    label = style.literal(view.labels[0])
    ax.set(xlabel=label, ylabel="density / its peak", xlim=_limits(view, densities, 0), ylim=(0, 1.05))

    def paint(index: int) -> list[Artist]:
        density = densities[index]
        curve.set_data(density.axes[0], density.values / (density.values.max() or 1))
        for line, path in zip((mean, reference), paths, strict=True):
            line.set_data([wrap(path[:, [index]], view.folds)[0, 0]] * 2, [0, 1.05])
        return [curve, mean, reference]

    return paint
