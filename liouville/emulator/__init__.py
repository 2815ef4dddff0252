"""The array kernels that run a schedule."""
