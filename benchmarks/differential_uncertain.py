"""Random uncertain problems against fine quadrature of their closed forms.

python -m benchmarks.differential_uncertain [COUNT] [SEED] [--thresholds]
"""

import argparse
import collections
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

import liouville

TOL = 1e-4
VERDICTS = ("right", "warned", "refused", "silently wrong")


class Problem(NamedTuple):
    """`final` gives x at the time `t` from the quantity `uncertain`, and is smooth between `breaks`."""

    text: str
    t: float
    uncertainty: dict[str, Any]
    final: Callable[[np.ndarray], np.ndarray]
    breaks: list[float]
    centre: float
    size: float
    uniform: bool
    extra_variance: float


def draw(random: np.random.Generator) -> Problem:
    centre, size = float(random.choice([0, 0, 1, -3, 1000])), float(random.choice([0.05, 0.3, 1]))
    uniform, t = random.random() < 0.3, float(random.choice([1, 2, 5]))
    place = random.uniform(-0.95, 0.95) if uniform else random.uniform(-1, 1) * random.choice([2, 5])
    a = round(centre + size * float(place), 4)
    w = round(size * float(random.choice([0.003, 0.03, 0.1, 0.9])), 5)
    x0, late = float(random.choice([0, 0, 1, 100])), round(0.7 * t, 2)
    u = f"(k - ({a}))"
    kinds: list[tuple[str, Callable[[np.ndarray], np.ndarray]]] = [
        (f"({u} > 0)", lambda d: t * (d > 0)),
        (f"(0 < {u} < {w})", lambda d: t * ((d > 0) & (d < w))),
        (f"max({u}, 0)", lambda d: t * np.maximum(d, 0)),
        (f"exp(-({u}/{w})^2)", lambda d: t * np.exp(-((d / w) ** 2))),
        (f"1/(1 + ({u}/{w})^2)", lambda d: t / (1 + (d / w) ** 2)),
        (f"tanh({u}/{w})", lambda d: t * np.tanh(d / w)),
        (f"(t > {late})*(abs({u}) < {w})", lambda d: (t - late) * (np.abs(d) < w)),
        (f"({u} + {size}*(t - {t}) > 0)", lambda d: np.clip(d / size, 0, t)),
        (f"cos({u}*t/{size})", lambda d: t * np.sinc(d * t / size / np.pi)),
    ]
    kind, extra = int(random.integers(len(kinds) + 1)), 0.0
    uncertainty: dict[str, Any] = {"k": (centre - size, centre + size) if uniform else size}
    if kind == len(kinds):  # a double well, whose separatrix is at k = a
        text, t = f"x' = x - x^3; x(0) = {centre - a:.4f}", 3 * t
        centre, a = round(centre - a, 4), 0.0
        uncertainty = {"x": (centre - size, centre + size) if uniform else size}

        def final(k: np.ndarray) -> np.ndarray:
            return k / np.sqrt(k**2 + (1 - k**2) * np.exp(-2 * t))
    else:
        rate, gain = kinds[kind]
        if random.random() < 0.15:  # a second uncertain quantity
            uncertainty["x"], extra = 0.01, 1e-4
        source = f"k' = 0; k(0) = {centre}" if random.random() < 0.3 else f"k = {centre}"
        text = f"x' = {rate}; x(0) = {x0}; {source}"

        def final(k: np.ndarray) -> np.ndarray:
            return x0 + gain(k - a)

    near = np.geomspace(1e-9, 1, 200) * size
    breaks = [a, a - w, a + w, a + size * t, *(a + near), *(a - near)]
    return Problem(text, t, uncertainty, final, breaks, centre, size, uniform, extra)


