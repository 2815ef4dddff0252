"""Matplotlib figures of a solution: the series, their error and the phase portrait."""

import os
import warnings
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from liouville.checks import whole
from liouville.drawing.flow import PlaneFlow, default_window
from liouville.drawing.layers import Layers, draw_curve, draw_layers, read_layers
from liouville.drawing.plasma import NO_FLOW, is_plasma
from liouville.drawing.plasma_plots import plot_field_energy, plot_phase_space
from liouville.drawing.portrait import default_axes, magnifications, wrap
from liouville.drawing.style import (
    DENSITY_COLOURS,
    RK4_LINE,
    add_legend,
    cell_edges,
    colour_of,
    line_styles,
    literal,
    new_figure,
    path_name,
    per_volume,
    reference_name,
)
from liouville.drawing.view import View
from liouville.errors import AccuracyWarning, FileError, InputError
from liouville.files import PathLike, atomic_write
from liouville.model.system import System
from liouville.results.result import Result
from liouville.results.wave import Span

Array = NDArray[np.float64]

Curves = Mapping[str, tuple[Array, Array]]
"""By label, one value an output time and its error."""

DPI = 150
BANDS = {"5–95%": (0.05, 0.95), "25–75%": (0.25, 0.75)}
BAND_TOL = 3e-3  # about a pixel
BAND_ALPHA = 0.16
FEW_VARIABLES = 10  # more are named only over the series, in a larger legend
# Clear where the density is faint, so that the layers under it show.
CLEAR_DENSITY_COLOURS = ListedColormap(
    np.column_stack([DENSITY_COLOURS(np.arange(256))[:, :3], np.minimum(np.arange(256) / 48, 1)])
)
FAINT_LINE: dict[str, Any] = {"linewidth": 0.7, "alpha": 0.4}
# A ring, since a dot would hide the narrow density of a single trajectory.
MEAN_RING: dict[str, Any] = {"markersize": 18, "fillstyle": "none", "color": "C3", "markeredgewidth": 0.8}
MEAN_DOT: dict[str, Any] = {"markersize": 8, "color": "C3"}

# Bands cost a run for each variable, and a figure and a GIF share them.
_known_bands: weakref.WeakKeyDictionary[Result, tuple[dict[int, Array], bool]] = weakref.WeakKeyDictionary()


class Orbits(NamedTuple):
    """Our path and RK4's, each (2, times) and not yet folded, with each direction's period and label."""

    ours: Array
    theirs: Array
    periods: list[Sequence[float] | None]
    labels: list[str]


def plot(
    solution: Result,
    axes: Sequence[str | int] | None = None,
    index: int = -1,
    *,
    transport: bool = False,
    layers: Layers = True,
) -> Figure:
    """The series against RK4, their error, and the phase portrait over the density at `index`.

    A plasma has its field energy and its phase space instead.

    Args:
        solution: What `solve` returned.
        axes, index, transport, layers: As for `plot_phase`.

    Returns:
        The figure.
    """
    return overview(View(solution, axes, transport), index, {}, layers)


def overview(
    view: View,
    index: int,
    further: Mapping[str, Curves],
    layers: Layers = True,
    wave_span: Span | None = None,
) -> Figure:
    """The figure of `plot`, with a panel under the series for each title in `further`."""
    layers = read_layers(layers)
    solution, plasma = view.solution, is_plasma(view.solution.system)
    rows = ["series", *further, *([] if plasma else ["error"])]
    legend = 0.8 * (len(solution.names) > FEW_VARIABLES)
    figure = new_figure(11.5, 5.6 + legend + 1.6 * len(further))
    mosaic: Any = [[row, "phase"] for row in rows]
    panels = figure.subplot_mosaic(mosaic, width_ratios=[1.15, 1], height_ratios=[1.5] + [1] * len(rows[1:]))
    for row in rows[1:]:
        panels[row].sharex(panels["series"])
    if plasma:
        plot_field_energy(solution, panels["series"], wave_span)
    else:
        plot_series(solution, panels["series"])
    for title, curves in further.items():
        _plot_curves(solution.t, title, curves, panels[title])
    if not plasma:
        plot_error(solution, panels["error"])
    for row in rows[:-1]:
        panels[row].set_xlabel("")
    _plot_view(view, index, panels["phase"], layers)
    figure.suptitle(title_of(solution))
    return figure


def title_of(solution: Result) -> str:
    sampled = f", {solution.shots:,} shots on {solution.backend}" if solution.shots else ""
    return literal(f"{solution.system.name}: {solution.summary}{sampled}")


