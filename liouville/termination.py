"""What SIGTERM does while there is something to lose. A handler that the program has set is left alone."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def on_termination(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` at the first SIGTERM. Unless it raises, the process then ends as it would have."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    owner = os.getpid()

    def handle(number: int, _frame: object) -> None:
        if os.getpid() == owner:  # a forked worker inherits the handler, and has nothing to keep
            signal.signal(number, signal.SIG_IGN)  # `timeout`, for one, sends it twice
            action()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    try:
        signal.signal(signal.SIGTERM, handle)
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def termination_as_interrupt() -> contextlib.AbstractContextManager[None]:
    """Treat SIGTERM as Ctrl-C."""
    return on_termination(lambda: signal.default_int_handler(signal.SIGINT, None))
