"""The Fermi-Pasta-Ulam-Tsingou chain (1955): eight masses between two walls, started in the lowest mode."""

import itertools
import math

from liouville.model.system import System

_MASSES = range(1, 9)
_POSITIONS, _MOMENTA = ([f"{letter}{i}" for i in _MASSES] for letter in "qp")
_STRETCHES = [f"({right} - {left})" for left, right in itertools.pairwise(["0", *_POSITIONS, "0"])]

system = System.from_hamiltonian(
    " + ".join([*(f"{p}^2/2" for p in _MOMENTA), *(f"{s}^2/2 + alpha*{s}^3/3" for s in _STRETCHES)]),
    coordinates=_POSITIONS,
    momenta=_MOMENTA,
    name="fput",
    description="A chain of eight masses, whose energy leaves the lowest mode and returns",
    parameters={"alpha": 0.25},
    ranges={"alpha": (0, 0.5)},
    y0=[*(round(math.sin(math.pi * i / len(_STRETCHES)), 6) for i in _MASSES), *[0] * len(_MASSES)],
    t=400,
    short_t=1,
)
