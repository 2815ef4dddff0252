"""The Lotka-Volterra density at t = 0, 5 and 10."""

import numpy as np
from matplotlib.figure import Figure

from examples.paper import lotka_volterra
from liouville import Evolution

Numbers = dict[int, Evolution]  # by time


def measure(quick: bool) -> Numbers:
    return {t: lotka_volterra.state(t, quick) for t in (0, 5, 10)}


def table(numbers: Numbers) -> list[list[object]]:
    rows = [[t, *(f"{mean:.6f}" for mean in lotka_volterra.means(state))] for t, state in numbers.items()]
    return [["t", "mean q", "mean p"], *rows]


def draw(numbers: Numbers) -> Figure:
    figure = Figure(figsize=(8.5, 2.9), layout="constrained")
    panels = figure.subplots(1, len(numbers), sharey=True)
    densities = [state.amplitudes.real / state.amplitudes.real.mean() for state in numbers.values()]
    # Orbits are level sets of the Hamiltonian. One passes through the blob's centre, at q = 0.7.
    levels = np.sort(
        lotka_volterra.hamiltonian(np.array([0.6, 0.7, 0.8, 0.9]), np.array([0.4, 0.3, 0.2, 0.1]))
    )
    for ax, (t, state), density in zip(panels, numbers.items(), densities, strict=True):
        q, p = state.axes
        image = ax.pcolormesh(q, p, density.T, cmap="Reds", vmin=0, vmax=densities[0].max())
        energy = lotka_volterra.hamiltonian(*np.meshgrid(q, p))
        ax.contour(q, p, energy, levels, colors="k", linewidths=0.5, linestyles="solid")
        ax.set(title=f"t = {t}", xlabel="q = −ln(prey)", aspect="equal")
    panels[0].set_ylabel("p = −ln(predator)")
    figure.colorbar(image, ax=panels, label="density", shrink=0.85)
    return figure
