"""Fix the scheme by hand: the error of the paper's first-order formula halves as the steps double."""

import warnings

from liouville import AccuracyWarning, Scheme, solve

# These runs are coarse on purpose, and solve would say so each time.
warnings.simplefilter("ignore", AccuracyWarning)

print("formula   steps  error against RK4")
for formula in ("standard", "strang"):
    for steps in (20, 40, 80):
        scheme = Scheme(qubits=7, steps=steps, formula=formula, stencil=20)
        solution = solve("harmonic", [2], scheme=scheme)
        print(f"{formula:9} {steps:5}  {solution.compare().max_error:.2e}")
