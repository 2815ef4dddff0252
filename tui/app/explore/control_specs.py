"""What each control shows, how its text is read, and how a key nudges it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from liouville import Scheme
from liouville.checks import between, one_of
from liouville.drawing.plasma import is_plasma
from liouville.model.algebra import number
from liouville.model.dependence import names_in
from liouville.model.expressions import to_text
from liouville.model.parser import parse_condition
from liouville.results.task import EMULATORS
from liouville.solving.methods import NAMES
from tui import values
from tui.app.shared.state import Settings

WITHOUT_NOISE = tuple(name for name in NAMES if name != "noise")  # which "auto" takes whenever it applies
MOST_NOISY = 3  # variables
FORMULAS = ("auto", "standard", "generalized", "strang", "order4", "order6")
STENCILS = ("auto", "2", "4", "8", "20", "spectral")


@dataclass(frozen=True)
class ControlSpec:
    """`nudge(direction, planned)` gives the next text, where `planned` is the scheme that last ran."""

    key: str
    group: str
    label: str
    text: str
    apply: Callable[[Settings, str], Settings]
    nudge: Callable[[int, Scheme], str] | None


def shown(value: Any) -> str:
    if isinstance(value, tuple):
        return shown(value[0]) if len(set(value)) == 1 else ",".join(map(shown, value))
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _stepped(value: float, direction: int, interval: tuple[float, float] | None = None) -> str:
    """A round step: about a fortieth of the interval, or a tenth of the value's decade."""
    size = (interval[1] - interval[0]) / 4 if interval else abs(value) or 1.0
    step = 10.0 ** math.floor(math.log10(size * (1 if interval or direction * value >= 0 else 0.999)) - 1)
    step = step if interval else max(step, min(0.1, 10 * step))
    return shown(round(value / step + direction) * step)


def _ladder(value: float, direction: int) -> float:
    """The next of 1, 2, 5, 10, ... in a direction."""
    decade = math.floor(math.log10(value))
    rungs = [m * 10.0**e for e in (decade - 1, decade, decade + 1) for m in (1, 2, 5)]
    return (
        min(r for r in rungs if r > value * 1.001)
        if direction > 0
        else max(r for r in rungs if r < value / 1.001)
    )


def _cycled(choices: tuple[str, ...], current: Any, direction: int) -> str:
    position = choices.index(str(current)) if str(current) in choices else 0
    return choices[(position + direction) % len(choices)]


def _system_spec(
    key: str,
    group: str,
    label: str,
    value: Any,
    change: Callable[[str], dict[str, Any]],
    nudge: Callable[[int], str],
) -> ControlSpec:
    def apply(settings: Settings, text: str) -> Settings:
        return replace(settings, system=settings.system.replace(**change(text)))

    return ControlSpec(key, group, label, shown(value), apply, lambda direction, _: nudge(direction))


def _scheme_spec(
    name: str, scheme: Scheme, read: Callable[[str, str], Any], nudge: Callable[[int, Scheme], str]
) -> ControlSpec:
    def apply(settings: Settings, text: str) -> Settings:
        changes: dict[str, Any] = {name: None if text.lower() in ("", "auto") else read(text, name)}
        return replace(settings, scheme=replace(settings.scheme, **changes))

    return ControlSpec(name, "Scheme", name, shown(getattr(scheme, name)), apply, nudge)


