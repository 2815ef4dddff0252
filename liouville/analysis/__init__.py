"""Planning a run, estimating its error, and judging it by RK4."""
