"""A solution as an animated GIF: the moving density beside the series."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from liouville import plots
from liouville.density import Density
from liouville.errors import Cancelled
from liouville.files import PathLike, atomic_write
from liouville.limits import Flag
from liouville.portrait import wrap

if TYPE_CHECKING:
    from liouville import Solution

__all__ = ["save_gif"]

MAX_FRAMES = 80
MAX_CELLS = 256  # along an axis; the panel has not many more pixels
LOOP_MILLISECONDS = 5000

Painter = Callable[[int, Density], list[Artist]]
"""Moves a panel to an output time's number and density, and gives what has to be drawn again."""


def save_gif(
    solution: "Solution",
    path: PathLike,
    axes: Sequence[str | int] | None = None,
    *,
    cancel: Flag | Callable[[], bool] | None = None,
) -> None:
    """Write a looping GIF with a frame for each output time, or for 80 of them if there are more.

    `axes` is as in `plots.plot_phase`. Each frame's colours are scaled to its own peak.
    """
    chosen = plots._choose_axes(solution, axes)
    with atomic_write(path) as file:  # opened first, so that a bad path fails before the work
        solution.compare(cancel=cancel)
        frames = _frames(solution, chosen, cancel)
        images = _draw(solution, chosen, frames, cancel)
        duration = min(LOOP_MILLISECONDS // len(images), 500)
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=duration, loop=0, optimize=False
        )


def _frames(solution: "Solution", chosen: list[int], cancel: Any) -> list[tuple[int, Density]]:
    """The number and the density of each output time that is shown, in the direction of the run."""
    times, numbers = np.unique(solution.t, return_index=True)
    shown = np.linspace(0, len(times) - 1, min(len(times), MAX_FRAMES)).round().astype(int).tolist()
    densities = {}
    for density in solution.densities(chosen, cancel=cancel):
        if (nearest := int(np.abs(times - density.time).argmin())) in shown:
            densities[nearest] = _coarsen(density)
    return [(int(numbers[k]), densities[k]) for k in sorted(densities, reverse=bool(times[-1] <= 0))]


def _coarsen(density: Density) -> Density:
    values, grids = density.values, []
    for j, grid in enumerate(density.axes):
        block = max(grid.size // MAX_CELLS, 1)
        values = np.add.reduceat(values, np.arange(0, grid.size, block), axis=j)
        grids.append(grid.reshape(-1, block).mean(axis=1))
    return Density(values, tuple(grids), density.names, density.time)


def _draw(
    solution: "Solution", chosen: list[int], frames: list[tuple[int, Density]], cancel: Any
) -> list[Image.Image]:
    figure = Figure(figsize=(9.6, 4.2), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    phase, series = figure.subplots(1, 2)
    figure.suptitle(plots.literal(solution.system.name))
    plots.plot_series(solution, series)
    cursor = series.axvline(solution.t[0], color="C3", linewidth=1, animated=True)
    clock = phase.text(0, 1.02, "", transform=phase.transAxes, animated=True)
    paint = (_curve if len(chosen) == 1 else _heat_map)(solution, chosen, [d for _, d in frames], phase)

    # Axes and text are slow to draw, so they are drawn once and only what moves is painted over them.
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def picture(index: int, density: Density) -> Image.Image:
        if cancel is not None and (cancel() if callable(cancel) else cancel.is_set()):
            raise Cancelled("The animation was cancelled.")
        canvas.restore_region(background)
        cursor.set_xdata([density.time] * 2)
        clock.set_text(f"t = {density.time:.4g}")
        for artist in (*paint(index, density), *phase.spines.values(), cursor, clock):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette for all frames stops flicker, and lets the file store only what changes.
    palette = picture(*frames[-1]).quantize(method=Image.Quantize.MAXCOVERAGE)
    return [picture(*frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]


def _edges(grid: np.ndarray) -> tuple[float, float]:
    half = (grid[1] - grid[0]) / 2
    return grid[0] - half, grid[-1] + half


def _limits(densities: list[Density], axis: int) -> tuple[float, float]:
    edges = np.array([_edges(density.axes[axis]) for density in densities])
    return edges.min(), edges.max()


def _periods(solution: "Solution", chosen: list[int]) -> list[Any]:
    return [solution.problem.box[j] if j in solution.conversion.periodic else None for j in chosen]


def _heat_map(solution: "Solution", chosen: list[int], densities: list[Density], ax: Axes) -> Painter:
    periods, order = _periods(solution, chosen), np.argsort(solution.t, kind="stable")
    ours, theirs = solution.means[chosen], solution.compare().means[chosen]
    our_style, their_style = plots._styles(len(order))
    image = ax.imshow(
        [[0.0]],
        origin="lower",
        aspect="auto",
        cmap="Reds",
        vmin=0,
        vmax=1,
        interpolation="nearest",
        animated=True,
    )
    ax.figure.colorbar(image, ax=ax, label="density / its peak")
    (orbit,) = ax.plot([], [], color="C0", label="orbit", **our_style)
    (reference,) = ax.plot([], [], label="RK4", **their_style)
    (ring,) = ax.plot([], [], "o", label="mean", markersize=18, fillstyle="none", color="C3")
    plots._legend(ax, [orbit, reference, ring])
    across, up = (plots._axis_label(solution, name) for name in densities[0].names)
    ax.set(xlabel=across, ylabel=up, xlim=_limits(densities, 0), ylim=_limits(densities, 1))

    def paint(index: int, density: Density) -> list[Artist]:
        now, times = solution.t[index], solution.t[order]
        past = order[(min(now, 0) <= times) & (times <= max(now, 0))]
        image.set_data(density.values.T / (density.values.max() or 1))
        image.set_extent((*_edges(density.axes[0]), *_edges(density.axes[1])))
        orbit.set_data(*wrap(ours[:, past], periods))
        reference.set_data(*wrap(theirs[:, past], periods))
        ring.set_data(*wrap(ours[:, [index]], periods))
        return [image, orbit, reference, ring]

    return paint


def _curve(solution: "Solution", chosen: list[int], densities: list[Density], ax: Axes) -> Painter:
    periods = _periods(solution, chosen)
    (curve,) = ax.plot([], [], color="C0", label="density")
    (mean,) = ax.plot([], [], color="C1", label="mean")
    (reference,) = ax.plot([], [], label="RK4", **plots.RK4_LINE)
    plots._legend(ax, [curve, mean, reference])
    label = plots._axis_label(solution, densities[0].names[0])
    ax.set(xlabel=label, ylabel="density / its peak", xlim=_limits(densities, 0), ylim=(0, 1.05))

    def paint(index: int, density: Density) -> list[Artist]:
        curve.set_data(density.axes[0], density.values / (density.values.max() or 1))
        for line, means in ((mean, solution.means), (reference, solution.compare().means)):
            line.set_data([wrap(means[chosen][:, [index]], periods)[0, 0]] * 2, [0, 1.05])
        return [curve, mean, reference]

    return paint
