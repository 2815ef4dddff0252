"""One cloud: E[g(x(t))] = sum_i w_i g(x_i(t)), where legs carry each Gauss node x_i of the start."""

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from liouville.limits import Limits, Meter
from liouville.methods.cloud.nodes import LATTICE_REACH, GaussNodes, Nodes, PanelNodes, restore_nodes
from liouville.methods.legs.chain import Chain, describe_histories, restore_histories
from liouville.methods.legs.engines import Engine, GaussianEngine
from liouville.model.conversion import Conversion, convert
from liouville.model.fields import piecewise
from liouville.model.system import System
from liouville.results.distribution import Distribution, Lattice
from liouville.results.replay import Replay, away_from_zero
from liouville.results.task import MOST_UNCERTAIN, ends_of
from liouville.scheme.density.panels import WIDEST
from liouville.scheme.options import Scheme
from liouville.scheme.transport import Transport
from liouville.stepping.march import Halt
from liouville.stepping.refinement import Integration, Refinement, errors_near

COUNTS = (3, 5, 9, 13, 19, 29, 43, 65, 97, 145, 217, 325)  # nodes an axis; odd, so that one is in the middle
# The standard deviations that the nodes cover grow with their number, so that comparing two clouds shows
# what a heavy tail holds. The least leaves out 7e-6 of the weight.
LEAST_REACH, REACH_A_NODE = 4.5, 0.08
TAIL_REACH = 7.5  # of a lattice for rare events; the reference shows what extrapolating so far costs
MOST_MEMBERS = 60_000  # of a composite rule
FAR_REACH = 7.0  # from here on, the outermost nodes stand for the tail