def plot_series(solution: Result, ax: Axes | None = None) -> Axes:
    """Each variable against time, with RK4, and its 5-95% and 25-75% bands if there is a spread.

    Args:
        solution: What `solve` returned.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.
    """
    ax = ax or new_figure().add_subplot()
    order = np.argsort(solution.t, kind="stable")
    t = solution.t[order]
    ours, theirs = line_styles(len(t))
    handles: list[Any] = []
    gains = magnifications(solution)
    for j, (name, gain) in enumerate(zip(solution.names, gains, strict=True)):
        label = literal(name) + f" × {gain:g}" * bool(gain != 1)
        label += " (no position)" * bool(np.isnan(solution.y[j]).all())
        handles += ax.plot(t, gain * solution.y[j, order], color=colour_of(j), label=label, **ours)
    handles += _plot_sampling(solution, ax, order)
    for row in np.where(np.isnan(solution.y), np.nan, solution.compare().y) * gains[:, None]:
        (reference,) = ax.plot(t, row[order], label=solution.compare().method, **theirs)
    handles.append(reference)
    if not solution.trajectory:
        handles += _plot_bands(solution, ax, order)
    ax.set(xlabel="t", ylabel="value")
    add_legend(ax, handles, columns=4 if (gains != 1).any() else 6 if len(gains) <= FEW_VARIABLES else 8)
    return ax


def _bands(solution: Result) -> tuple[dict[int, Array], bool]:
    """The bands' edges for each variable that has a position, and whether any may be visibly off."""
    coarse = replace(solution, tol=max(solution.tol, BAND_TOL))
    levels, bands, rough = np.ravel(list(BANDS.values())).tolist(), {}, False
    for j, name in enumerate(solution.names):
        if (lost := np.isnan(solution.y[j])).all():
            continue
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the legend says it
            edges, errors = coarse.quantile(name, levels, error=True)
        rough |= bool(errors[:, ~lost].max() > 10 * BAND_TOL * np.abs(edges[:, ~lost]).max())
        bands[j] = np.where(lost, np.nan, edges).reshape(len(BANDS), 2, -1)
    return bands, rough


def _plot_bands(solution: Result, ax: Axes, order: np.ndarray) -> list[Any]:
    """The quantile bands. Gives their legend entries."""
    if solution not in _known_bands:
        _known_bands[solution] = _bands(solution)
    bands, rough = _known_bands[solution]
    gains = magnifications(solution)
    for j, edges in bands.items():
        for low, high in gains[j] * edges[..., order]:
            ax.fill_between(solution.t[order], low, high, color=colour_of(j), alpha=BAND_ALPHA, linewidth=0)
    return [
        Patch(
            color="0.3", alpha=1 - (1 - BAND_ALPHA) ** layers, linewidth=0, label=label + " (rough)" * rough
        )
        for layers, label in enumerate(BANDS if bands else (), start=1)
    ]


def plot_probability(solution: Result, condition: str, ax: Axes | None = None) -> Axes:
    """The chance that a condition holds against time, in a band of its estimated error.

    Args:
        solution: What `solve` returned.
        condition: As for `Solution.probability`, such as "q > 0".
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.
    """
    curves = {f"P({condition})": solution.probability(condition, error=True)}
    return _plot_curves(solution.t, "probability", curves, ax or new_figure().add_subplot())


def _plot_curves(t: np.ndarray, title: str, curves: Curves, ax: Axes) -> Axes:
    order = np.argsort(t, kind="stable")
    for label, (values, errors) in curves.items():
        (line,) = ax.plot(t[order], values[order], label=literal(label), **line_styles(len(t))[0])
        low, high = (values - errors)[order], (values + errors)[order]
        ax.fill_between(t[order], low, high, color=line.get_color(), alpha=BAND_ALPHA, linewidth=0)
    ax.set(xlabel="t", ylabel=title, ylim=(-0.03, 1.03) if title == "probability" else None)
    add_legend(ax, list(ax.lines), columns=3)
    return ax


def _plot_sampling(solution: Result, ax: Axes, order: np.ndarray) -> list[Any]:
    """Error bars, the noiseless curve and any unmitigated values. Gives their legend entries."""
    stderr, raw = solution.stderr, solution.raw
    if stderr is None:
        return []
    t = solution.t[order]
    between, ideal = solution.ideal_curve()
    for j, row in enumerate(solution.y):
        style: dict[str, Any] = {"color": colour_of(j), "linewidth": 1}
        bars = ax.errorbar(t, row[order], stderr[j, order], fmt="none", capsize=5, label="±1 stderr", **style)
        handles: list[Any] = [bars, *ax.plot(between, ideal[j], alpha=0.5, label="noiseless", **style)]
        if raw is not None:
            handles += ax.plot(t, raw[j, order], "x", label="raw", **style)
    return handles


