"""A plasma's run: a single run with a wave to fit, and a reference of its own."""

from dataclasses import replace
from typing import Any

from liouville.limits import Limits, Meter
from liouville.methods.plasma.comparison import compare_plasma
from liouville.methods.plasma.wave import Mode
from liouville.methods.single.replay import LARGEST_FINER, Coherent
from liouville.model.conversion import Conversion
from liouville.results.comparison import Comparison
from liouville.results.replay import Replay
from liouville.results.wave import WaveFitter


class Plasma(Coherent):
    def compare(self, result: Any, meter: Meter) -> Comparison:
        return compare_plasma(result.conversion, self, result.y, result.field_energy, result.tol, meter)

    def finer(self, conversion: Conversion, tol: float, limits: Limits, meter: Meter) -> None:
        """There is none: the legs of a cloud would not feel the particles' own field."""

    def on_another_grid(self) -> Replay | None:
        """As for a fixed scheme, since the checking run may have the wider velocity cells."""
        return Coherent(self.runs, check=self.check).on_another_grid()

    def on_finer_positions(self) -> Replay | None:
        run = self.runs[0]
        qubits = tuple(n + 2 * (j in run.periods) for j, n in enumerate(run.grid.qubits))
        if not self.free or 2 ** sum(qubits) > LARGEST_FINER:
            return None
        return Coherent([replace(run, scheme=replace(run.scheme, qubits=qubits))])

    def wave_fitter(self, conversion: Conversion, meter: Meter) -> WaveFitter:
        return Mode(conversion, self, meter).fit
