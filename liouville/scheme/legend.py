"""What a flow's axes and clock stand for in the system that it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sympy import Expr

from liouville.model.conversion import Conversion
from liouville.scheme.grid import Box


@dataclass(frozen=True)
class Legend:
    """The way back from a grid to the user's variables. The default is that of a flow given directly.

    Attributes:
        t0: The user's time at the flow's time 0.
        variables: Each variable that is not itself an axis, in transport coordinates.
        frame: Of a leg: each axis's origin, velocity and width, in transport coordinates.
        constants: The transport coordinates that have no axis.
    """

    t0: float = 0.0
    variables: Mapping[str, Expr] = field(default_factory=dict)
    frame: tuple[tuple[float, float, float], ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, conversion: Conversion) -> "Legend":
        pairs = zip(conversion.system.names, conversion.inverses, strict=True)
        return cls(conversion.t0, {x: way for x, way in pairs if getattr(way, "name", None) != x})

    def box_at(self, box: Box, time: float) -> Box:
        """The box in transport coordinates, at a time of the flow's."""
        if not self.frame:
            return box
        return tuple(
            (origin + velocity * time + width * lo, origin + velocity * time + width * hi)
            for (lo, hi), (origin, velocity, width) in zip(box, self.frame, strict=True)
        )