def control_specs(settings: Settings) -> list[ControlSpec]:
    system, scheme = settings.system, settings.scheme

    def parameter(name: str, value: float) -> ControlSpec:
        def apply(settings: Settings, text: str) -> Settings:
            return replace(
                settings, system=settings.system.with_parameters(**{name: values.number(text, name)})
            )

        interval = system.ranges.get(name)
        return ControlSpec(
            f"parameter {name}",
            "Parameters",
            name,
            shown(value),
            apply,
            lambda d, _: _stepped(value, d, interval),
        )

    def start(name: str, value: float) -> ControlSpec:
        def change(text: str) -> dict[str, Any]:
            return {"y0": {name: values.number(text, name)}}

        label = f"{name}({system.t0:.10g})"
        return _system_spec(f"start {name}", "Start", label, value, change, lambda d: _stepped(value, d))

    def uncertainty(name: str, value: float) -> ControlSpec:
        deviation = system.uncertainty.get(name, 0.0)

        def change(text: str) -> dict[str, Any]:
            typed = values.uncertainty(text or "0", f"uncertainty of {name}")
            return {"uncertainty": {**system.uncertainty, name: typed}}

        def nudge(direction: int) -> str:
            if isinstance(deviation, tuple):  # a range widens or narrows about its middle
                middle, half = sum(deviation) / 2, _ladder((deviation[1] - deviation[0]) / 2, direction)
                return f"{shown(middle - half)}:{shown(middle + half)}"
            least = 10.0 ** math.floor(math.log10(abs(value) or 1.0) - 2)
            if not deviation:
                return shown(least) if direction > 0 else "0"
            return "0" if direction < 0 and deviation <= least else shown(_ladder(deviation, direction))

        label, size = f"{name} ±", deviation
        text = ":".join(map(shown, size)) if isinstance(size, tuple) else size
        return _system_spec(f"uncertainty {name}", "Uncertainty", label, text, change, nudge)

    def noise(name: str) -> ControlSpec:
        size = system.noise.get(name, number(0))
        factor, shape = size.as_coeff_Mul()

        def apply(settings: Settings, text: str) -> Settings:
            sizes = {**settings.system.noise, name: text or "0"}
            return replace(settings, system=settings.system.replace(noise=sizes))

        def nudge(direction: int, _: Scheme) -> str:
            if not factor:
                return "0.5" if direction > 0 else "0"
            return to_text(number(float(_stepped(float(factor), direction))) * shape)

        # A size that holds a parameter is turned by that parameter's control.
        turns = not names_in(size) & set(system.parameters)
        return ControlSpec(
            f"noise {name}", "Noise (Ito)", f"{name} dW", to_text(size), apply, nudge if turns else None
        )

    def condition(settings: Settings, text: str) -> Settings:
        if text:
            parse_condition(text, [*system.names, *system.parameters, "t"])
        return replace(settings, condition=text)

    def spread(direction: int) -> str:
        widest = max(system.spread)
        if not widest:
            return "0.02" if direction > 0 else "0"
        factor = _ladder(widest, direction) / widest
        return "0" if direction < 0 and widest <= 0.01 else shown(tuple(s * factor for s in system.spread))

    def qubits(direction: int, planned: Scheme) -> str:
        counts = scheme.qubits or planned.qubits or 5
        return shown(tuple(max(n + direction, 1) for n in ([counts] if isinstance(counts, int) else counts)))

    def steps(direction: int, planned: Scheme) -> str:
        return str(max(round(_ladder(scheme.steps or planned.steps or 10, direction)), 1))

    def tolerance(settings: Settings, text: str) -> Settings:
        return replace(settings, tol=between(values.number(text, "tol"), "tol", 0, 1))

    def method(settings: Settings, text: str) -> Settings:
        return replace(settings, method=one_of(text.lower() or "auto", "method", NAMES))

    def emulator(settings: Settings, text: str) -> Settings:
        return replace(settings, emulator=one_of(text.lower() or "auto", "emulator", EMULATORS))

    def span(direction: int) -> str:
        return shown(math.copysign(_ladder(abs(settings.span) or 1.0, direction), settings.span))

    def end(text: str) -> dict[str, Any]:
        return {"t": system.t0 + values.number(text, "span")}

    def looser(direction: int, _: Scheme) -> str:
        return shown(min(max(settings.tol * 10.0**direction, 1e-12), 0.1))

    # Collisions set a gas's noise, and a grid holds only a few variables.
    few = system.kinetic is None and len(system.names) <= MOST_NOISY
    noises = [
        noise(name) for name in system.names if few or (system.kinetic is None and name in system.noise)
    ]
    specs = [
        *(parameter(name, value) for name, value in system.parameters.items()),
        *(start(name, value) for name, value in zip(system.names, system.y0 or (), strict=False)),
        _system_spec("span", "Run", "span", settings.span, end, span),
        _system_spec(
            "spread",
            "Run",
            "spread",
            system.spread,
            lambda text: {"spread": values.numbers(text, "spread")},
            spread,
        ),
        ControlSpec("tol", "Run", "tol", shown(settings.tol), tolerance, looser),
        ControlSpec(
            "method",
            "Run",
            "method",
            settings.method,
            method,
            lambda d, _: _cycled(WITHOUT_NOISE, settings.method, d),
        ),
        ControlSpec(
            "emulator",
            "Run",
            "emulator",
            settings.emulator,
            emulator,
            lambda d, _: _cycled(EMULATORS, settings.emulator, d),
        ),
        *noises,
        *map(uncertainty, system.names, system.y0 or [0.0] * len(system.names)),
        *map(uncertainty, system.parameters, system.parameters.values()),
        ControlSpec("condition", "Probability", "chance that", settings.condition, condition, None),
        _scheme_spec("qubits", scheme, values.integers, qubits),
        _scheme_spec("steps", scheme, values.integer, steps),
        _scheme_spec(
            "formula", scheme, lambda text, _: text.lower(), lambda d, _: _cycled(FORMULAS, scheme.formula, d)
        ),
        _scheme_spec("stencil", scheme, values.stencil, lambda d, _: _cycled(STENCILS, scheme.stencil, d)),
    ]
    if not is_plasma(system):
        return specs
    # A plasma has one method and no uncertainty, and a density leaves no start or spread to set.
    unused = {"method", "emulator", "Uncertainty", *(() if system.density is None else ("Start", "spread"))}
    return [spec for spec in specs if not unused & {spec.key, spec.group}]
