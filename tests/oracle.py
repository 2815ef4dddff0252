"""An independent reference for tests: SciPy's DOP853 on the user's own equations."""

import numpy as np
from scipy.integrate import solve_ivp

from liouville.model.expressions import compile_expression


def trajectory(system, times):
    functions = [compile_expression(rate, [*system.names, *system.parameters, "t"]) for rate in system.rates]
    size = np.abs(system.y0).max() or 1.0

    def rates(t, y):
        return [f(*y, *system.parameters.values(), t) for f in functions]

    result = solve_ivp(
        rates, (0, times[-1]), system.y0, "DOP853", t_eval=times, rtol=1e-11, atol=1e-14 * size
    )
    return result.y


def true_error(solution):
    """The error of a single trajectory, in the measure of tol."""
    exact = trajectory(solution.system, solution.t)
    return (np.abs(solution.y - exact).max(axis=1) / np.abs(exact).max(axis=1)).max()
