"""One pool of threads for all the kernels. They release the GIL, so threads use every core."""

import collections
import functools
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def thread_count() -> int:
    """The cores that this process may use, or LIOUVILLE_THREADS."""
    setting = os.environ.get("LIOUVILLE_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="liouville")


def _forget_threads() -> None:
    """A forked process has none of its parent's threads, and would wait for them for ever."""
    pool.cache_clear()
    if "qiskit" in sys.modules:  # its pool cannot be made again, so it is told to work in one thread
        os.environ.update(QISKIT_IN_PARALLEL="TRUE", QISKIT_FORCE_THREADS="FALSE")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)


def together(work: Callable[[], object], threads: int) -> None:
    """Call `work`, which claims pieces of a task until none is left, in this thread and in others."""
    futures = [pool().submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        for future in futures:
            if not future.cancel():
                future.result()


def for_each(work: Callable[[T], object], items: Sequence[T]) -> None:
    """Call `work` on each item, on all the cores."""
    queue = collections.deque(items)

    def drain() -> None:
        while True:
            try:
                item = queue.popleft()
            except IndexError:
                return
            work(item)

    together(drain, min(thread_count(), len(items)) if len(items) > 1 else 1)
