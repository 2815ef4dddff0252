"""From a job's counts to a `Solution`, in this process or a later one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from liouville.hardware.correction import Corrected, Readout, corrected
from liouville.hardware.errors import HardwareError
from liouville.methods.sampled.experiment import Experiment
from liouville.solution import Solution

VERSION = 2  # version 1 has no gains
DAMAGED = "The job's record or counts are damaged. Give a proposal's payload and its {index: count} tables."


def encode(
    experiment: Experiment,
    measured: list[list[int]],
    calibrated: list[list[int]],
    drowned: str | None,
    gains: Sequence[float] = (1,),
) -> dict[str, Any]:
    """What `decode` needs, as plain data.

    For each of the noise's `gains` in turn, a job has a circuit for each output time, which reads the
    `measured` qubits. Then come two calibration circuits for each group of `calibrated` qubits.
    """
    return {
        "version": VERSION,
        "experiment": experiment.to_dict(),
        "measured": measured,
        "calibrated": calibrated,
        "drowned": drowned,
        "gains": list(gains),
    }


def decode(payload: Mapping[str, Any], counts: Sequence[Mapping[Any, int]], device_name: str) -> Solution:
    """The solution that a job's counts show: one {index: count} for each of its proposal's circuits."""
    try:
        if payload["version"] > VERSION:
            raise HardwareError(
                f"The job's record has version {payload['version']}, and this release reads up to {VERSION}. "
                "Upgrade Liouville."
            )
        record, drowned = payload["experiment"], payload["drowned"]
        measured, calibrated = (
            [[int(q) for q in qs] for qs in payload[k]] for k in ("measured", "calibrated")
        )
        gains = [float(gain) for gain in payload.get("gains", [1])]
        tables = [{int(index): int(n) for index, n in table.items()} for table in counts]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise HardwareError(DAMAGED) from None
    times, runs = len(measured), len(measured) * len(gains)
    filled, needed = sum(sum(table.values()) > 0 for table in tables), runs + 2 * len(calibrated)
    if not len(tables) == filled == needed:
        raise HardwareError(
            f"{device_name} gave counts for {filled} circuits, and the job has {needed}. Submit it again."
        )
    experiment, notes = Experiment.from_dict(record), [drowned] if drowned else []
    width, known = sum(experiment.run.grid.qubits), {q for group in calibrated for q in group}
    read = [*measured * len(gains), *(group for group in calibrated for _ in range(2))]
    if not (
        times == len(experiment.times)
        and all(len(set(qs)) == len(qs) == width and (not known or known >= set(qs)) for qs in measured)
        and all(0 < gain < np.inf for gain in gains)
        and 0 < len(set(gains)) == len(gains)
        and all(min(table.values()) >= 0 for table in tables)
        and all(0 <= min(x) <= max(x) < 2 ** len(qs) for x, qs in zip(tables, read, strict=True))
    ):
        raise HardwareError(DAMAGED)
    each: list[Corrected] = []
    if calibrated:
        try:
            readout = Readout(calibrated, tables[runs:])
        except HardwareError as error:
            # The counts were paid for, so a failed calibration must not lose them.
            notes.append(f"{error} The results are unmitigated.")
        else:
            shape = experiment.run.grid.shape
            each = [
                corrected(tables[i:runs:times], gains, qs, readout, shape) for i, qs in enumerate(measured)
            ]
    notes += [
        f"The extrapolation failed at t={time:.3g}: {found.failure}. Only the readout is corrected "
        "there. Use more shots, fewer steps or a better device."
        for time, found in zip(experiment.times, each, strict=False)
        if found.failure
    ]
    solution = experiment.decode(
        counts[:times],
        backend=device_name,
        mitigated=[_table(found.distribution) for found in each] or None,
        replicas=([*map(_table, row)] for row in zip(*(found.replicas for found in each), strict=True)),
    )
    return replace(solution, warnings=(*notes, *solution.warnings))


def _table(distribution: np.ndarray) -> dict[int, float]:
    values = distribution.ravel(order="F")
    return {int(index): float(values[index]) for index in np.flatnonzero(values)}
