"""The rate and frequency of a self-consistent plasma's strongest wave."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Wave:
    """The field's strongest mode in one phase, where it goes as exp(rate*t) * cos(frequency*t).

    Attributes:
        rate: The fitted growth rate of its amplitude, negative if it is damped. The energy's is twice that.
        frequency: The fitted angular frequency, never negative.
        wavenumber: The length of its wavevector.
        window: The first and last time of the phase that was fitted.
        theory_rate: That of the dominant root of the kinetic dispersion relation. None unless the start is
            a sum of Maxwellians in no outside field, and the phase is linear. With collisions, it must be
            the Maxwellian to which they lead.
        theory_frequency: The same root's frequency, or None.
        linear: Whether the phase ends before trapped particles change the wave. If not, it is only roughly
            exponential, and the rate depends on the window.
        later: The phases of damping or growth that follow the first, each a `Wave`.
    """

    rate: float
    frequency: float
    wavenumber: float
    window: tuple[float, float]
    theory_rate: float | None
    theory_frequency: float | None
    linear: bool = True
    later: tuple["Wave", ...] = ()


Span = tuple[float, float]
WaveFitter = Callable[[Span | None], Wave]  # fits over a span, or finds the phases itself
