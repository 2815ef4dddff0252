"""The fields of a system, and how they are compared, printed and written as a table."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from liouville.model import display, modelfile
from liouville.model import kinetic as kinetics
from liouville.model.algebra import evaluate, substitute
from liouville.model.arguments import FrozenDict, Interval
from liouville.model.expressions import TIME, to_text


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Definition:
    """The data of a `System`, whose docstring describes each field."""

    names: tuple[str, ...]
    rates: tuple[Expr, ...]
    spread: tuple[float, ...]
    name: str = "system"
    description: str = ""
    parameters: Mapping[str, float] = dataclasses.field(default_factory=FrozenDict)
    ranges: Mapping[str, Interval] = dataclasses.field(default_factory=FrozenDict)
    y0: tuple[float, ...] | None = None
    t: float = 10.0
    short_t: float | None = None
    t0: float = 0.0
    auxiliary: Mapping[str, Expr] = dataclasses.field(default_factory=FrozenDict)
    uncertainty: Mapping[str, float | Interval] = dataclasses.field(default_factory=FrozenDict)
    periodic: Mapping[str, Interval] = dataclasses.field(default_factory=FrozenDict)
    period_formulas: Mapping[str, Expr | tuple[Expr, ...]] = FrozenDict()
    box: tuple[Interval, ...] | None = None
    density: Expr | np.ndarray | None = None
    noise: Mapping[str, Expr] = FrozenDict()
    hamiltonian: Expr | None = None
    kinetic: kinetics.Kinetic | None = None
    conserved: Expr | None = None
    change: Mapping[str, Expr] = dataclasses.field(default_factory=FrozenDict)
    inverse: Mapping[str, Expr] = dataclasses.field(default_factory=FrozenDict)

    @property
    def plasma_frequency(self) -> float:
        """Above 0 if the particles of a kinetic system feel their own field."""
        return evaluate(substitute(self.kinetic.plasma_frequency, self.parameters)) if self.kinetic else 0.0

    @property
    def noisy(self) -> bool:
        """Whether some noise has a size other than 0, at these parameter values or at uncertain ones."""
        certain = {x: value for x, value in self.parameters.items() if x not in self.uncertainty}
        return any(not substitute(size, certain).is_zero for size in self.noise.values())

    def to_dict(self) -> dict[str, Any]:
        """The system as plain lists, numbers and text.

        Returns:
            The model file's table, which `from_dict` reads.
        """
        collisions = kinetics.noise(self.kinetic)
        model: dict[str, Any] = {
            "version": modelfile.NOISE_VERSION if self.noise or collisions else modelfile.VERSION
        }
        if self.kinetic is not None:
            model["kinetic"] = kinetics.table(self.kinetic)
        elif self.hamiltonian is None:
            model["equations"] = dict(zip(self.names, self.rates, strict=True))
        else:
            half = len(self.names) // 2
            model.update(
                hamiltonian=self.hamiltonian, coordinates=self.names[:half], momenta=self.names[half:]
            )
        model |= {key: getattr(self, key) for key in ("parameters", *modelfile.OPTIONS)}
        model["periodic"] = {**self.periodic, **self.period_formulas}
        model["noise"] = {x: size for x, size in self.noise.items() if x not in collisions}
        energy = kinetics.total_energy(self.kinetic, self.periodic) if self.kinetic else self.hamiltonian
        if self.conserved == energy and not (energy and energy.has(TIME)):
            del model["conserved"]
        if not self.t0:
            del model["t0"]
        if not any(self.spread):
            del model["spread"]
        return {key: x for key, x in _plain(model).items() if x not in (None, "", {}) or key == "name"}

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        return tuple((x.shape, x.tobytes()) if isinstance(x, np.ndarray) else x for x in values)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Definition) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(self.density, np.ndarray):  # a copy of a read-only array is writeable
            self.density.flags.writeable = False

    def __str__(self) -> str:
        lines = [f"{self.name}: {self.description}" if self.description else self.name]
        if self.hamiltonian is not None:
            lines.append(f"H = {to_text(self.hamiltonian)}")
        stochastic = display.differentials(self.names, self.rates, self.noise)
        for x, rate in zip(self.names, self.rates, strict=True):
            lines.append(f"{stochastic[x]}  (Ito)" if x in stochastic else f"d{x}/dt = {to_text(rate)}")
        if self.plasma_frequency:
            lines.append(f"and the particles' own field, at a plasma frequency of {self.plasma_frequency:g}")
        if self.parameters:
            lines.append("with " + ", ".join(f"{x} = {value:.6g}" for x, value in self.parameters.items()))
        if self.density is not None:
            lines.append(f"from the density {self._describe_density()}")
        elif self.y0 is not None:
            lines.append(
                "from " + ", ".join(f"{x} = {y:.6g}" for x, y in zip(self.names, self.y0, strict=True))
            )
        if self.uncertainty:
            lines.append("uncertain by " + display.uncertainties(self.uncertainty))
        return "\n  ".join(lines)

    def _describe_density(self) -> str:
        if isinstance(self.density, np.ndarray):
            return f"given on a {' x '.join(map(str, self.density.shape))} grid"
        assert self.density is not None
        used = {str(x) for x in self.density.free_symbols}
        starts = zip(self.names, self.y0 or (), self.spread, strict=True)
        bells = [f"{x} = {y:.6g} ± {s:.6g}" for x, y, s in starts if s and x not in used]
        return to_text(self.density) + (f", times a Gaussian in {', '.join(bells)}" if bells else "")

    def __repr__(self) -> str:
        return display.one_line(self.name, self.names, self.rates, self.noise, self.parameters)

    def _repr_latex_(self) -> str:
        rates = dict(zip(self.names, self.rates, strict=True))
        energy = {} if self.hamiltonian is None else {"H": self.hamiltonian}
        start = dict(zip(self.names, self.y0, strict=True)) if self.y0 and self.density is None else {}
        return display.typeset(
            rates, self.noise, {**energy, **self.auxiliary}, self.parameters, start, self.t0
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return to_text(value) if isinstance(value, Expr) else value
