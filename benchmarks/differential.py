"""Solve seeded random systems that hide things between samples, and hold each against SciPy.

    python -m benchmarks.differential [COUNT] [--seed SEED]

The reference is DOP853 at 1e-12, restarted at every known jump and held to short steps across every bump and
wave. It evaluates Python's own text of the rates, and shares no code with the library.
"""

import argparse
import collections
import itertools
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from liouville import AccuracyWarning, LiouvilleError, System, solve

Rate = Callable[[float, np.ndarray], float]


class Term(NamedTuple):
    """A part of a rate, as text and as Python; the times at which to restart, and the longest safe step."""

    text: str
    value: Rate
    breaks: tuple[float, ...] = ()
    longest: float = math.inf


class Problem(NamedTuple):
    terms: list[list[Term]]
    y0: list[float]
    t0: float
    span: float
    tol: float

    @property
    def equations(self) -> dict[str, str]:
        return {f"x{j}": " + ".join(term.text for term in terms) for j, terms in enumerate(self.terms)}


def _forcing(rng: np.random.Generator, count: int, t0: float, span: float, offsets: list[float]) -> Term:
    """One thing that samples can miss. `t` is counted from `t0`, and each variable from its offset."""
    a, k, clock = round(rng.uniform(0.3, 2), 2), int(rng.integers(count)), f"(t - {t0})"
    x, x0, when = f"(x{k} - {offsets[k]})", offsets[k], round(rng.uniform(0.1, 0.9) * span, 3)
    level, width = round(rng.uniform(-1, 1), 2), span * 10.0 ** -int(rng.integers(2, 6))
    rate = int(rng.choice([1, 8, 16, 50, 64, 128, 256])) / span  # whole cycles in the span
    period = span / int(rng.choice([3, 8, 32]))
    around = tuple(when + width * side for side in (-300, -30, -8, -3, -1, 0, 1, 3, 8, 30, 300))
    edges = tuple(period * (n + part) for n in range(33) for part in (0, 1 / 16))
    kinds = [
        Term(
            f"{a}*cos(2*pi*{rate}*{clock})", lambda t, y: a * math.cos(2 * math.pi * rate * t), (), 0.2 / rate
        ),
        Term(
            f"{a}*sin(pi*{rate}*{clock})^2",
            lambda t, y: a * math.sin(math.pi * rate * t) ** 2,
            (),
            0.2 / rate,
        ),
        Term(
            f"{a}*{x}*cos(2*pi*{rate}*{clock})/4",
            lambda t, y: a * (y[k] - x0) * math.cos(2 * math.pi * rate * t) / 4,
            (),
            0.2 / rate,
        ),
        Term(
            f"exp(-(({clock} - {when})/{width})^2)/{width}",
            lambda t, y: math.exp(-(((t - when) / width) ** 2)) / width,
            around,
        ),
        Term(
            f"{width}/({width}^2 + ({clock} - {when})^2)",
            lambda t, y: width / (width**2 + (t - when) ** 2),
            around,
        ),
        Term(
            f"({when} < {clock} < {when + width})/{width}",
            lambda t, y: (when < t < when + width) / width,
            (when, when + width),
        ),
        Term(
            f"{a}*(mod({clock}, {period}) < {period / 16})",
            lambda t, y: a * (t % period < period / 16),
            edges,
        ),
        Term(f"{a}*floor({clock}/{period})/8", lambda t, y: a * (t // period) / 8, edges),
        Term(f"{a}*erf(({clock} - {when})/{width})", lambda t, y: a * math.erf((t - when) / width), around),
        Term(
            f"{a}*exp(-(({x} - {level})/0.02)^2)",
            lambda t, y: a * math.exp(-(((y[k] - x0 - level) / 0.02) ** 2)),
            (),
            5e-3,
        ),
        Term(f"-{a}*max({x} - {level}, 0)", lambda t, y: -a * max(y[k] - x0 - level, 0), (), span / 200),
        Term(f"{a}*sin(8*pi*{x})/8", lambda t, y: a * math.sin(8 * math.pi * (y[k] - x0)) / 8, (), 0.02),
    ]
    return kinds[rng.integers(len(kinds))]


def draw(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    count, span = int(rng.choice([1, 1, 2, 2, 3, 4, 7])), float(rng.choice([1, 2, 4, 8, 10, 16]))
    t0, offsets = (
        float(rng.choice([0, 0, 0, 1000])),
        [float(rng.choice([0, 0, 0, 100])) for _ in range(count)],
    )

    def smooth(j: int) -> Term:
        k, damping, gain = (j + 1) % count, float(rng.choice([0, 0.1, 1])), round(rng.normal(), 2)
        text = f"-{damping}*(x{j} - {offsets[j]}) + {gain}*tanh(x{k} - {offsets[k]})"
        return Term(text, lambda t, y: -damping * (y[j] - offsets[j]) + gain * math.tanh(y[k] - offsets[k]))

    terms = [[smooth(j)] if count > 1 or rng.random() < 0.7 else [] for j in range(count)]
    for j in [0, *rng.integers(count, size=rng.integers(3))]:
        terms[j].append(_forcing(rng, count, t0, span, offsets))
    y0 = [offset + float(rng.choice([0, 1, round(rng.normal(), 2)])) for offset in offsets]
    return Problem(terms, y0, t0, span, float(rng.choice([1e-2, 1e-4, 1e-4, 1e-4, 1e-6])))


def reference(problem: Problem, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The answer at `times` since the start, and each variable's largest magnitude."""
    every = [term for terms in problem.terms for term in terms]
    breaks = sorted({0.0, problem.span, *(t for term in every for t in term.breaks if 0 < t < problem.span)})
    y, found, largest = np.array(problem.y0), np.empty((len(problem.y0), len(times))), np.abs(problem.y0)
    for first, last in itertools.pairwise(breaks):
        inset = min(1e-13 * problem.span, (last - first) / 4)  # so that each piece sees one side of its jumps

        def rates(
            t: float, y: np.ndarray, low: float = first + inset, high: float = last - inset
        ) -> list[float]:
            return [sum(term.value(min(max(t, low), high), y) for term in terms) for terms in problem.terms]

        options: dict[str, Any] = {
            "rtol": 1e-12,
            "atol": 1e-14,
            "max_step": min(term.longest for term in every),
        }
        piece = solve_ivp(rates, (first, last), y, "DOP853", dense_output=True, **options)
        if (mine := (times >= first) & (times <= last + 1e-9 * (last == problem.span))).any():
            found[:, mine] = piece.sol(times[mine])
        y, largest = piece.y[:, -1], np.maximum(largest, np.abs(piece.y).max(axis=1))
    return found, np.maximum(largest, np.abs(found).max(axis=1))


def verdict(seed: int) -> tuple[str, str]:
    """ "right", "warned", "refused" or "silently wrong", and the particulars."""
    problem = draw(seed)
    system = System.from_equations(problem.equations, y0=problem.y0, t0=problem.t0)
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            solution = solve(system, problem.t0 + problem.span, tol=problem.tol)
    except LiouvilleError as error:
        return "refused", str(error)
    if solution.warnings:
        return "warned", solution.warnings[0]
    exact, largest = reference(problem, solution.t - problem.t0)
    error = float((np.abs(solution.y - exact).max(axis=1) / np.where(largest > 1e-9, largest, 1.0)).max())
    return "right" if error <= problem.tol else "silently wrong", f"error {error:.2g}, {solution!r}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.differential", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first system")
    arguments, tally = parser.parse_args(), collections.Counter[str]()
    for seed in range(arguments.seed, arguments.seed + arguments.count):
        outcome, particulars = verdict(seed)
        tally[outcome] += 1
        if outcome != "right":
            problem = draw(seed)
            print(f"{seed}: {outcome}: {particulars}\n    {problem.equations} {problem[1:]}", flush=True)
    print(", ".join(f"{tally[name]} {name}" for name in ("right", "warned", "refused", "silently wrong")))
    return int(tally["silently wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
