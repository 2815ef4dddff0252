import math
import re
from pathlib import Path

import numpy as np
import pytest

from liouville.errors import FileError, InputError
from liouville.model.conversion import convert
from liouville.model.system import System

ROOT = Path(__file__).parents[3]
MODEL = """name = "Hénon"
y0 = ["pi/2", 0]
[equations]
x = "v"
v = "–µ·x²"
[parameters]
"µ" = "exp(-1)"
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    path = tmp_path / "model.toml"
    path.write_bytes(MODEL.replace("\n", newline).encode(encoding))
    system = System.from_file(path)
    assert system == System.from_toml(MODEL)
    assert system.y0 == (math.pi / 2, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 3\nnew_key = 1\n" + MODEL, "version 3.*Upgrade"),
        ("version = true\n" + MODEL, "not valid"),
        (MODEL.replace("parameters", "paramters"), "Did you mean 'parameters'"),
        (MODEL + "t = 5", "Move it above"),
        ('hamiltonian = "p^2"', "coordinates and momenta"),
        ("", "no equations"),
        ("[equations]\nx = -y", "line 2.*x = -y"),
        ("y0 = " + "[" * 5000, "not valid TOML"),
        ("\0\0\0\0", "not text"),
        ("#" * 1_000_001, "too large"),
    ],
    ids=lambda x: ascii(x[:20]),
)
def test_bad_files_name_the_file_and_the_cause(text, message, tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        System.from_file(path)


def test_pasted_text():
    pasted = 'version = "1"\n' + MODEL.replace(" ", "\u00a0").replace("é", "e\u0301")
    assert System.from_toml(pasted) == System.from_toml(MODEL)


def test_a_description_may_hold_emoji_but_no_control_codes():
    assert System.from_toml('description = "👩\u200d🔬"\n' + MODEL).description == "👩\u200d🔬"
    with pytest.raises(InputError, match="printable"):
        System.from_toml('description = "\\u001b[2J"\n' + MODEL)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileError, match="absent"):
        System.from_file(tmp_path / "absent.toml")


@pytest.mark.parametrize("name", ["double_well", "predator_prey"])
def test_example_models(name):
    system = System.from_file(ROOT / "examples" / f"{name}.toml")
    assert system.name == name
    assert np.isfinite(convert(system).start()).all()


def test_models_in_the_manual():
    blocks = re.findall(r"```toml\n(version.*?)```", (ROOT / "docs/models.md").read_text("utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        assert np.isfinite(convert(System.from_toml(block)).start()).all()


@pytest.mark.parametrize(
    "key",
    ["a." * 20_000 + "a = 1", "[" + '"a" . ' * 40 + "a]", "a = {" + "a." * 40 + "a = 1}"],
    ids=["key", "heading", "inline"],
)
def test_a_key_with_many_dots_is_refused(key):
    with pytest.raises(InputError, match="too many dots"):
        System.from_toml(key)


@pytest.mark.parametrize(
    "data",
    [b"x' = -x\nx(0) =\0 1\n", b"x' = -x\nx(0) =\0 1", b"x'=-x\nx(0)=1" + bytes(512)],
    ids=["even", "odd", "padded"],
)
def test_a_nul_is_named_with_its_line(tmp_path, data):
    (tmp_path / "model.txt").write_bytes(data)
    with pytest.raises(InputError, match="NUL character on line 2"):
        System.from_file(tmp_path / "model.txt")