def plot_error(solution: Result, ax: Axes | None = None) -> Axes:
    """The difference from RK4 in the measure of `tol`, on a log scale, with `tol` and the estimate.

    Args:
        solution: What `solve` returned.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.
    """
    ax = ax or new_figure().add_subplot()
    order = np.argsort(solution.t, kind="stable")
    errors = solution.compare().error[:, order]
    style: dict[str, Any] = line_styles(len(order))[0] | {"linewidth": 1}
    # The start is exact to rounding, and would otherwise stretch the scale over a dozen decades.
    largest = errors[np.isfinite(errors)].max(initial=0)
    sampling = solution.compare().own_error * solution.system.noisy
    levels = [level for level in (solution.tol, solution.error, largest, sampling) if 0 < level < np.inf]
    ax.set_yscale("log")
    ax.set(
        xlabel="t",
        ylabel=f"{'difference from' if sampling else 'error against'} {solution.compare().method}",
        ylim=(min(levels) / 1e3, max(levels) * 5),
    )
    handles = [ax.axhline(solution.tol, color="black", linewidth=1, label="tol")]
    if solution.error in levels:
        handles.append(ax.axhline(solution.error, color="0.4", linestyle=":", label="estimate"))
    if sampling in levels:
        handles.append(ax.axhline(sampling, color="C3", linewidth=1, label="the paths' own error"))
    for j, name in enumerate(solution.names):
        positive = np.where(errors[j] > 0, errors[j], np.nan)
        lines = ax.plot(solution.t[order], positive, color=colour_of(j), label=literal(name), **style)
        handles += lines * (len(solution.names) <= FEW_VARIABLES)
    add_legend(ax, handles)
    return ax


def plot_phase(
    solution: Result,
    axes: Sequence[str | int] | None = None,
    index: int = -1,
    ax: Axes | None = None,
    *,
    transport: bool = False,
    layers: Layers = True,
) -> Axes:
    """The orbit and RK4's, over the density of a single run or a cloud.

    The blob of a leg is far too small to see, so legs have only a dot at the mean. A plasma has only its
    density, less the space average if its wave is weak, and no layers.

    Args:
        solution: What `solve` returned.
        axes: One or two variables, by name or position; the density is summed over the others. The
            default is the first coordinate and its momentum, or else the first two. One axis gives the
            density as a curve or, with legs, the axis against its rate of change.
        index: The number of the output time whose mean and density are shown.
        ax: The axes to draw on. Default: those of a new figure.
        transport: Whether to draw in transport coordinates, as naming one of those in `axes` does too.
        layers: What to draw from the equations, underneath: True for all, False for none, or any of
            "directions", "nullclines" and "fixed-points". The slice and the time are those of the mean.

    Returns:
        The axes.
    """
    return _plot_view(
        View(solution, axes, transport), index, ax or new_figure().add_subplot(), read_layers(layers)
    )


def plot_flow(system: System, layers: Layers = True) -> Figure:
    """The portrait that the equations alone give, round the start and the nearest fixed points."""
    if is_plasma(system):
        raise InputError(f"{NO_FLOW} Solve the system, and plot the solution.")
    axes, figure = default_axes(system), new_figure(6.8, 6.2)
    flow, ax = PlaneFlow(system, axes, default_window(system, axes)), figure.add_subplot()
    labels = [*(system.names[j] for j in axes), f"d{system.names[0]}/dt"]
    ax.set(xlim=flow.window[0], ylim=flow.window[1], xlabel=literal(labels[0]), ylabel=literal(labels[1]))
    handles: list[Any] = [draw_curve(flow.rate_curve, ax, "C0", "rate")] if len(axes) == 1 else []
    if system.y0 is not None and system.density is None:
        start = np.array([*(system.y0[j] for j in axes), 0.0])[:2, None]
        folds = [system.periodic.get(name) for name in labels[:2]]
        handles += ax.plot(*wrap(start, folds), "o", label="start", **MEAN_DOT)
    if handles:
        add_legend(ax, handles)
    draw_layers(flow, ax, read_layers(layers))
    figure.suptitle(literal(system.name))
    return figure


