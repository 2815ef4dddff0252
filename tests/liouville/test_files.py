import os

import pytest

from liouville.errors import FileError
from liouville.files import atomic_write, write_text


def test_writes_utf8_and_leaves_nothing_else(tmp_path):
    write_text(tmp_path / "a.txt", "θ\n")
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == {"a.txt": b"\xce\xb8\n"}


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "disk full"), FileError)]
)
def test_failure_keeps_the_old_file(tmp_path, failure, raised):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(raised), atomic_write(path) as file:
        file.write(b"half")
        raise failure
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"a.txt": "old"}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and links")
def test_keeps_mode_and_link(tmp_path):
    path, link = tmp_path / "a.txt", tmp_path / "link"
    path.write_text("old")
    path.chmod(0o640)
    link.symlink_to(path)
    write_text(link, "new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("name", ["missing/a.txt", ".", "x" * 300], ids=["no folder", "folder", "long"])
def test_unwritable_path_is_named(tmp_path, name):
    with pytest.raises(FileError, match="Cannot write"):
        write_text(tmp_path / name, "text")
    assert not list(tmp_path.iterdir())
