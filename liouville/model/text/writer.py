"""The table of a model as plain text."""

import re
from collections.abc import Mapping
from typing import Any

from liouville.errors import InputError
from liouville.model import arguments
from liouville.model.display import differential
from liouville.model.text.formulas import HIDEABLE

# What plain text says, and labels and advice, which do not change the solution.
_WRITTEN = ("equations", "hamiltonian", "coordinates", "momenta", "parameters", "auxiliary", "y0", "t0", "t")
_LABELS = ("version", "name", "description", "ranges", "short_t", "conserved", "change", "inverse")


def write(model: Mapping[str, Any]) -> str:
    """Text that gives the same equations, parameters, start and span."""
    names = [*model.get("equations", ()), *model.get("coordinates", ()), *model.get("momenta", ())]
    periodic = model.get("periodic", {})
    lost = [key for key in model if key not in (*_WRITTEN, *_LABELS, "periodic", "noise")]
    if not lost and {x: tuple(y) for x, y in periodic.items()} != arguments.periodic(list(periodic), names):
        lost.append("period")
    definitions = {x: _number(y) for x, y in model.get("parameters", {}).items()} | model.get("auxiliary", {})
    if "hamiltonian" in model and "H" in [*definitions, *names]:
        lost.append("name H")
    noise = model.get("noise", {})
    wieners = {x: f"dW{index}" if len(noise) > 1 else "dW" for index, x in enumerate(noise, 1)}
    if noise and "hamiltonian" in model:
        lost.append("noise")
    taken = [*definitions, *names]
    differentials = ["dt", *wieners.values(), *(f"d{x}" for x in noise)] if noise else []
    lost += [f"name {x}" for x in dict.fromkeys(differentials) if [*taken, *differentials].count(x) > 1]
    formulas = " ".join(
        [
            *model.get("equations", {}).values(),
            model.get("hamiltonian", ""),
            *definitions.values(),
            *noise.values(),
        ]
    )
    lost += [
        f"name {x}" for x in HIDEABLE if x in [*definitions, *names] and re.search(rf"\b{x}\(", formulas)
    ]
    if lost:
        raise InputError(f"Plain text cannot hold this system's {', '.join(lost)}. Use to_toml().")
    lines = [
        differential(x, rate, noise[x], wieners[x]) if x in noise else f"{x}' = {rate}"
        for x, rate in model.get("equations", {}).items()
    ]
    if "hamiltonian" in model:
        lines.append(f"H = {model['hamiltonian']}")
        lines += [f"{key} {', '.join(model[key])}" for key in ("coordinates", "momenta")]
    lines += [f"{x} = {formula}" for x, formula in definitions.items()]
    if periodic:
        lines.append(f"periodic {', '.join(periodic)}")
    t0 = _number(model.get("t0", 0.0))
    lines += [f"{x}({t0}) = {_number(y)}" for x, y in zip(names, model.get("y0", ()), strict=False)]
    text = "\n".join([*lines, f"t = {t0}..{_number(model['t'])}", ""])
    return re.sub(r"/(d[tT][0-9]?)\b", r"/(\1)", text)  # or a quotient would read as a derivative


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
