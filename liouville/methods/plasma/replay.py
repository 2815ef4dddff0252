"""A plasma's run: a single run with a wave to fit, and a reference of its own."""

from typing import Any

from liouville.limits import Meter
from liouville.methods.plasma.comparison import compare_plasma
from liouville.methods.plasma.wave import Mode
from liouville.methods.single.replay import Coherent
from liouville.model.conversion import Conversion
from liouville.results.comparison import Comparison
from liouville.results.wave import WaveFitter


class Plasma(Coherent):
    def compare(self, result: Any, meter: Meter) -> Comparison:
        return compare_plasma(result.conversion, self, result.y, result.field_energy, result.tol, meter)

    def wave_fitter(self, conversion: Conversion, meter: Meter) -> WaveFitter:
        return Mode(conversion, self, meter).fit