def _plot_view(view: View, index: int, ax: Axes, layers: Sequence[str]) -> Axes:
    times = view.solution.t
    index = whole(index, "index", -len(times), len(times) - 1)
    when = f"at t = {time_text(view.solution, index, 6)}"
    if is_plasma(view.solution.system):
        return plot_phase_space(view, index, ax, when)
    if not view.has_density:
        handles = plot_orbits(view, index, ax, MEAN_DOT | {"label": f"mean {when}"})
    elif len(view.axes) == 1:
        handles = _plot_marginal(view, index, ax, f"density {when}")
    else:
        density = view.density(index)
        extent = (*cell_edges(density.axes[0]), *cell_edges(density.axes[1]))
        colours = CLEAR_DENSITY_COLOURS if layers else DENSITY_COLOURS
        image = ax.imshow(
            per_volume(density).T, origin="lower", extent=extent, aspect="auto", cmap=colours, vmin=0
        )
        ax.set_facecolor(DENSITY_COLOURS(0.0))  # the orbit may reach beyond the density's grid
        ax.use_sticky_edges = view.fills_panel
        ax.figure.colorbar(image, ax=ax, label=f"density {when}")
        handles = plot_orbits(view, index, ax, MEAN_RING | {"label": "mean"})
    if layers and (flow := view.flow(index, [sorted(ax.get_xlim()), sorted(ax.get_ylim())])):
        draw_layers(flow, ax, layers)
    add_legend(ax, handles)
    return ax


def time_text(solution: Result, index: int, figures: int = 4) -> str:
    """An output time, with as many more figures as a start far from zero takes up."""
    span = np.abs(solution.replay.times).max() or np.inf
    more = int(np.log10(max(abs(solution.system.t0) / span, 1.0)) + 0.5)
    return f"{solution.t[index]:.{min(figures + more, 15)}g}"


def orbits_of(view: View) -> Orbits:
    """On two axes, or on one and its rate of change."""
    paths, labels = view.paths(), [literal(label) for label in view.labels]
    if len(view.axes) == 2:
        return Orbits(paths[0], paths[1], view.folds, labels)
    ours, theirs = (np.vstack(pair) for pair in zip(paths, view.rates(), strict=True))
    return Orbits(ours, theirs, [*view.folds, None], [*labels, literal(f"d{view.names[0]}/dt")])


def plot_orbits(view: View, index: int, ax: Axes, mean: dict[str, Any]) -> list[Any]:
    """Our orbit, RK4's, and the mean at one time in the style `mean`. Gives those three lines."""
    solution = view.solution
    ours, theirs, folds, labels = orbits_of(view)
    order = np.argsort(solution.t, kind="stable")
    our_style, their_style = line_styles(len(order))
    our_style |= {"linewidth": 1.2, "alpha": 0.7}
    if solution.legs and not solution.trajectory:  # a cloud's density may lie under lines this thin
        our_style, their_style = our_style | FAINT_LINE, their_style | FAINT_LINE
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return [
        *ax.plot(*wrap(ours[:, order], folds), color="C0", label=path_name(solution.system), **our_style),
        *ax.plot(*wrap(theirs[:, order], folds), label=reference_name(solution.system), **their_style),
        *ax.plot(*wrap(ours[:, [index]], folds), "o", **mean),
    ]


def _plot_marginal(view: View, index: int, ax: Axes, label: str) -> list[Any]:
    """The density on one axis, with our mean and RK4's. Gives their legend entries."""
    density = view.density(index)
    grid, values = np.ravel(density.axes[0]), per_volume(density)
    mean, reference = (wrap(path[:, [index]], view.folds)[0, 0] for path in view.paths())
    ax.fill_between(grid, values, color="C0", alpha=0.2, linewidth=0)
    ax.set(xlabel=literal(view.labels[0]), ylabel="density")
    return [
        *ax.plot(grid, values, color="C0", label=label),
        ax.axvline(mean, color="C1", label="mean"),
        ax.axvline(reference, label=reference_name(view.solution.system), **RK4_LINE),
    ]


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically, in the format that the suffix of `path` names.

    Args:
        figure: Any Matplotlib figure.
        path: The file.
    """
    kind = figure_format(path)
    with atomic_write(path) as file:
        try:
            figure.savefig(file, format=kind, dpi=DPI)
        except RuntimeError as error:  # a format that needs a missing program, as .pgf needs LaTeX
            raise FileError(f"{error}; .png, .pdf and .svg need no other program") from None


def figure_format(path: PathLike) -> str:
    """The image format that `path` names, so that a caller can check it before a long run."""
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"The suffix of {os.fspath(path)!r} names no image format. Use .png, .pdf or .svg.")
    return kind
