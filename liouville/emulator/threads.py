"""One pool of threads for all the kernels. They release the GIL, so threads use every core."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")


def thread_count() -> int:
    """The cores that this process may use, or LIOUVILLE_THREADS."""
    setting = os.environ.get("LIOUVILLE_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="liouville")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def share(work: Callable[[Sequence[T]], object], items: Sequence[T]) -> None:
    """Call `work` on one contiguous share of `items` in each thread, this one among them."""
    count = min(thread_count(), len(items)) if len(items) > 1 else 1
    shares = [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]
    futures = [_pool().submit(work, part) for part in shares[1:]]
    try:
        work(shares[0])
    finally:
        wait(futures)
    for future in futures:
        future.result()
