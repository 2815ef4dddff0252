"""Blocks on a cluster: waiting for them, joining them into an array, and cutting their history."""

import contextlib
import itertools
import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import dask.array as da
import distributed
import numpy as np
from distributed import Client, Future, KilledWorker, Variable

from liouville.distributed.blocks import weights
from liouville.distributed.layout import Layout
from liouville.errors import LiouvilleError
from liouville.limits import Meter

POLL = 0.25  # seconds between looks at the cancel flag
TIMEOUT = 30.0  # seconds that a cluster may be without workers
FETCH_BYTES = 2**27  # of blocks on their way to the caller


def _failure(cause: str) -> LiouvilleError:
    return LiouvilleError(
        f"The cluster lost part of the state ({cause}). A worker may have died or run out of memory: "
        "see its log, and run again with more workers or more blocks."
    )


@contextlib.contextmanager
def working_on(client: Client) -> Iterator[None]:
    """Make `client` the one that Dask's own functions find, and turn the cluster's failures into ours."""
    try:
        with client.as_current():
            yield
    except LiouvilleError:
        raise
    except (CancelledError, KilledWorker, OSError, MemoryError, RuntimeError) as error:
        raise _failure(f"{type(error).__name__}: {error!s:.200}") from error


def results(client: Client, futures: Sequence[Future], meter: Meter | None = None) -> list[Any]:
    """The futures' values. Unlike `gather`, it heeds the cancel flag and a cluster with no workers."""
    staffed = time.monotonic()
    while True:
        with contextlib.suppress(TimeoutError):
            distributed.wait(futures, timeout=POLL)
        if all(f.status == "finished" for f in futures):
            return list(client.gather(futures))
        for future in futures:
            if future.status in ("error", "cancelled"):
                future.result()
        if meter is not None:
            meter.advance()
        if client.nthreads():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > TIMEOUT:
            raise _failure(f"no workers for {TIMEOUT:g} s")


def each(
    client: Client, function: Callable[..., Any], *columns: Sequence[Any], **shared: Any
) -> list[Future]:
    """One task a block. A fresh key keeps Dask from hashing the arguments."""
    return list(
        client.map(function, *columns, key=f"{function.__name__}-{uuid.uuid4().hex}", pure=False, **shared)
    )


def collected(
    client: Client,
    blocks: Sequence[Future],
    layout: Layout,
    axes: Sequence[int],
    dtype: Any = float,
    *,
    density: bool = True,
    linear: bool = False,
    meter: Meter | None = None,
) -> np.ndarray:
    """The marginal on `axes`, which each worker sums for its blocks; without `density`, the amplitudes."""
    total, indices = np.zeros([layout.grid.shape[j] for j in axes], dtype), layout.indices()
    count = max(FETCH_BYTES // (total.itemsize * math.prod(layout.block_shape[j] for j in axes)), 1)
    for first in range(0, len(indices), count):
        parts = blocks[first : first + count]
        parts = each(client, weights, parts, axes=tuple(axes), linear=linear) if density else parts
        for index, part in zip(indices[first : first + count], results(client, parts, meter), strict=True):
            total[tuple(layout.slices(index)[j] for j in axes)] += part
    return total / total.sum() if linear else total


def joined(blocks: Sequence[Future], layout: Layout, dtype: type) -> da.Array:
    """The blocks as one array."""
    name = f"amplitudes-{uuid.uuid4().hex}"
    graph = {(name, *index): block for index, block in zip(layout.indices(), blocks, strict=True)}
    chunks = tuple((n,) * count for n, count in zip(layout.block_shape, layout.counts, strict=True))
    return da.Array(graph, name, chunks, dtype=dtype)


def rechunked(client: Client, array: da.Array, layout: Layout) -> list[Future]:
    """The array's blocks in another layout."""
    moved = client.persist(array.rechunk(layout.block_shape))
    futures = {future.key: future for future in distributed.futures_of(moved)}
    return [futures[(moved.name, *index)] for index in layout.indices()]


def detached(client: Client, blocks: Sequence[Future], meter: Meter) -> list[Future]:
    """The same blocks as plain data, which lets the scheduler forget the tasks that led to them.

    Dask keeps a result's whole ancestry in order to make it again, so a run's graph would grow without end.
    """
    names = [f"block-{uuid.uuid4().hex}" for _ in blocks]
    variables = [Variable(name, client) for name in names]
    try:
        results(client, each(client, _publish, blocks, names), meter)
        kept = [variable.get(timeout=TIMEOUT) for variable in variables]
        # A task that uses each block tells the scheduler that we hold it, before its variable goes.
        results(client, each(client, len, kept), meter)
        return kept
    finally:
        for variable in itertools.takewhile(lambda _: client.status == "running", variables):
            variable.delete()


def _publish(values: Any, name: str) -> None:
    client = distributed.get_client()
    # Scattered from a task, the block stays on its worker and is not copied.
    Variable(name, client).set(client.scatter([values], hash=False)[0])
