"""From typed equations to a moment measured on the circuit, by three protocols."""

import math

from liouville import Scheme, Transport
from liouville.circuits import estimate

# A harmonic oscillator, with a Gaussian density that starts at x = 1.5.
problem = Transport({"x": "v", "v": "-x"}, box=(-5, 5), initial="exp(-((x - 1.5)^2 + v^2) / 2)")
scheme = Scheme(qubits=4, steps=5, formula="strang")

print(f"exact mean of v at t = 1: {-1.5 * math.sin(1):.5g}")
for method in ("sampling", "hadamard", "iterative"):
    print(estimate(problem, 1, scheme, "v", method=method, precision=0.05, seed=1))
