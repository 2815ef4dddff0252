"""The paper's method: one coherent evolution of the density, planned from classical trajectories."""
