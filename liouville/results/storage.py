"""The saved solution's format: an .npz archive of plain arrays, and one JSON text named "header"."""

import json
import os
import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.format import read_array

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
        "negativity": fields["negativity"],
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
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (TypeError, ValueError):
        raise InputError(f"The path is {path!r:.60}; give the name of a file.") from None
    try:
        with file:
            arrays = _arrays(file)
        header = json.loads(str(arrays.pop("header")))
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        if not header["version"] > VERSION:
            return _fields(header, arrays, restore)
    except Exception as error:  # ZIP, NumPy and JSON each have many ways to fail on a damaged file
        cause = f" {error}" if isinstance(error, LiouvilleError) else ""
        raise InputError(
            f"{path} is not a whole saved solution. Open a file that Solution.save wrote.{cause}"
        ) from None
    raise InputError(
        f"{path} has format version {header['version']}, and this release reads up to {VERSION}. "
        "Upgrade Liouville."
    )


def _arrays(file: BinaryIO) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = read_array(stream, allow_pickle=False)
                # The checksum is tested only at the end, and a damaged comment swallows the next members.
                if stream.read(1) or member.comment:
                    raise ValueError("the archive is damaged")
    return arrays


def _fields(header: dict[str, Any], arrays: dict[str, np.ndarray], restore: Restore) -> dict[str, Any]:
    system = System.from_dict(header["system"])
    times = arrays["t"] = arrays.get("elapsed", arrays["t"])
    rows, parts = len(system.names), header.get("error_parts")
    assistance = tuple(header.get("assistance", UNRECORDED if parts else ()))
    backend, warnings = header.get("backend", "emulator"), tuple(header["warnings"])
    if not (
        all(array.dtype.kind in "fiu" for array in arrays.values())
        and arrays["means"][:rows].shape == arrays["std"].shape == (rows, *times.shape)
        and all(arrays[x].shape[-1:] == times.shape for x in ARRAYS if x in arrays and x != "scale")
        and arrays["scale"][:rows].shape == (rows,)
        and times.size
        and np.isfinite(times).all()
        and all(isinstance(text, str) for text in (backend, *warnings, *assistance))
    ):
        raise ValueError("the parts do not match")
    return {
        "system": system,
        **{name: arrays.get(name) if name in OPTIONAL else arrays[name] for name in ARRAYS},
        "tol": float(header["tol"]),
        "negativity": float(header.get("negativity", 0.0)),
        "norm_error": float(header["norm_error"]),
        "warnings": warnings,
        "backend": backend,
        "error_parts": None if parts is None else {name: float(x) for name, x in parts.items()},
        "assistance": assistance,
        "replay": restore(system, header, arrays),
    }
