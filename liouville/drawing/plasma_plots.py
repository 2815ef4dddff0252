"""The panels of a plasma: its phase space, and the energy of its own field."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from liouville.drawing.plasma import (
    affordable_comparison,
    averaged_axes,
    energy_range,
    fitted_wave,
    less_average,
    slope,
)
from liouville.drawing.style import DENSITY_COLOURS, add_legend, cell_edges, line_styles, literal, per_volume
from liouville.drawing.view import View
from liouville.results.result import Result
from liouville.results.wave import Span


def plot_field_energy(solution: Result, ax: Axes, wave_span: Span | None = None) -> Axes:
    """On a log scale, with the independent method's, the fitted slopes and that of linear theory."""
    assert solution.field_energy is not None
    order = np.argsort(solution.t, kind="stable")
    t, energy = solution.t[order], solution.field_energy[order]
    ours, theirs = line_styles(len(t))
    ax.set(xlabel="t", ylabel="field energy", ylim=energy_range(energy))
    ax.set_yscale("log")
    ax.plot(t, energy, color="C0", label="field energy", **ours)
    comparison = affordable_comparison(solution)
    if comparison is not None and comparison.field_energy is not None:
        ax.plot(t, comparison.field_energy[order], label=comparison.method, **theirs)
    first = fitted_wave(solution, span=wave_span)
    for number, wave in enumerate((first, *first.later) if first else ()):
        label = (
            f"{'fit' if wave.linear else 'nonlinear'}: rate {wave.rate:.4g}, frequency {wave.frequency:.4g}"
        )
        ax.plot(*slope(solution, wave, wave.rate), color=f"C{1 + number % 9}", linewidth=2.5, label=label)
        if wave.theory_rate is not None:
            label = f"theory: rate {wave.theory_rate:.4g}, frequency {wave.theory_frequency:.4g}"
            ax.plot(*slope(solution, wave, wave.theory_rate), ":", color="darkred", label=label)
    add_legend(ax, list(ax.lines), columns=2)
    return ax


def density_style(view: View, top: float) -> tuple[str, dict[str, Any]]:
    """What the phase space shows, and its colours for values up to `top`."""
    if averaged_axes(view.solution, view.axes):
        return "density − space average", {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
    return "density", {"cmap": DENSITY_COLOURS, "vmin": 0, "vmax": top}


def plot_phase_space(view: View, index: int, ax: Axes, when: str) -> Axes:
    """The density alone: a plasma has no orbit, and no flow that its equations would give."""
    density = less_average(view.density(index), averaged_axes(view.solution, view.axes))
    values, labels = per_volume(density), [literal(label) for label in view.labels]
    name, colours = density_style(view, float(np.abs(values).max()) or 1.0)
    if len(view.axes) == 1:
        ax.plot(density.axes[0], values, color="C0")
        ax.set(xlabel=labels[0], ylabel=f"{name} {when}")
        return ax
    extent = (*cell_edges(density.axes[0]), *cell_edges(density.axes[1]))
    image = ax.imshow(
        values.T, origin="lower", extent=extent, aspect="auto", interpolation="spline36", **colours
    )
    ax.figure.colorbar(image, ax=ax, label=f"{name} {when}")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax
