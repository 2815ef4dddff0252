"""Find the least grid and steps with which the Strang loop meets the tolerance, and write vlasov.json.

Run it as `python -m benchmarks.vlasov_search`. It takes a few minutes.
"""

import itertools
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.vlasov import PLASMAS, Plasma, Settings, with_numpy

FOUND = Path(__file__).with_name("vlasov.json")
TOL = 1e-4  # of the field energy's peak
SIZES = sorted(factor * 2**n for factor in (2, 3) for n in range(1, 9))
CONVERGED = {
    "strong Landau": Settings(96, 1024, -7.5, 7.5, 800),
    "two-stream": Settings(96, 512, -10, 10, 600),
    "bump-on-tail": Settings(96, 512, -8, 10, 800),
    "oblique wave": Settings(48, 256, -8, 8, 200),
}
BOXES = {
    "strong Landau": [(-v, v) for v in (4.5, 5, 5.5, 6)],
    "two-stream": [(-v, v) for v in (7, 7.5, 8, 8.5, 9)],
    "bump-on-tail": [(-4.5, 7.5), (-4.5, 8), (-4.5, 8.5), (-5, 8.5), (-5.5, 9)],
    "oblique wave": [(-v, v) for v in (4, 4.5, 5, 5.5)],
}
# Seen along its wave vector, the oblique wave has one position. A uniform field does not change its energy.
ALONG = Plasma(lambda x, v: (1 + 0.3 * np.cos(x / 2**0.5)) * np.exp(-(v**2) / 2), 8**0.5 * math.pi, 10, 100)


def search(name: str) -> dict[str, Any]:
    plasma, fine = PLASMAS[name], CONVERGED[name]
    line = ALONG if plasma.positions == 2 else plasma
    coarse, halved = (with_numpy(line, fine._replace(steps=n * fine.steps))() for n in (1, 2))
    truth = (4 * halved - coarse) / 3

    def meets(energies: np.ndarray) -> bool:
        return bool(np.abs(energies - truth).max() <= TOL * truth.max())

    def enough(energies: np.ndarray) -> list[int]:
        """The steps that should do on the grid that gave `energies`, as their error is of second order."""
        counts = range(plasma.outputs, 60 * plasma.outputs, plasma.outputs)
        return [n for n in counts if meets(energies + (coarse - truth) * ((fine.steps / n) ** 2 - 1))]

    best, least, usual = None, math.inf, enough(coarse)[0]
    for nx, nv in sorted(itertools.product(SIZES, SIZES), key=math.prod):
        points = (nx * nv) ** plasma.positions
        if points * 0.8 * usual >= least:
            break
        if not nx <= nv <= 32 * nx or nx > fine.nx:
            continue
        for box in BOXES[name]:
            trial = Settings(nx, nv, *box, fine.steps)
            for steps in enough(with_numpy(plasma, trial)())[:2]:
                if points * steps < least and meets(with_numpy(plasma, trial._replace(steps=steps))()):
                    best, least = trial._replace(steps=steps), points * steps
    assert best is not None
    print(name, best, flush=True)
    return {"settings": best._asdict(), "field_energy": [float(f"{x:.8g}") for x in truth]}


if __name__ == "__main__":
    rows = [f"{json.dumps(name)}: {json.dumps(search(name))}" for name in PLASMAS]
    FOUND.write_text("{\n" + ",\n".join(rows) + "\n}\n")