def moments(
    conversion: Conversion, weights: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From positions (axes, members, times), the variables at the mean and their standard deviations."""
    values = conversion.inverse(positions)
    offsets = values - values[:, :1]  # so that what all members share has no spread at all
    variances = weights @ (offsets - (weights @ offsets)[:, None]) ** 2
    return conversion.inverse(weights @ positions), np.sqrt(np.abs(variances))


class Cloud(Replay):
    """The members' legs and their nodes. `position_error` is the legs' error (variables, output times)."""

    method = "cloud"
    reference: "Cloud | None" = None
    free = True

    def __init__(self, chain: Chain, nodes: Nodes, position_error: np.ndarray) -> None:
        self.chain, self.nodes, self.position_error = chain, nodes, position_error
        self.times, self.legs, self.emulator = chain.times, chain.legs, chain.emulator
        offsets = nodes.starts - (nodes.starts @ nodes.weights)[:, None]
        self.widths = tuple(np.sqrt(np.abs(offsets**2 @ nodes.weights)).tolist())

    @property
    def problem(self) -> Transport:
        return self.chain.problem

    @property
    def scheme(self) -> Scheme:
        return self.chain.scheme

    @property
    def summary(self) -> str:
        count = len(self.nodes.weights)
        return f"a cloud of {count:,} blob{'s' * (count > 1)} in {self.chain.summary}"

    def knots(self) -> Iterator[np.ndarray]:
        return self.chain.knots()

    @functools.cached_property
    def outputs(self) -> np.ndarray:
        """Every member's position at the output times."""
        return self.chain.positions(self.times)

    def means(self, times: np.ndarray) -> np.ndarray:
        return self.nodes.weights @ self.chain.positions(times)

    def distributions(self, times: np.ndarray, meter: Meter) -> Iterator[Distribution]:
        conversion, places = self.chain.conversion, {time: i for i, time in enumerate(self.times.tolist())}
        for time in away_from_zero(times).tolist():
            meter.advance()
            positions = self.outputs[..., places[time]]
            error = conversion.nudge(positions @ self.nodes.weights, self.position_error[:, places[time]])
            yield _Members(time, self.nodes, positions, error)

    def finer(self, conversion: Conversion, tol: float, limits: Limits, meter: Meter) -> "Cloud | None":
        return finer_cloud(conversion, self.times, self, tol, limits, meter)

    def record(self, key: str = "legs") -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header, arrays = describe_histories(self.chain.engine, self.chain.histories, key)
        header[key] |= self.nodes.record() | {"distrust": self.safety_factor}
        others = self.reference.record("judge") if self.reference and key == "legs" else ({}, {})
        return header | others[0], arrays | {f"{key}_blur": self.position_error} | others[1]

    @classmethod
    def restore(cls, system: System, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Replay:
        def restored(key: str) -> Cloud:
            blur = arrays[f"{key}_blur"]
            if not 0 < header[key].get("count", 1) <= COUNTS[-1] or blur.shape[1:] != arrays["t"].shape:
                raise ValueError("the cloud does not match its times")
            nodes = restore_nodes(conversion, header[key])
            engine, histories = restore_histories(conversion, header, arrays, key, len(nodes.weights))
            chain = Chain(conversion, engine, histories, arrays["t"])
            cloud = cls(chain, nodes, blur)
            cloud.safety_factor = float(header[key]["distrust"])
            return cloud

        conversion = convert(system)
        cloud = restored("legs")
        cloud.reference = restored("judge") if "judge" in header else None
        return cloud


def gauss_rule_of(conversion: Conversion, count: int) -> tuple[Callable[[float], Nodes], float]:
    """From a reach to so many Gauss nodes an axis, and the reach that suits them."""
    return functools.partial(GaussNodes, conversion, count), min(LEAST_REACH + REACH_A_NODE * count, WIDEST)


def finer_cloud(
    conversion: Conversion, times: np.ndarray, last: Cloud | None, tol: float, limits: Limits, meter: Meter
) -> Cloud | None:
    """The cloud that follows `last`, which checks it. It is for statistics, so its legs are Gaussians."""
    rule: Callable[[float], Nodes]
    if last and isinstance(nodes := last.nodes, PanelNodes):
        halved = nodes.panels.split([np.full(len(x[1:]), 2.0) for x in nodes.panels.edges])
        if halved.size > MOST_MEMBERS:
            return None
        rule, reach = functools.partial(PanelNodes, halved), nodes.reach
    else:
        least = last.nodes.count if last and isinstance(last.nodes, GaussNodes) else COUNTS[0]
        count = next((n for n in COUNTS if n > least), None)
        if count is None or conversion.uncertain_axes > MOST_UNCERTAIN:
            return None
        rule, reach = gauss_rule_of(conversion, count)
    engine = GaussianEngine(conversion.variables)
    run = CloudIntegration(conversion, engine, times, rule, reach, tol, limits, meter)
    cloud = run.cloud(times)
    cloud.reference, cloud.work = last if conversion.uncertain_axes else None, run.work
    return cloud


class _Members(Distribution):
    evenly_spaced = False
    reach = LATTICE_REACH

    def __init__(self, time: float, nodes: Nodes, positions: np.ndarray, position_error: np.ndarray) -> None:
        self.time, self.nodes, self.positions, self.position_error = time, nodes, positions, position_error

    @functools.cached_property
    def _on_nodes(self) -> Lattice:
        nodes = self.nodes
        tails = nodes.open_axes if nodes.reach > FAR_REACH else ()
        return Lattice(*nodes.quadrature(self.positions), tails)

    def with_tails(self) -> Distribution:
        wider = copy.copy(self)
        wider.reach = TAIL_REACH
        return wider

    def lattice(self, axes: tuple[int, ...], level: int, rough: bool) -> Lattice | None:
        """The nodes are the best points for a smooth integrand. A rough one takes points between them."""
        if not rough:
            return None if level else self._on_nodes
        if (found := self.nodes.lattice(level, self.reach)) is None:
            return None
        masses, matrices = found
        coordinates = [
            self.nodes.interpolate(x, matrices) if j in axes else 0.0 for j, x in enumerate(self.positions)
        ]
        return Lattice(masses, coordinates, self.nodes.open_axes)


class CloudIntegration:
    """One cloud's integration of the span in each direction. Raises as `Refinement.run` does."""

    def __init__(
        self,
        conversion: Conversion,
        engine: Engine,
        span: np.ndarray,
        rule: Callable[[float], Nodes],
        reach: float,
        tol: float,
        limits: Limits,
        meter: Meter,
    ) -> None:
        self.conversion, self.engine, self.work = conversion, engine, 0.0
        try:
            self._cross(rule(reach), span, tol, limits, meter)
        except Halt:  # a start too rare to matter may still blow up
            self._cross(rule(LEAST_REACH), span, tol, limits, meter)

    def _cross(self, nodes: Nodes, span: np.ndarray, tol: float, limits: Limits, meter: Meter) -> None:
        def measure(positions: np.ndarray) -> np.ndarray:
            mean, deviation = moments(self.conversion, nodes.weights, positions)
            return np.vstack([mean, mean + deviation])

        self.nodes, ends = nodes, ends_of(span)
        self.integrations: list[Integration] = []
        for end in ends:
            field, share = (
                piecewise(self.conversion.names, self.conversion.velocities),
                replace(limits, work=limits.work / len(ends)),
            )
            refinement = Refinement(field, self.engine, nodes.starts, (0.0, end), measure, share, meter)
            self.integrations.append(refinement.run(tol))
            self.work += refinement.spent

    def cloud(self, times: np.ndarray) -> Cloud:
        position_error = errors_near(self.integrations, times).reshape(2, -1, len(times)).max(axis=0)
        return Cloud(
            Chain(self.conversion, self.engine, [c.history for c in self.integrations], times),
            self.nodes,
            position_error,
        )
