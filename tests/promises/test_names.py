"""The names, arguments, commands and flags of each release still work.

In a names.json a function has its arguments in order: "=" marks a default, and "*" starts the keywords.
In a commands.json each flag says whether it takes a value.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest
import typer.main

from tui.cli import app

RELEASES = sorted((Path(__file__).parent / "stored").iterdir())
NAMES, COMMANDS = (
    {release.name: json.loads((release / file).read_text("utf-8")) for release in RELEASES}
    for file in ("names.json", "commands.json")
)
MODULES = sorted({(release, path.split(":")[0]) for release in NAMES for path in NAMES[release]})


def check_arguments(function, promised):
    signature = inspect.signature(function)
    now = [p for p in signature.parameters.values() if p.name != "self"]
    signature = signature.replace(parameters=now)
    names = [argument.rstrip("=") for argument in promised]
    positional = names[: names.index("*")] if "*" in names else names
    assert [p.name for p in now[: len(positional)]] == positional
    signature.bind(*positional, **dict.fromkeys(names[len(positional) + 1 :]))
    required = [name for name in promised if name.isidentifier()]
    signature.bind(
        *(n for n in required if n in positional), **{n: n for n in required if n not in positional}
    )


def check_name(module, name, arguments):
    owner = importlib.import_module(module)
    *parents, last = name.split(".")
    for parent in parents:
        owner = getattr(owner, parent)
    if arguments is not None:
        check_arguments(getattr(owner, last), arguments)
    elif not hasattr(owner, last):
        assert any(last in inspect.get_annotations(base) for base in getattr(owner, "__mro__", ())), "missing"


@pytest.mark.parametrize(("release", "module"), MODULES)
def test_names_import_and_take_their_arguments(release, module):
    broken = {}
    for path, arguments in NAMES[release].items():
        if path.startswith(f"{module}:"):
            try:
                check_name(*path.split(":"), arguments)
            except (AssertionError, AttributeError, TypeError) as error:
                broken[path] = str(error)
    assert broken == {}


@pytest.mark.parametrize(
    ("release", "line"), [(release, line) for release in COMMANDS for line in COMMANDS[release]]
)
def test_commands_take_their_flags(release, line):
    command = typer.main.get_command(app)
    for word in line.split()[1:]:
        command = command.commands[word]
    options = [p for p in command.params if p.param_type_name == "option"]
    flags = {flag: not p.is_flag for p in options for flag in (*p.opts, *p.secondary_opts)}
    assert COMMANDS[release][line].items() <= flags.items()
