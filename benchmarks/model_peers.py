"""The classical side of `benchmarks.models`: a reference answer, SciPy's DOP853, and heyoka."""

import functools
import math
import operator
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from benchmarks.timing import race
from liouville import System
from liouville.model.algebra import size, substitute
from liouville.model.expressions import FUNCTIONS, If, Real, symbol

RTOL = 1e-8
COMPACT_FROM = 150  # nodes in the rates; heyoka's default mode compiles large models for minutes

Model = dict[str, Any]


def system_of(model: Model) -> System:
    return System.from_equations(model["equations"], parameters=model["parameters"], y0=model["y0"])


def difference(y: np.ndarray, exact: np.ndarray) -> float:
    """The largest error of any variable, relative to its largest magnitude. Infinite if either has a gap."""
    if y.shape != exact.shape or not (np.isfinite(y).all() and np.isfinite(exact).all()):
        return math.inf
    return float((np.abs(y - exact).max(axis=1) / np.maximum(np.abs(exact).max(axis=1), 1e-300)).max())


def python_rates(system: System) -> Callable[[float, np.ndarray], np.ndarray]:
    """The rates as a user of SciPy would write them: plain Python on floats, with intermediates."""
    rates = [
        substitute(rate, system.parameters)
        .replace(Real, lambda x: x)
        .replace(If, lambda condition, a, b: sympy.Piecewise((a, condition > 0.5), (b, True)))
        for rate in system.rates
    ]
    function = sympy.lambdify([symbol(x) for x in ("t", *system.names)], rates, "math", cse=True)

    def field(t: float, y: np.ndarray) -> np.ndarray:
        try:
            return np.array(function(float(t), *y.tolist()), dtype=float)
        except (ArithmeticError, ValueError, TypeError):  # a trial step left the domain, and is rejected
            return np.full(len(y), np.nan)

    return field


def _integrator(model: Model, times: np.ndarray) -> Callable[..., np.ndarray]:
    rates, scale = python_rates(system_of(model)), np.abs(model["y0"]).max() or 1.0

    def integrate(method: str, rtol: float, max_step: float = math.inf) -> np.ndarray:
        options = {"rtol": rtol, "atol": 1e-3 * rtol * scale, "max_step": max_step}
        return np.asarray(solve_ivp(rates, (0, model["t"]), model["y0"], method, times, **options).y)

    return integrate


def reference(model: Model, times: np.ndarray) -> tuple[np.ndarray, float]:
    """The answer, and how far it is from one at a tolerance ten times looser."""
    integrate = _integrator(model, times)
    # Where stability bounds its steps, DOP853's dense output is far worse than its steps' ends.
    for method, rtol in (("Radau", 1e-10) if model.get("stiff") else ("DOP853", 1e-13), ("LSODA", 1e-12)):
        fine, coarse = (
            integrate(method, x, model["t"] / 500) for x in (rtol, 10 * rtol)
        )  # no pulse is leapt
        if difference(coarse, fine) < 1e-5:
            break
    return fine, difference(coarse, fine)


def dop853_seconds(model: Model, times: np.ndarray) -> float:
    run = functools.partial(_integrator(model, times), "DOP853", RTOL)
    ((seconds, _),) = race(run, repeats=1)
    return seconds if seconds > 0.3 else race(run)[0][0]


def run_heyoka(model: Model, times: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Seconds with compiling, seconds of the run alone, and the answer. Switches are given no events."""
    import heyoka

    if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
        heyoka.llvm_state.set_diskcache_enabled(False)
    system = system_of(model)
    rates = [substitute(rate, system.parameters) for rate in system.rates]
    equations = [
        (heyoka.expression(x), _translated(r, heyoka)) for x, r in zip(system.names, rates, strict=True)
    ]
    started = time.perf_counter()
    compact = sum(map(size, rates)) >= COMPACT_FROM
    integrator = heyoka.taylor_adaptive(equations, list(system.y0), tol=RTOL, compact_mode=compact)
    compiled = time.perf_counter()
    y = integrator.propagate_grid(times)[-1].T
    ended = time.perf_counter()
    return ended - started, ended - compiled, y


def _translated(expr: sympy.Expr, heyoka: Any) -> Any:
    if expr.is_number:
        return heyoka.expression(float(expr))
    if expr.is_Symbol:
        return heyoka.time if expr.name == "t" else heyoka.expression(expr.name)
    parts, zero = [_translated(x, heyoka) for x in expr.args], heyoka.expression(0.0)
    pairwise = {
        sympy.Add: operator.add,
        sympy.Mul: operator.mul,
        sympy.Pow: operator.pow,
        sympy.Max: lambda a, b: heyoka.select(heyoka.gt(a, b), a, b),
        sympy.Min: lambda a, b: heyoka.select(heyoka.gt(a, b), b, a),
    }
    if expr.func in pairwise:
        return functools.reduce(pairwise[expr.func], parts)
    others = {
        Real: lambda x: x,
        If: heyoka.select,
        sympy.Abs: lambda x: heyoka.select(heyoka.gt(x, zero), x, -x),
        sympy.sign: lambda x: heyoka.gt(x, zero) - heyoka.gt(zero, x),
        sympy.Heaviside: lambda x, at_zero: heyoka.gt(x, zero) + at_zero * heyoka.eq(x, zero),
    }
    return (others.get(expr.func) or getattr(heyoka, FUNCTIONS[expr.func][0]))(*parts)
