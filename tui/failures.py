"""How a command fails: one message on stderr and an exit status."""

import functools
import os
import sys
from collections.abc import Callable
from typing import NoReturn

import typer

from tui.output import notify

FAILED = 1
BAD_INPUT = 2  # the status of Typer's own usage errors
INTERRUPTED = 130  # 128 + SIGINT, as shells report it


def fail(message: str, status: int = FAILED) -> NoReturn:
    notify("Error", message, style="bold red")
    raise typer.Exit(status)


def reports_failures(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the failures that a user can cause into messages. A bug keeps its plain traceback."""

    @functools.wraps(command)
    def guarded(**arguments: object) -> None:
        from liouville.errors import Cancelled, InputError, LiouvilleError

        try:
            command(**arguments)
            sys.stdout.flush()
        except (KeyboardInterrupt, Cancelled) as stop:
            print(str(stop) or "Interrupted.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
        except BrokenPipeError:
            # Python flushes stdout again as it exits, and would complain then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(FAILED) from None
        except InputError as error:
            fail(str(error), BAD_INPUT)
        except (LiouvilleError, OSError) as error:
            fail(str(error))
        except MemoryError:
            fail("The machine ran out of memory. Use fewer --qubits, a looser --tol or a lower --max-memory.")

    return guarded
