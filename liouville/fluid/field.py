"""The electric field of a self-consistent plasma's density."""

import numpy as np

from liouville.model.algebra import evaluate, substitute
from liouville.model.system import System
from liouville.scheme.poisson import Poisson, poisson_of


def field_of(system: System, keep: tuple[int, ...], density: np.ndarray) -> np.ndarray | None:
    """The field (components, *grid, times) of a density on the positions `keep`, averaged over the others.

    Poisson's equation is linear, so that average is the field of the averaged density. It has no part along
    the other positions. None for test particles, and where a charge of zero leaves the field undefined.
    """
    if (poisson := poisson_of(system)) is None:
        return None
    assert system.kinetic is not None
    mass = system.kinetic.mass_at(system.parameters)
    charge = evaluate(substitute(system.kinetic.charge, system.parameters))
    if not charge:
        return None
    kept = Poisson(tuple(poisson.box[j] for j in keep), poisson.frequency)
    field = np.zeros((len(system.kinetic.velocities), *density.shape))
    for place, axis in enumerate(keep):
        for i in range(density.shape[-1]):
            field[axis, ..., i] = mass / charge * kept.acceleration(density[..., i], place)
    return field
