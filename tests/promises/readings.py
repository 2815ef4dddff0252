"""What a user can read from a solution. Release 17944f3 ran this to write its expected.json."""

import dataclasses
import json
import warnings

import numpy as np

from liouville import AccuracyWarning, LiouvilleError, evolve


def legs(solution):
    """The first, the middle and the last leg, each evolved again."""
    return [
        {
            "span": [leg.t0, leg.t1],
            "scheme": dataclasses.asdict(leg.scheme),
            "y0": leg.y0,
            "frame": leg.frame._asdict(),
            "end": leg.read(evolve(leg.problem, leg.t1 - leg.t0, leg.scheme)),
        }
        for leg in (solution.legs[index] for index in (0, len(solution.legs) // 2, -1))
    ]


def density(solution):
    found = solution.density(-1, 0)
    return {"names": found.names, "ends": found.axes[0][[0, -1]], "values": found.values}


def between_outputs(solution):
    return solution(solution.t[:-1] + 0.37 * np.diff(solution.t))


def comparison(solution):
    found = solution.compare()
    return {"method": found.method, "y": found.y, "max_error": found.max_error}


READINGS = {
    "dict": lambda solution: solution.to_dict(),
    "between outputs": between_outputs,
    "density": density,
    "second moment": lambda solution: solution.moment(2),
    "expectation": lambda solution: solution.expectation(f"cos({solution.names[0]})"),
    "comparison": comparison,
    "legs": lambda solution: legs(solution) if solution.legs else None,
    "wave": lambda solution: dataclasses.asdict(solution.wave()),
}


def read(solution, reading):
    """One reading as plain data, or None if this kind of solution has none."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        try:
            found = READINGS[reading](solution)
        except LiouvilleError:
            return None
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))
