"""The saved solution's format: an .npz archive of plain arrays, and one JSON text named "header"."""

import json
import os
import zipfile
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np

from liouville.analysis.profile import profile_of
from liouville.analysis.runs import Run, start_amplitudes
from liouville.errors import FileError, InputError, LiouvilleError
from liouville.files import PathLike, atomic_write
from liouville.measured import Measured
from liouville.model.conversion import convert
from liouville.model.system import System
from liouville.scheme.fields import Flow
from liouville.scheme.grid import Grid, as_box
from liouville.scheme.options import Scheme
from liouville.scheme.transport import Transport

FORMAT = "liouville-solution"
VERSION = 1
ARRAYS = ("t", "means", "std", "errors", "scale", "conserved", "stderr")
OPTIONAL = ("conserved", "stderr")
RUN_TUPLES = ("centre", "spread", "wrapping", "delocalised")
RUN_OPTIONS = ("linear", "exact", "interpolated", "held", "centred", "neglect")


def describe_run(run: Run) -> dict[str, Any]:
    """A run as plain data. With its system and times, `restore_run` makes it again."""
    settings = {name: getattr(run, name) for name in (*RUN_TUPLES, *RUN_OPTIONS)}
    return {
        "box": run.problem.box,
        "scheme": asdict(run.scheme),
        "fit": {"span": run.problem.span, "rank_tol": run.problem.rank_tol},
        **settings,
    }


def restore_run(data: dict[str, Any], system: System, times: np.ndarray) -> Run:
    conversion = convert(system)
    flow = Flow(dict(zip(conversion.names, conversion.velocities, strict=True)))
    scheme = Scheme(**data["scheme"])
    grid = Grid(as_box(data["box"], len(flow.names)), tuple(data["scheme"]["qubits"]))
    start = start_amplitudes(
        profile_of(conversion), data["centre"], data["spread"], grid, data["wrapping"], data["linear"]
    )
    settings: dict[str, Any] = {name: tuple(data[name]) for name in RUN_TUPLES}
    settings |= {name: data[name] for name in RUN_OPTIONS if name in data}
    settings["held"] = settings.get("held") and tuple(settings["held"])
    return Run(Transport(flow, grid.box, start, **data.get("fit", {})), scheme, times, **settings)


def save(path: PathLike, fields: dict[str, Any]) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "system": fields["system"].to_dict(),
        "runs": [describe_run(run) for run in fields["_runs"]],
        "weights": fields["_weights"],
        **{name: fields[name] for name in ("tol", "norm_error", "warnings", "backend", "error_parts")},
        "measured": fields["_measured"] and vars(fields["_measured"]),
    }
    arrays: dict[str, Any] = {name: fields[name] for name in ARRAYS if fields[name] is not None}
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def load(path: PathLike) -> dict[str, Any]:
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
        return _fields(header, arrays)
    except LiouvilleError:
        raise
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, KeyError, TypeError, IndexError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is not a whole saved solution. Open a file that Solution.save wrote."
        ) from None


def _fields(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    system = System.from_dict(header["system"])
    if not arrays["means"].shape == arrays["std"].shape == (len(system.names), len(arrays["t"])):
        raise ValueError("the arrays do not match")
    runs = tuple(restore_run(run, system, arrays["t"]) for run in header["runs"])
    measured = header.get("measured")
    return {
        "system": system,
        **{name: arrays.get(name) if name in OPTIONAL else arrays[name] for name in ARRAYS},
        "tol": float(header["tol"]),
        "norm_error": float(header["norm_error"]),
        "warnings": tuple(header["warnings"]),
        "backend": header.get("backend", "emulator"),
        "error_parts": header.get("error_parts"),
        "_measured": Measured.of(runs[0], **measured) if measured else None,
        "_runs": runs,
        "_weights": tuple(header["weights"]),
    }
