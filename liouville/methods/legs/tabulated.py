"""The legs in saved solutions of version 2, whose velocities are the field itself on the grid.

No solve makes them. They are here so that such a file replays the states and the circuits that it ran.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from liouville.emulator.batch import Batch
from liouville.methods.legs.engines import ArrayEngine
from liouville.methods.legs.frames import Frames
from liouville.model.branch import Branch
from liouville.scheme.flow import Field, Flow, Term
from liouville.scheme.schedule import Schedule
from liouville.scheme.starts import aligned
from liouville.stepping.steps import Steps

CHUNK = 2**15  # amplitudes that are evolved together, so that they stay in the cache
OWN_NODE = 0.5  # a rate is interpolated along its own axis between xi = -0.5 and 0.5, where the mean stays


class TabulatedEngine(ArrayEngine):
    def flow(self, names: tuple[str, ...], branch: Branch, frame: Frames | None) -> Flow:
        def velocity(axis: int, kind: int | None, *point: Any) -> Any:
            assert frame is not None
            parts = _velocities(branch, frame, axis, point[:-1], point[-1])
            return parts[kind] if kind is not None else parts[0] + sum(parts[1:]) * point[axis]

        terms = [
            Term(
                axis,
                Field(functools.partial(velocity, axis, stretches), names).using(
                    [j for j in used if j != axis and j < len(names)], driven=True
                ),
                Field(names[axis], names) if stretches else None,
            )
            for axis, used in enumerate(branch.axes[: len(names)])
            if used is not None
            for stretches in range(1 + (axis in used))
        ]
        return Flow({name: functools.partial(velocity, axis, None) for axis, name in enumerate(names)}, terms)

    def take(self, branch: Branch, steps: Steps, what: int) -> None:
        frames, most, xi = Frames.of(steps), max(CHUNK // self.grid.size, 1), self.grid.points(0)
        batch, means = self._batch(branch), np.zeros(frames.origin.shape)
        for part in (slice(first, first + most) for first in range(0, len(steps), most)):
            weights = self._states(branch, batch, frames.part(part)) ** 2
            for axis in range(self.registers):
                means[axis, part] = np.einsum(weights, range(weights.ndim), [0, 1 + axis]) @ xi
        steps.y1[:] = frames.positions(means * (np.abs(means) > 1e-14))

    def state(self, branch: Branch, step: Steps) -> np.ndarray:
        return self._states(branch, self._batch(branch), Frames.of(step))[0]

    def _batch(self, branch: Branch) -> Batch:
        flow = self.flow(tuple(f"x{j}" for j in range(self.registers)), branch, None)
        return Batch(Schedule(flow, 1.0, self.scheme), flow.terms, self.grid)

    def _states(self, branch: Branch, batch: Batch, frames: Frames) -> np.ndarray:
        count, points, flat = len(frames.time), self.grid.shape[0], (1,) * self.registers
        frames = Frames(*(values.reshape(values.shape + flat) for values in frames))
        elapsed, padded = batch.times.reshape(-1, 1, *flat) * frames.length, batch.padded(count)
        table = np.zeros((batch.terms, len(batch.times), padded, self.grid.size // points))
        rows = iter(table[:, :, :count])
        for axis in (j for j, used in enumerate(branch.axes[: self.registers]) if used is not None):
            lines = [1 if j == axis else points for j in range(self.registers)]
            for part in _velocities(branch, frames, axis, self.grid.mesh(), elapsed):
                next(rows).reshape(len(batch.times), count, *lines)[...] = part * frames.length
        states = aligned((padded, self.grid.size), float)
        states[:] = self._start
        batch.run(states.reshape(-1), table.reshape(-1), states.size // points)
        return states[:count].reshape(count, *self.grid.shape)


def _velocities(branch: Branch, frame: Frames, axis: int, xi: Sequence[Any], elapsed: Any) -> list[Any]:
    """The velocity of xi along an axis where that is zero; and its slope, if it depends on its own axis."""
    centre = [origin + speed * elapsed for origin, speed in zip(frame.origin, frame.velocity, strict=True)]
    points = [x + s * u for x, s, u in zip(centre, frame.widths, xi, strict=False)] + centre[len(xi) :]
    width, own = frame.widths[axis], axis in (branch.axes[axis] or ())
    with np.errstate(all="ignore"):
        below, above = (
            branch.functions[axis](*points[:axis], node, *points[axis + 1 :], frame.time + elapsed)
            for node in (centre[axis] - OWN_NODE * width, centre[axis] + OWN_NODE * width)
        )
        parts = [below + OWN_NODE * (above - below) - frame.velocity[axis], above - below][: 1 + own]
        return [np.nan_to_num(part / width, posinf=0.0, neginf=0.0) for part in parts]