def draw_threshold(random: np.random.Generator) -> Problem:
    """A jump or a kink across two Gaussian quantities, which meet in one whose density is known."""
    t, x0 = float(random.choice([1, 2])), float(random.choice([0, 1, 100]))
    sizes, slope = random.choice([0.3, 1], 2), float(random.choice([1, -1, 0.5, 3]))
    size = float(np.hypot(sizes[0], slope * sizes[1]))
    a = round(size * random.uniform(-2, 2), int(random.choice([0, 3])))
    u, radius = f"(k + ({slope})*m - ({a}))", float(random.choice([1, 1.7, 2.5]))
    kinds: list[tuple[str, Callable[[np.ndarray], np.ndarray]]] = [
        (f"({u} > 0)", lambda z: z > a),
        (f"({u} <= 0)", lambda z: z <= a),
        (f"(0 < {u} < 0.5)", lambda z: (z > a) & (z < a + 0.5)),
        (f"max({u}, 0)", lambda z: np.maximum(z - a, 0)),
        (f"{u}*({u} > 0.5)", lambda z: (z - a) * (z > a + 0.5)),
        # An ellipse holds the weight that one Gaussian has below `inside`.
        (f"((k/{sizes[0]})^2 + (m/{sizes[1]})^2 < {radius}^2)", lambda z: z < inside),
    ]
    inside = size * float(ndtri(1 - np.exp(-(radius**2) / 2)))
    rate, gain = kinds[random.integers(len(kinds))]
    text, uncertainty = (
        f"x' = {rate}; x(0) = {x0}; k = 0; m = 0",
        dict(zip("km", sizes.tolist(), strict=True)),
    )
    return Problem(
        text, t, uncertainty, lambda z: x0 + t * gain(z), [a, a + 0.5, inside], 0.0, size, False, 0.0
    )


def reference(problem: Problem) -> tuple[float, float]:
    """The mean and the standard deviation, by Gauss-Legendre rules on over 4,000 intervals."""
    line = problem.centre + problem.size * np.linspace(-1, 1, 4001) * (1 if problem.uniform else 10)
    edges = np.union1d(line, np.clip(problem.breaks, line[0], line[-1]))
    roots, shares = np.polynomial.legendre.leggauss(8)
    k = edges[:-1, None] + np.diff(edges)[:, None] * (roots + 1) / 2
    weights = np.outer(np.diff(edges), shares)
    if not problem.uniform:
        weights *= np.exp(-(((k - problem.centre) / problem.size) ** 2) / 2)
    values = problem.final(k)
    mean = np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights) + problem.extra_variance
    return float(mean), float(np.sqrt(variance))


def verdict(problem: Problem) -> str:
    """A mean must be within `TOL`, and a deviation within ten times that, of the variable's largest size."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", liouville.AccuracyWarning)
        try:
            solution = liouville.solve(problem.text, problem.t, uncertainty=problem.uncertainty, tol=TOL)
        except liouville.LiouvilleError:
            return "refused"
    if solution.warnings:
        return "warned"
    (mean, std), row = reference(problem), solution.names.index("x")
    y, deviation = solution.y[row], solution.std[row]
    allowed = TOL * max(abs(mean), std, np.abs(y).max(), deviation.max()) + 1e-14
    right = abs(y[-1] - mean) <= allowed and abs(deviation[-1] - std) <= 10 * allowed
    return "right" if right else "silently wrong"


def run(count: int, seed: int, thresholds: bool = False) -> collections.Counter[str]:
    """How many problems had each verdict. Those that were not right are printed.

    Every twentieth has a threshold across two quantities, or with `thresholds` all have.
    """
    counts = collections.Counter(dict.fromkeys(VERDICTS, 0))
    for number in range(count):
        problem = (draw_threshold if thresholds or number % 20 == 19 else draw)(
            np.random.default_rng([seed, number])
        )
        counts[found := verdict(problem)] += 1
        if found != "right":
            print(f"{number}: {found}: {problem.text}, to {problem.t:g}, {problem.uncertainty}", flush=True)
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument("--thresholds", action="store_true", help="only thresholds across two quantities")
    totals = run(**vars(parser.parse_args()))
    print(", ".join(f"{number} {name}" for name, number in totals.items()))
    raise SystemExit(totals["silently wrong"] > 0)
