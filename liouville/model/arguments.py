"""Checks that turn what a user gave for each field of a System into its stored form."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model.algebra import evaluate, shorten
from liouville.model.expressions import compile_expression
from liouville.model.parser import check_name, derivative_name, parse, spelling

MAX_VARIABLES = 32
Interval = tuple[float, float]


class FrozenDict(dict):
    """A dict that cannot change, and so can be hashed; unlike a mapping proxy, it pickles."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A System cannot change. Use with_parameters() or replace() for a changed copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _wrong(what: str, value: object, wanted: str) -> InputError:
    return InputError(f"The {what} must be {wanted}, not {shorten(repr(value))}.")


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def constant(value: object, what: str) -> float:
    """A finite number, or constant text such as "pi/2"."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, float) and math.isfinite(value):
        return float(value) + 0.0
    result = evaluate(parse(value, (), what=what))
    if not math.isfinite(result):
        raise _wrong(what, value, "a finite number")
    return result


def text(value: object, what: str) -> str:
    if not isinstance(value, str) or re.search(r"[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]", value):
        raise _wrong(what, value, "printable text")
    return value.replace("\r\n", "\n")


def table(value: object, what: str, known: Iterable[str] | None = None) -> dict[str, Any]:
    """A mapping by name. Its keys are among `known`, or else are new names."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise _wrong(f"{what}s", value, "a table of name = value")
    if known is None:
        return {check_name(key, what): item for key, item in value.items()}
    names = {spelling(name): name for name in known}
    for key in value:
        if spelling(derivative_name(str(key))) not in names:
            raise InputError(f"Unknown {what} {shorten(str(key))!r}. {suggest(key, names.values())}")
    return {names[spelling(derivative_name(str(key)))]: item for key, item in value.items()}


def name_list(value: Any, what: str) -> tuple[str, ...]:
    """One name or a list of them."""
    return tuple(check_name(name, what) for name in (value if is_list(value) else [value]))


def check_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if spelling(name) in seen:
            raise InputError(f"The name {name!r} is used twice. Give each variable and parameter its own.")
        seen.add(spelling(name))


def variables(names: Iterable[str], parameters: Iterable[str]) -> tuple[str, ...]:
    names = tuple(names)
    if not 1 <= len(names) <= MAX_VARIABLES:
        raise InputError(f"A system has 1 to {MAX_VARIABLES} variables, not {len(names)}.")
    check_distinct([*names, *parameters])
    return names


def parameters(value: object, known: Iterable[str] | None = None) -> FrozenDict:
    items = table(value, "parameter", known).items()
    return FrozenDict({name: constant(item, f"parameter {name}") for name, item in items})


def interval(value: Any, what: str) -> Interval:
    if not is_list(value) or len(value) != 2:
        raise _wrong(what, value, "a pair [low, high]")
    low, high = (constant(end, what) for end in value)
    if not 0 < high - low < math.inf:
        raise _wrong(what, value, "a pair [low, high] with low < high")
    return low, high


def ranges(value: object, known: Iterable[str]) -> FrozenDict:
    items = table(value, "parameter", known).items()
    return FrozenDict({name: interval(item, f"range of {name}") for name, item in items})


def one_each(value: Any, names: Sequence[str], what: str) -> list[Any]:
    items = list(value) if is_list(value) else [value]
    if len(items) != len(names):
        raise _wrong(what, value, f"a list with one entry for each of {', '.join(names)}")
    return items


def start(value: object, names: Sequence[str], old: Sequence[float] | None) -> tuple[float, ...]:
    """A value a variable, or a mapping by name that overrides some of `old`."""
    if isinstance(value, Mapping):
        merged = dict(zip(names, old or (), strict=False)) | table(value, "variable", names)
        if missing := [name for name in names if name not in merged]:
            raise InputError(f"The start y0 has no value for {', '.join(missing)}. Give one a variable.")
        value = [merged[name] for name in names]
    items = zip(names, one_each(value, names, "start y0"), strict=True)
    return tuple(constant(item, f"start of {name}") for name, item in items)


def spread(value: Any, names: Sequence[str]) -> tuple[float, ...]:
    items = one_each(value, names, "spread") if is_list(value) else [value] * len(names)
    result = tuple(constant(item, "spread") for item in items)
    if min(result) < 0:
        raise _wrong("spread", value, "zero or positive")
    return result


def uncertainty(value: object, known: Iterable[str]) -> FrozenDict:
    """By name, a standard deviation or the ends of a uniform range. A zero is left out."""
    if not isinstance(value, Mapping):
        raise _wrong("uncertainty", value, "a table of name = standard deviation, or name = (low, high)")
    found = {
        x: interval(item, f"uncertain range of {x}")
        if is_list(item)
        else constant(item, f"uncertainty of {x}")
        for x, item in table(value, "uncertain name", known).items()
    }
    if any(isinstance(size, float) and size < 0 for size in found.values()):
        raise _wrong("uncertainty", value, "zero or positive")
    return FrozenDict({name: size for name, size in found.items() if size})


def box(value: Any, names: Sequence[str]) -> tuple[Interval, ...]:
    if len(names) == 1 and is_list(value) and len(value) == 2 and not is_list(value[0]):
        value = [value]
    return tuple(interval(item, "side of the box") for item in one_each(value, names, "box"))


def periodic(value: Any, names: Sequence[str]) -> FrozenDict:
    """Names (angles), or a mapping from a name to its period (centred on zero) or its interval."""
    if not isinstance(value, Mapping):
        value = dict.fromkeys(name_list(value, "periodic variable"), 2 * math.pi)
    result = {}
    for name, item in table(value, "periodic variable", names).items():
        if not is_list(item):
            period = constant(item, f"period of {name}")
            if period <= 0:
                raise _wrong(f"period of {name}", item, "positive")
            item = (-period / 2, period / 2)
        result[name] = interval(item, f"periodic interval of {name}")
    return FrozenDict(result)


def sample_points(centre: Sequence[float]) -> np.ndarray:
    """Fixed points of shape (d, n), both near `centre` and over several scales, to test identities on."""
    normal = np.random.default_rng(0).normal(size=(len(centre), 96))
    near = np.array(centre, dtype=float)[:, None] * (1 + 0.05 * normal[:, :32])
    return np.hstack([near, normal * np.resize([0.1, 1.0, 10.0], 96)])


def check_periods(
    names: Sequence[str], rates: Sequence[Expr], periods: Mapping[str, Interval], y0: Sequence[float] | None
) -> None:
    """Refuse a period that the rates, which hold no parameters here, do not have."""
    for name, (low, high) in periods.items():
        axis = names.index(name)
        points = sample_points([*(y0 or [1.0] * len(names)), 1.0])
        points[axis] = np.random.default_rng(1).uniform(low, high, points.shape[1])
        shifted = points.copy()
        shifted[axis] += high - low
        for other, rate in zip(names, rates, strict=True):
            function = compile_expression(rate, [*names, "t"])
            with np.errstate(all="ignore"):
                here, there = np.atleast_1d(function(*points), function(*shifted))
                finite = np.abs(here[np.isfinite(here)])
                floor = 1e-7 * np.median(finite) if finite.size else 0.0
                same = np.isclose(here, there, rtol=1e-7, atol=floor, equal_nan=True)
            if not same.all():
                raise InputError(
                    f"{name} is given the period {high - low:.10g}, but d{other}/dt does not repeat with it. "
                    f"Give the exact period, such as '2*pi', or take {name} out of periodic."
                )
