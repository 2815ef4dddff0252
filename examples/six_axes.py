"""The Lorentz force in three space and three velocity dimensions, on 24 qubits.

`python six_axes.py small` runs a shorter span on 18 qubits.
"""

import sys

from liouville import Scheme, System, solve

small = sys.argv[1:] == ["small"]

# A warm cloud in a Penning trap, whose magnetic field is tilted so that all six axes are coupled.
trap = System.from_fields(
    E=["k*x/2", "k*y/2", "-k*z"],
    B=[0.3, 0.2, 1],
    space=3,
    parameters={"k": 0.3},
    y0=[1, -1, 1, 1, 0.8, -0.6],
    spread=[0.6, 0.6, 0.6, 0.4, 0.4, 0.4],
)
qubits, span, steps = (3, 0.3, 3) if small else (4, 2, 16)
times = [span * i / 4 for i in range(5)]
solution = solve(trap, times, tol=1e-2, scheme=Scheme(qubits=qubits, steps=steps, formula="strang"))

comparison = solution.compare()
print(solution)
for name, ours, theirs in zip(solution.names, solution.y[:, -1], comparison.y[:, -1], strict=True):
    print(f"mean {name:<2} = {ours:8.4f}   RK4: {theirs:8.4f}")
print(f"error against {comparison.members} RK4 trajectories: {comparison.max_error:.1e}")
