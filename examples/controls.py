"""What the quantum state adds to a leg: the legs beside two classical controls on the same mesh."""

import numpy as np
from scipy.integrate import solve_ivp

from liouville import Scheme, Transport, solve
from liouville.scheme.schedule import Schedule

rates, start, end = {"x": "v", "v": "x - x^3"}, [1.5, 0.0], 10
solution = solve(rates, end, y0=start, method="legs", emulator="array")
legs = list(solution.legs)
mesh = np.array([leg.t0 for leg in legs] + [end])


def field(t, y):
    return np.array([y[1], y[0] - y[0] ** 3])


def euler(y, h):
    return y + h * field(0, y)


flow = Transport(rates, box=(-2, 2), initial="1").flow  # a point needs neither the box nor the density


def splitting(y, h):
    y = y.copy()
    for factor in Schedule(flow, h, Scheme(steps=1, formula="order4")):
        y[factor.axis] += factor.displacement(y)
    return y


def path(step):
    points = [np.array(start)]
    for h in np.diff(mesh):
        points.append(step(points[-1], h))
    return np.array(points)


measured = np.array([leg.y0 for leg in legs] + [solution.y[:, -1]])
exact = solve_ivp(field, (0, end), start, "DOP853", mesh, rtol=1e-13, atol=1e-13).y.T

print(f"Largest error at the ends of {len(legs)} legs, relative to each variable's largest size")
for name, points in {
    "frame alone": path(euler),
    "legs": measured,
    "classical point": path(splitting),
}.items():
    print(f"{name}: {(np.abs(points - exact) / np.abs(exact).max(axis=0)).max():.1e}")

moved = np.diff(measured, axis=0)
by_frame = np.array([leg.frame.velocity * (leg.t1 - leg.t0) for leg in legs])
shares = np.linalg.norm(moved - by_frame, axis=1) / np.linalg.norm(moved, axis=1)
print(f"median share of a leg's displacement that is measured: {np.median(shares):.1%}")
