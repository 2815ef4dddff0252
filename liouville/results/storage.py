"""The saved solution's format: an .npz archive of plain arrays, and one JSON text named "header"."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from liouville.errors import FileError, InputError, LiouvilleError
from liouville.files import PathLike, atomic_write
from liouville.model.system import System
from liouville.results.replay import Replay

FORMAT = "liouville-solution"
VERSION = 3
OPTIONAL = ("conserved", "stderr", "std_errors", "field_energy")
ARRAYS = ("means", "std", "errors", "scale", *OPTIONAL)
UNRECORDED = ("The run was planned against a classical integration, in ways that were not recorded.",)

Restore = Callable[[System, dict[str, Any], dict[str, np.ndarray]], Replay]
"""From a system, a file's header and its arrays to the replay that wrote them."""


def save(path: PathLike, fields: dict[str, Any]) -> None:
    entries, arrays = fields["replay"].record()
    header = {
        "format": FORMAT,
        "version": VERSION,
        "system": fields["system"].to_dict(),
        "method": fields["replay"].method,
        "emulator": fields["replay"].emulator,
        **{name: fields[name] for name in ("tol", "norm_error", "warnings", "backend", "error_parts")},
        "assistance": fields["assistance"],
        **entries,
    }
    arrays |= {name: fields[name] for name in ARRAYS if fields[name] is not None}
    arrays["t"] = fields["system"].t0 + (elapsed := fields["replay"].times)
    if fields["system"].t0:
        arrays["elapsed"] = elapsed
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def load(path: PathLike, restore: Restore) -> dict[str, Any]:
    """The fields of the `Solution` in a file."""
    try:
        with open(os.path.expanduser(path), "rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays["header"]))
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        if header["version"] > VERSION:
            raise InputError(
                f"{path} has format version {header['version']}, and this release reads up to {VERSION}. "
                "Upgrade Liouville."
            )
        return _fields(header, arrays, restore)
    except LiouvilleError:
        raise
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, KeyError, TypeError, IndexError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is not a whole saved solution. Open a file that Solution.save wrote."
        ) from None


def _fields(header: dict[str, Any], arrays: dict[str, np.ndarray], restore: Restore) -> dict[str, Any]:
    system = System.from_dict(header["system"])
    arrays["t"] = arrays.get("elapsed", arrays["t"])
    if (
        not arrays["means"][: len(system.names)].shape
        == arrays["std"].shape
        == (len(system.names), len(arrays["t"]))
    ):
        raise ValueError("the arrays do not match")
    return {
        "system": system,
        **{name: arrays.get(name) if name in OPTIONAL else arrays[name] for name in ARRAYS},
        "tol": float(header["tol"]),
        "norm_error": float(header["norm_error"]),
        "warnings": tuple(header["warnings"]),
        "backend": header.get("backend", "emulator"),
        "error_parts": header.get("error_parts"),
        "assistance": tuple(header.get("assistance", UNRECORDED if header.get("error_parts") else ())),
        "replay": restore(system, header, arrays),
    }
