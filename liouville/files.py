"""Writing files so that a failure never leaves half of one."""

import contextlib
import csv
import io
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from liouville.errors import FileError
from liouville.termination import on_termination

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole.

    Args:
        path: The file to write. A link is followed, and an existing file keeps its permissions.

    Yields:
        The binary file to write into.

    Raises:
        FileError: The file cannot be written.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"

    def discard() -> None:
        with contextlib.suppress(OSError):
            scratch.unlink()

    try:
        if target.exists() and not target.is_file():
            raise OSError(0, "it is a folder or a device")
        with on_termination(discard):
            with open(scratch, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
    except OSError as error:
        reason = error.strerror or error
        raise FileError(f"Cannot write {path}: {reason}. Name a file in a writable folder.") from None
    finally:
        discard()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically.

    Args:
        path: The file to write.
        text: Its whole content.
    """
    with atomic_write(path) as file:
        file.write(text.encode())


def write_csv(path: PathLike, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table atomically.

    Args:
        path: The file.
        header: The columns' names.
        rows: Their values.
    """
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_text(path, text.getvalue())
