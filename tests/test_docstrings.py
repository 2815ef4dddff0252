"""Every public name documents its arguments and result, and every example in a docstring runs."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import textwrap
from pathlib import Path

import pytest

import liouville

PUBLIC = [
    "liouville",
    "liouville.animation",
    "liouville.circuits",
    "liouville.circuits.observables",
    "liouville.circuits.sampling",
    "liouville.distributed",
    "liouville.experiment",
    "liouville.files",
    "liouville.fluid.quantities",
    "liouville.hardware",
    "liouville.plots",
    "liouville.theory",
    "systems",
]
PACKAGE = Path(liouville.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def is_ours(thing):
    return getattr(thing, "__module__", "").split(".")[0] in ("liouville", "systems")


def public_names(module):
    """The names in ``__all__``, or else those that the module defines without an underscore."""
    defined = [
        name for name, thing in vars(module).items() if getattr(thing, "__module__", "") == module.__name__
    ]
    return getattr(module, "__all__", [name for name in defined if not name.startswith("_")])


def methods(kind):
    """The public methods and properties of a class, with those that it inherits from classes of ours."""
    for name in dir(kind):
        if not name.startswith("_") or name in ("__call__", "__getitem__"):
            member = inspect.getattr_static(kind, name)
            member = getattr(member, "__func__", member)
            getter = getattr(member, "fget", None) or getattr(member, "func", None)
            if inspect.isfunction(getter or member) and is_ours(getter or member):
                yield name, member, getter is not None


def entries(doc, *titles):
    """The names listed under these titles. One entry may list several, as in ``q, p: ...``."""
    sections = re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?: .*)?\n)+)", doc + "\n", re.MULTILINE)
    heads = re.findall(r"^    ([\w*, ]+?)(?: \(.*?\))?:", "".join(sections), re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\w+", head)}


def arguments(function):
    return [
        name
        for name in inspect.signature(function).parameters
        if name not in ("self", "cls") and name[0] != "_"
    ]


def returns_something(function):
    annotation = inspect.signature(function).return_annotation
    if annotation is not inspect.Signature.empty:
        return annotation not in (None, "None")
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function))))
    return any(isinstance(node, ast.Return | ast.Yield) and node.value for node in nodes)


def function_gaps(label, function, doc):
    if not doc:
        yield f"{label}: a docstring"
    if missing := [name for name in arguments(function) if name not in entries(doc, "Args")]:
        yield f"{label}: Args {', '.join(missing)}"
    if returns_something(function) and not re.search(r"^(Returns|Yields):", doc, re.MULTILINE):
        yield f"{label}: Returns"


def class_gaps(label, kind):
    if not kind.__doc__:
        yield f"{label}: a docstring"
    generated = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    if generated or is_ours(kind.__init__):
        docs = [inspect.getdoc(part) or "" for part in (*kind.__mro__, kind.__init__)]
        named = entries("\n".join(docs), "Args", "Attributes")
        if missing := [name for name in arguments(kind if generated else kind.__init__) if name not in named]:
            yield f"{label}: Args or Attributes {', '.join(missing)}"
    for name, member, is_property in methods(kind):
        doc = inspect.getdoc(getattr(kind, name)) or ""
        if not is_property:
            yield from function_gaps(f"{label}.{name}", member, doc)
        elif not doc:
            yield f"{label}.{name}: a docstring"


@pytest.mark.parametrize("path", PUBLIC)
def test_public_names_document_their_arguments_and_results(path):
    module = importlib.import_module(path)
    gaps = []
    for name in public_names(module):
        thing = getattr(module, name)
        if inspect.isclass(thing):
            gaps += class_gaps(name, thing)
        elif callable(thing):
            gaps += function_gaps(name, thing, inspect.getdoc(thing) or "")
    assert not gaps, f"{path} lacks:\n" + "\n".join(gaps)


@pytest.mark.parametrize("path", WITH_EXAMPLES)
def test_examples_in_docstrings_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(path), optionflags=flags, verbose=False)
    assert attempted
    assert not failed
