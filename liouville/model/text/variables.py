"""Which names of a text are its variables, and in what order."""

import itertools
import re
from collections.abc import Collection

from liouville.errors import InputError
from liouville.model.arguments import MAX_VARIABLES
from liouville.model.parser import CALLS, CONSTANTS, check_name, spelling
from liouville.model.text.formulas import HIDEABLE
from liouville.model.text.statements import Statements, derivatives
from liouville.model.text.stochastic import EXAMPLE, WIENER


def orders(found: Statements) -> dict[str, int]:
    """Each variable's highest derivative, in the order of the equations that give them."""
    rows = [derivatives([*left, *right]) for left, right, _ in found.equations]
    highest: dict[str, int] = {}
    for token in (x for row in rows for x in row):
        name = token.text.rstrip("'")
        highest[name] = max(highest.get(name, 0), token.text.count("'"))
        with found.source.blame(token.place):
            check_name(name, "variable")
            if sum(highest.values()) > MAX_VARIABLES:
                raise InputError(f"a system has at most {MAX_VARIABLES} variables, counting derivatives.")
    ordered: dict[str, int] = {}
    spare = []
    for row in rows:
        names = [x.text.rstrip("'") for x in row if x.text.count("'") == highest[x.text.rstrip("'")]]
        if name := next((x for x in names if x not in ordered), ""):
            ordered[name] = highest[name]
        else:
            spare.append(row[0])
    if len(rows) > len(highest):
        name = spare[0].text.rstrip("'")
        raise found.source.error(
            spare[0].place,
            f"{name} has more than one equation. Keep one; for a start, write it like {name}'(0) = 1.",
        )
    if len(rows) < len(highest):
        token = next(x for row in rows for x in row if x.text.rstrip("'") not in ordered)
        hint = f" {EXAMPLE}" if WIENER.fullmatch("d" + token.text[:-1]) else ""
        raise found.source.error(
            token.place, f"no equation gives {token.text}. Give one for each variable.{hint}"
        )
    return ordered | highest


def canonical_pairs(found: Statements, given: Collection[str]) -> tuple[list[str], list[str]]:
    """The coordinates and momenta of H: as listed, or else the open names that pair up like q and p."""
    place = found.definitions["H"].name.place
    advice = "Name them, as in 'coordinates x, y; momenta u, v'."
    if "coordinates" in found.lists or "momenta" in found.lists:
        qs, ps = ([x.text for x in found.lists.get(key, [])] for key in ("coordinates", "momenta"))
        if len(qs) != len(ps) or not qs:
            raise found.source.error(place, f"the coordinates and momenta must pair up one to one. {advice}")
        return qs, ps
    taken = {"t", "and", "or", "not", *CALLS, *CONSTANTS, *found.definitions, *given}
    formulas = [[*x.formula, x.name] for x in found.definitions.values()]
    uncalled = {x.text for tokens in formulas for x, y in itertools.pairwise(tokens) if y.text != "("}
    taken -= uncalled.intersection(HIDEABLE) - {*found.definitions, *given}
    free = {
        x.text
        for definition in found.definitions.values()
        for x in definition.formula
        if x.kind == "name" and spelling(x.text) not in taken and x.text not in definition.arguments
    } | {x.name.text for x in found.starts}
    pairs = {}
    for p in sorted(x for x in free if x[0] == "p"):
        suffix = p[1:].lstrip("_")
        options = ["q" + p[1:], suffix, "x" + p[1:]]
        if p == "p" and len(free) == 2:
            options += free - {"p"} if any(x.name.text != "p" for x in found.starts) else []
            options += ["theta", "θ", "phi", "φ", "r", "y", "z"]
        if q := next((x for x in options if x in free), ""):
            pairs[q] = p
        elif re.fullmatch(r"[0-9]*|[xyz]", suffix) or p[1] == "_":  # H may be free of a coordinate
            pairs[suffix if suffix[:1].isalpha() else "q" + p[1:]] = p
    if not pairs:
        raise found.source.error(place, f"H has no pair of names like q and p, or x and px. {advice}")
    qs = sorted(pairs)
    return qs, [pairs[q] for q in qs]
