"""Systems by name, from the entry-point group `liouville.systems`."""

import functools
import importlib.util
import os
import re
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from liouville.errors import InputError, suggest
from liouville.files import PathLike
from liouville.model import modelfile
from liouville.model.algebra import shorten
from liouville.model.system import System
from liouville.model.text.reader import read_xpp

GROUP = "liouville.systems"
# A line that only an XPPAUT file has. Text has no suffix to tell by.
XPPAUT = re.compile(
    r"^[ \t]*(?:@|!\w|d(?:one)?[ \t]*$|wiener[ \t]+\w"
    r"|(?:p|par|params?|i|init|aux|number)[ \t]+\w+[ \t]*=[^\n']*$)",
    re.IGNORECASE | re.MULTILINE,
)


@functools.cache
def _entries() -> dict[str, metadata.EntryPoint]:
    # Ours come last, so that another package cannot replace a built-in system.
    found = sorted(metadata.entry_points(group=GROUP), key=_is_ours)
    return {entry.name: entry for entry in found}


def _is_ours(entry: metadata.EntryPoint) -> bool:
    return entry.value.startswith("systems.")


def names() -> list[str]:
    """List the registered systems, without loading any.

    Returns:
        Their names, sorted.
    """
    return sorted(_entries())


def get(name: str, /, **parameters: Any) -> System:
    """Load a registered system.

    Args:
        name: One of `names()`.
        **parameters: Other values for any of its parameters.

    Returns:
        The system, with its default start and span.
    """
    entries = _entries()
    if not isinstance(name, str) or name not in entries:
        hint = suggest(name, names()) if entries else "None is registered: install Liouville with pip."
        raise InputError(f"Unknown system {shorten(repr(name))}. {hint}")
    system = _load(entries[name])
    return system.with_parameters(**parameters) if parameters else system


def _load(entry: metadata.EntryPoint) -> System:
    if _is_ours(entry) and (hider := _hiding_file()):
        raise InputError(
            f"Cannot load {entry.name!r}: {hider} hides Liouville's package 'systems'. Rename it."
        )
    try:
        loaded = entry.load()
        system = loaded() if callable(loaded) else loaded
        if not isinstance(system, System):
            raise TypeError(f"it gives a {type(system).__name__}, not a System")
    except Exception as error:  # another package's code can fail in any way
        raise InputError(
            f"Cannot load the system {entry.name!r} from {entry.value}: {error}. "
            "Repair or reinstall the package that provides it."
        ) from error
    return system


def _hiding_file() -> str | None:
    """A module called `systems` that Python finds before ours. It is located, not run."""
    try:
        spec = importlib.util.find_spec("systems")
    except ValueError:
        return "a module already imported"
    if spec is None:
        return None
    folders = list(spec.submodule_search_locations or ())
    if any(os.path.exists(os.path.join(folder, "lotka_volterra.py")) for folder in folders):
        return None
    return folders[0] if folders else spec.origin


def read(text: str, parameters: Mapping[str, Any] | None = None) -> System:
    """Read a model that has no file name to tell its format, such as standard input.

    Args:
        text: TOML, plain equations or an XPPAUT file.
        parameters: Values for names that it leaves open, or in place of those that it gives.

    Returns:
        The system.
    """
    if modelfile.is_toml(text):
        return System.from_toml(text).replace(parameters=parameters)
    if XPPAUT.search(text):
        return System.from_dict(read_xpp(text, parameters))
    return System.parse(text, parameters=parameters)


def resolve(
    source: System | Mapping[str, Any] | PathLike, parameters: Mapping[str, Any] | None = None
) -> System:
    """Find the system that a user means.

    Args:
        source: A System, a registered name, a file's path, the text of a model, or a mapping from each
            variable to its rate.
        parameters: Values for names that it leaves open, or in place of those that it gives.

    Returns:
        The system.
    """
    if isinstance(source, Mapping):
        if any(isinstance(source.get(x), Mapping) for x in ("equations", "kinetic")) or "momenta" in source:
            source = System.from_dict(source)
        else:
            return System.from_equations(source, parameters=parameters)
    if isinstance(source, str) and source in _entries():
        source = get(source)
    if isinstance(source, System):
        return source if parameters is None else source.replace(parameters=parameters)
    if isinstance(source, os.PathLike):
        return System.from_file(source, parameters=parameters)
    if not isinstance(source, str):
        raise InputError(
            f"{shorten(repr(source))} is not a system. "
            "Give equations like \"x' = -x\", a System, a model file or a name like 'pendulum'."
        )
    is_file = source.lower().endswith((".toml", ".ode", ".txt")) and "\n" not in source and "#" not in source
    if is_file or os.path.isfile(os.path.expanduser(source.replace("\0", ""))):
        return System.from_file(source, parameters=parameters)
    if "=" in source or "\n" in source:
        return read(source, parameters)
    return (
        System.from_file(source, parameters=parameters) if "/" in source or os.sep in source else get(source)
    )
