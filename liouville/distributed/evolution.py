"""Running a schedule on a sharded state."""

import functools
import math
import operator
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle
import numpy as np
from distributed import Client, Future

from liouville.distributed import blocks as tasks
from liouville.distributed.cluster import collected, detached, each, joined, rechunked, results, working_on
from liouville.distributed.layout import COPIES, Batch, Layout, batches, prepare
from liouville.distributed.sharded import ShardedState
from liouville.emulator.state import nyquist_budget
from liouville.errors import InputError, LimitError
from liouville.limits import Flag, Meter, size_text
from liouville.scheme.options import Scheme
from liouville.scheme.starts import Product, check_shape, normalise, pointwise
from liouville.scheme.transport import Transport

HISTORY = 16  # batches whose tasks the scheduler remembers


def evolve(
    problem: Transport,
    t: float,
    scheme: Scheme | None = None,
    *,
    client: Client,
    blocks: int | None = None,
    progress: Callable[[float], object] | None = None,
    cancel: Flag | Callable[[], bool] | None = None,
) -> ShardedState:
    """As `liouville.evolve`, with the state spread over the workers of a Dask `client`.

    A lost block is made again if it can be; else LiouvilleError is raised.

    Args:
        problem: The transport equation and its start.
        t: The time to reach.
        scheme: The qubits and steps. Walsh truncation is refused.
        client: An open, synchronous client. It need not be Dask's default one.
        blocks: A power of two. By default a block is at most 128 MiB, and each worker gets one at least.
        progress: Called with the fraction done.
        cancel: An event, or a function, that says when to stop with `Cancelled`.

    Returns:
        The state at `t`, which stays on the workers.
    """
    if not isinstance(client, Client) or client.status != "running" or client.asynchronous:
        raise InputError(f"client is {client!r:.60}; give an open, synchronous distributed.Client.")
    meter = Meter(progress, cancel)
    with working_on(client):
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        scheme, grid, schedule, cuts = prepare(problem, t, scheme, blocks, max(len(workers), 1))
        memory = sum(worker["memory_limit"] or math.inf for worker in workers) or math.inf
        _check_memory(8 * grid.size, memory)
        meter.expect(schedule.length)
        run = None
        for number, batch in enumerate(batches(schedule, grid, cuts), 1):
            meter.advance()
            run = run or _Run(client, problem, scheme, batch.layout, memory, meter)
            run.apply(batch)
            if number % HISTORY == 0:
                run.blocks = detached(client, run.blocks, meter)
            meter.advance(len(batch.factors))
    assert run is not None
    meter.finish()
    return ShardedState(
        client,
        run.blocks,
        run.layout,
        run.dtype,
        problem.names,
        schedule.span,
        scheme,
        run.rechunks,
        problem.linear,
    )


def _check_memory(state: int, memory: float) -> None:
    if COPIES * state > memory:
        raise LimitError(
            f"A state of {size_text(state)} needs about {size_text(COPIES * state)}, and the workers have "
            f"{size_text(memory)}. Add workers, or use fewer qubits."
        )


class _Run:
    """The blocks of a run under way, and what only the whole state can decide."""

    def __init__(
        self, client: Client, problem: Transport, scheme: Scheme, layout: Layout, memory: float, meter: Meter
    ) -> None:
        self.client, self.scheme, self.layout = client, scheme, layout
        self.memory, self.meter = memory, meter
        self.rechunks, self.linear = 0, problem.linear
        self.budget = nyquist_budget(layout.grid.size)
        self.dtype: type = float
        self.terms = problem.flow.terms
        self.sent_terms = self._send(self.terms)
        self.blocks = self._start(problem.initial)

    def _send(self, value: Any) -> Future:
        """A value that each worker unpacks once, so that its expressions are compiled once."""
        try:
            packed = cloudpickle.dumps(value)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The problem cannot be sent to the workers ({error}). Use text, or functions that pickle."
            ) from error
        return self.client.submit(pickle.loads, packed, pure=False)

    def _start(self, initial: Any) -> list[Future]:
        client, layout = self.client, self.layout
        if callable(initial):
            raw = each(client, tasks.start, layout.indices(), layout=layout, initial=self._send(initial))
        else:
            check_shape(initial, layout.grid)
            raw = client.scatter([initial[layout.slices(index)] for index in layout.indices()], hash=False)
        peaks, norms, imaginary = np.array(results(client, each(client, tasks.size, raw), self.meter)).T
        normalise(peaks.copy())  # refuses a start that is zero or not finite
        piece = math.prod(layout.block_shape)
        # A product's registers are sampled whole, and only then cut.
        by_blocks = callable(initial) and not isinstance(initial, Product)
        if by_blocks and piece < layout.grid.size and not pointwise(initial, layout.grid, piece):
            raise InputError(
                "The initial function's value at a point depends on the other points that it is given, so it "
                "cannot be made block by block. Leave out any sum or random draw; it is normalised for you."
            )
        if imaginary.any():
            self._turn_complex()
        peak = peaks.max()
        norm = math.hypot(*(peaks / peak * norms))
        return each(client, tasks.normalised, raw, peak=peak, norm=norm, dtype=self.dtype)

    def _turn_complex(self) -> None:
        _check_memory(16 * self.layout.grid.size, self.memory)
        self.dtype = complex

    def apply(self, batch: Batch) -> None:
        if batch.layout != self.layout:
            self.blocks = rechunked(self.client, joined(self.blocks, self.layout, self.dtype), batch.layout)
            self.layout = batch.layout
            self.rechunks += 1
        density = None
        if batch.reads:
            density = self._send(
                collected(
                    self.client, self.blocks, self.layout, batch.reads, linear=self.linear, meter=self.meter
                )
            )
        blocks, shed = self._attempt(batch, density, None)
        for number, norm in enumerate(np.linalg.norm(shed, axis=0)):
            self.budget -= norm
            if norm and self.budget < 0:
                # The local state would turn complex at this factor, so every block goes back and does so.
                del blocks
                self._turn_complex()
                blocks, _ = self._attempt(batch, density, number)
                break
        self.blocks = blocks

    def _attempt(
        self, batch: Batch, density: Future | None, complex_at: int | None
    ) -> tuple[list[Future], Sequence[np.ndarray]]:
        client = self.client
        factors = [(self.terms.index(factor.term), factor.nodes) for factor in batch.factors]
        advance = functools.partial(
            tasks.advance, layout=self.layout, scheme=self.scheme, factors=factors, complex_at=complex_at
        )
        functools.update_wrapper(advance, tasks.advance)
        pairs = each(
            client, advance, self.blocks, self.layout.indices(), terms=self.sent_terms, density=density
        )
        blocks, shed = (each(client, operator.getitem, pairs, [k] * len(pairs)) for k in (0, 1))
        del pairs
        return blocks, results(client, shed, self.meter)
