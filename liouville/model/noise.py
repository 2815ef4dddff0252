"""Ito noise in transport coordinates, where the size of each noise must be free of its own axis."""

from collections.abc import Mapping

import numpy as np
from sympy import Expr

from liouville.errors import InputError
from liouville.model.algebra import cancel, shorten, substitute
from liouville.model.definition import Definition
from liouville.model.dependence import names_in
from liouville.model.expressions import compile_expression, symbol, to_text


def sizes(system: Definition) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The additive noises, and the proportional ones over their variables, at the parameters' values."""
    additive, proportional = {}, {}
    for name, size in system.noise.items():
        size = cancel(substitute(size, system.parameters), name)
        if size.is_zero:
            continue
        if name not in names_in(size):
            additive[name] = size
            continue
        ratio = cancel(size / symbol(name), name)
        if name in names_in(ratio) or name in system.periodic:
            shown = shorten(to_text(system.noise[name]))
            raise InputError(
                f"The noise on {name} has the size {shown}, which depends on {name}. A size must be free of "
                f"its own variable, or proportional to it. Write the equation for the Lamperti variable, the "
                f"integral of d{name}/({shown}), whose noise has size 1 and whose drift follows from Ito's "
                f"formula. For s*sqrt({name}) that is 2*sqrt({name})/s."
            )
        proportional[name] = ratio
    if system.change and (additive or proportional):
        raise InputError(
            f"The change of variables to {', '.join(system.change)} cannot be used with noise. Leave out "
            "`change`, or write the equations in the new variables by Ito's formula."
        )
    return additive, proportional


def check_logarithms(system: Definition, proportional: Mapping[str, Expr]) -> None:
    """Refuse a variable with proportional noise that starts at zero, or that its drift takes through zero."""
    if system.y0 is None or system.density is not None:
        return
    start = dict(zip(system.names, system.y0, strict=True))
    for name in proportional:
        cause = f"The noise on {name} is proportional to {name}, which is solved on a logarithmic axis"
        if start[name] == 0:
            raise InputError(f"{cause}, so {name} cannot start at 0. Start above or below 0.")
        rate = system.rates[system.names.index(name)]
        point = np.array([*(start | {name: 0.0}).values(), *system.parameters.values()])
        with np.errstate(all="ignore"):
            drift = compile_expression(rate, [*start, *system.parameters, "t"])(*point, np.float64(0))
        if drift * start[name] < 0:
            raise InputError(
                f"{cause}, but the drift is {drift:g} at {name} = 0, so {name} can change sign. "
                f"Use a drift that is 0 or points back at {name} = 0, or a size that is free of {name}."
            )


def check_uncertainty(system: Definition, proportional: Mapping[str, Expr]) -> None:
    """Refuse an uncertainty in the user's units on a logarithmic axis."""
    for name in (x for x in proportional if x in system.uncertainty):
        raise InputError(
            f"The noise on {name} is proportional to {name}, which is solved on a logarithmic axis, so its "
            f"start cannot have an `uncertainty`. Give `spread`, the standard deviation of log({name}), for "
            f"a log-normal start: it is about the uncertainty over the start of {name}."
        )
