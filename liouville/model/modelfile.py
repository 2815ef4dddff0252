"""Model files: from bytes to text to a checked table."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from typing import Any

from liouville.errors import FileError, InputError, suggest
from liouville.files import PathLike
from liouville.model.algebra import shorten

VERSION = 1
NOISE_VERSION = 2  # of a model with noise or collisions, which a reader of version 1 must refuse
MAX_BYTES = 1_000_000
_FEW_NULS = 0.1  # the share of them up to which a file is damaged text, not text in another encoding
# The TOML reader's time and memory grow as the square of the parts of a key. A model's keys have up to three.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[{{,])[ \t\[]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{32}}", re.MULTILINE)
OPTIONS = (
    *(
        "name",
        "description",
        "y0",
        "t",
        "short_t",
        "t0",
        "auxiliary",
        "spread",
        "uncertainty",
        "box",
        "density",
        "conserved",
    ),
    *("periodic", "ranges", "change", "inverse", "noise"),
)
_KINETIC = (
    "E",
    "B",
    "force",
    "charge",
    "mass",
    "space",
    "velocity",
    "period",
    "thermal_speed",
    "drift",
    "plasma_frequency",
    "collision_frequency",
    "bath_speed",
)
_KEYS = ("version", "equations", "kinetic", "hamiltonian", "coordinates", "momenta", "parameters", *OPTIONS)
_TOML = re.compile(
    r"""^[ \t]*(?:\[+[ \t]*[\w"']|(?:equations|kinetic|parameters|noise)\.\w|[\w"]+[ \t]*=[ \t]*["'“‘{])""",
    re.MULTILINE,
)


def read(path: PathLike) -> str:
    """The text of a model file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{shorten(repr(path))} is not a path. Name a model file, such as 'model.toml'.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"Cannot read {path}: {reason}. Name a model file.") from None
    return decode(data, path)


def decode(data: bytes, path: PathLike = "The input") -> str:
    """The text that a model's bytes hold, in whichever encoding. Errors call them `path`."""
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES} bytes, too large for a model. Name a model file.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
        if text.count("\0") <= _FEW_NULS * len(text) + 1 or "\0" not in text.rstrip("\0"):
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(
                f"{path} has a NUL character on line {line}, so it is damaged or is not text. "
                "Delete that character, or name a model file."
            )
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save the model as UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) > max(1, len(data) // 8):  # UTF-16 with no mark: the high bytes of ASCII are zeros
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", "cp1252")


def tidy(text: str) -> str:
    """`text` without the marks that editors and the clipboard leave in it."""
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    # Text pasted from a page brings no-break spaces, and some editors store é as e and an accent.
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def is_toml(text: str) -> bool:
    """Tell a TOML model from plain equations, even if it has mistakes.

    Args:
        text: The text of a model.

    Returns:
        Whether it has a [heading], or a key that only a model file has, or a value in quotes.
    """
    return bool(_TOML.search(tidy(text)))


def loads(text: str) -> dict[str, Any]:
    """The table that TOML text holds."""
    if not isinstance(text, str) or len(text) > MAX_BYTES:
        raise InputError(f"A model is TOML text of up to {MAX_BYTES} characters, not {shorten(repr(text))}.")
    text = tidy(text)
    if deep := _DEEP_KEY.search(text):
        raise InputError(
            f"The key {shorten(deep.group(), 40)!r} has too many dots. Write it like equations.x."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise InputError(
            f"The model is not valid TOML: {error}{f' in {shorten(line)!r}' if line else ''}. "
            'Put formulas and Greek names in straight quotes, as in x = "-y" and "ω" = 2.'
        ) from None


def check(model: object) -> dict[str, Any]:
    """The entries of a model, less its version, once the version and the keys are known to be good."""
    if not isinstance(model, Mapping):
        raise InputError(f"A model is a table with equations or a hamiltonian, not {shorten(repr(model))}.")
    entries = dict(model)
    version = entries.pop("version", VERSION)
    if isinstance(version, str) and re.fullmatch("[0-9]{1,9}", version):
        version = int(version)
    if type(version) is not int or version < 1:
        raise InputError(f"The version {shorten(repr(version))} is not valid. Write version = {VERSION}.")
    if version > NOISE_VERSION:
        raise InputError(
            f"The model has version {version}; this release reads up to {NOISE_VERSION}. Upgrade Liouville."
        )
    for key in entries:
        if key in _KINETIC:
            raise InputError(f"{key} is outside [kinetic]. Move it below that heading.")
        if key not in _KEYS:
            raise InputError(f"Unknown key {shorten(str(key))!r} in the model. {suggest(key, _KEYS)}")
    # In TOML a key written below a [heading] belongs to it, which is easy to miss.
    for heading, inner in entries.items():
        for key in ("y0", "t", "spread", "box", "periodic", "coordinates", "momenta"):
            if heading in ("equations", "parameters") and isinstance(inner, Mapping) and key in inner:
                misplaced = key == "t" or isinstance(inner[key], list)
                if misplaced:
                    raise InputError(f"{key} is inside [{heading}]. Move it above the first [heading].")
    given = {
        key for key in ("equations", "kinetic", "hamiltonian", "coordinates", "momenta") if key in entries
    }
    if given not in ({"equations"}, {"kinetic"}, {"hamiltonian", "coordinates", "momenta"}):
        raise InputError(
            f"The model has {', '.join(sorted(given)) or 'no equations'}. "
            "Give either [equations], or [kinetic], or all of hamiltonian, coordinates and momenta."
        )
    if "kinetic" in entries:
        _check_kinetic(entries["kinetic"])
    return entries


def _check_kinetic(table: object) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"kinetic is {shorten(repr(table))}. Write a [kinetic] table, with keys such as E.")
    for key in table:
        if key in OPTIONS:
            raise InputError(f"{key} is inside [kinetic]. Move it above the first [heading].")
        if key not in _KINETIC:
            raise InputError(f"Unknown key {shorten(str(key))!r} in [kinetic]. {suggest(key, _KINETIC)}")
