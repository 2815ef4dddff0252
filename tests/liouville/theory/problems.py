"""Problems shared by the tests of the error theory."""

import numpy as np
from scipy.integrate import solve_ivp

from liouville import Transport


def paper(drive=1.6):
    return Transport(
        {"x": "v", "v": f"-(x - {drive}*t)"}, (-0.5, 0.5), "exp(-100*((x + 0.1)^2 + (v - 0.1)^2))"
    )


def random_smooth(seed, axes=2):
    """A driven periodic flow and a smooth periodic start."""
    random, names = np.random.default_rng(seed), "xyz"[:axes]

    def number():
        return f"({random.uniform(-1, 1):.3f})"

    velocities = {
        name: " + ".join(
            f"{number()}*sin({other} + 3*{number()} + 3*{number()}*t)" for other in names if other != name
        )
        for name in names
    }
    start = " + ".join(f"cos({name} + 3*{number()})" for name in names)
    return Transport(velocities, (-np.pi, np.pi), f"exp({start})")


def true_mean(problem, t, function):
    """By flying a weighted ensemble forwards with SciPy: for a periodic two-axis problem."""
    points = np.array(np.meshgrid(*[np.linspace(-np.pi, np.pi, 48, endpoint=False)] * 2)).reshape(2, -1)
    weights = problem.initial(*points) ** 2
    flight = solve_ivp(
        lambda time, y: problem.flow(y.reshape(2, -1), time).ravel(),
        (0, t),
        points.ravel(),
        "DOP853",
        rtol=1e-12,
        atol=1e-13,
    )
    return weights @ function(*flight.y[:, -1].reshape(2, -1)) / weights.sum()
