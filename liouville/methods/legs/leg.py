"""One leg as an ordinary transport problem, which the emulator and the circuits both take."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from liouville.emulator.evolve import Evolution
from liouville.emulator.snapshot import marginal
from liouville.errors import InputError
from liouville.methods.legs.engines import Engine
from liouville.methods.legs.frames import START, Frames
from liouville.model.branch import Branch
from liouville.model.conversion import Conversion
from liouville.scheme.legend import Legend
from liouville.scheme.options import Scheme
from liouville.scheme.starts import Product
from liouville.scheme.transport import Transport


@dataclass(frozen=True, eq=False, repr=False)
class Leg:
    """One short run: prepare a blob at `y0`, evolve it from `t0` to `t1`, and measure its mean.

    `leg.read(evolve(leg.problem, leg.t1 - leg.t0, leg.scheme))` gives the variables at `t1`.

    Attributes:
        t0, t1: The times at which it starts and ends.
        scheme: Its qubits and its one step.
        frame: The straight line that carries its box, and the blob's widths, in transport coordinates.
    """

    t0: float
    t1: float
    scheme: Scheme
    frame: Frames
    _conversion: Conversion
    _branch: Branch
    _engine: Engine

    @property
    def y0(self) -> np.ndarray:
        """The variables at `t0`, as the leg before measured them."""
        return self._conversion.inverse(self.frame.origin)

    @functools.cached_property
    def problem(self) -> Transport:
        """The leg in its frame: time runs from 0, and each axis is in widths of the blob from the line."""
        names = self._conversion.names[: self._conversion.variables]
        flow = self._engine.flow(names, self._branch, self.frame)
        rows = np.transpose([self.frame.origin, self.frame.velocity, self.frame.widths]).tolist()
        held = zip(self._conversion.names[len(names) :], rows[len(names) :], strict=True)
        flow.legend = replace(
            Legend.of(self._conversion),
            t0=self._conversion.t0 + float(self.frame.time),
            frame=tuple(map(tuple, rows[: len(names)])),
            constants={name: row[0] for name, row in held},
        )
        return Transport(flow, self._engine.grid.box, Product((START,) * len(names)))

    def read(self, state: Evolution) -> np.ndarray:
        """The variables that a state of this leg shows.

        Args:
            state: What `evolve` gave for `problem`, at any time within the leg.

        Returns:
            One value a variable.
        """
        if not isinstance(state, Evolution) or state.names != self.problem.names:
            raise InputError(
                f"state is {state!r:.60}; give evolve(leg.problem, leg.t1 - leg.t0, leg.scheme)."
            )
        means = np.zeros(len(self.frame.origin))  # an uncertain parameter, which comes last, has no register
        means[: len(state.axes)] = [marginal(state.amplitudes, [j]) @ xi for j, xi in enumerate(state.axes)]
        return self._conversion.inverse(self.frame._replace(length=np.array(state.time)).positions(means))

    def __repr__(self) -> str:
        return f"<Leg from t={self.t0:.6g} to {self.t1:.6g}: {self.scheme}>"
