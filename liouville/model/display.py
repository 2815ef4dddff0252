"""A system in one line, and typeset for a notebook."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

from liouville.model.expressions import to_text

LINE = 100  # characters of equations that a repr may hold
_GREEK = {name: "\\" + name for name in greek_letters_set} | tex_greek_dictionary


def differential(name: str, rate: str, size: str, wiener: str) -> str:
    """A stochastic equation as text that reads back, from the text of its drift and of its noise's size."""
    rate, size = (x if re.fullmatch(r"[\w.]+", x) else f"({x})" for x in (rate, size))
    return f"d{name} = {rate} dt + {size} {wiener}"


def wiener_name(name: str, noise: Mapping[str, Expr]) -> str:
    return f"dW_{name}" if len(noise) > 1 else "dW"


def differentials(names: Sequence[str], rates: Sequence[Expr], noise: Mapping[str, Expr]) -> dict[str, str]:
    """The equation of each variable that has noise."""
    return {
        x: differential(x, to_text(rate), to_text(noise[x]), wiener_name(x, noise))
        for x, rate in zip(names, rates, strict=True)
        if x in noise
    }


def one_line(
    name: str,
    names: Sequence[str],
    rates: Sequence[Expr],
    noise: Mapping[str, Expr],
    parameters: Mapping[str, float],
) -> str:
    """The equations and parameters if they are short, and otherwise only their names."""
    stochastic = differentials(names, rates, noise)
    equations = [stochastic.get(x) or f"{x}' = {to_text(rate)}" for x, rate in zip(names, rates, strict=True)]
    text = "; ".join([*equations, *(f"{x} = {value:.6g}" for x, value in parameters.items())])
    if len(text) > LINE:
        text = f"variables {_listed(names)}" + (f"; parameters {_listed([*parameters])}" * bool(parameters))
    return f"<System {name[:40]!r}: {text}{'; Ito noise' * bool(noise)}>"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def typeset(
    rates: Mapping[str, Expr],
    noise: Mapping[str, Expr],
    definitions: Mapping[str, Expr],
    parameters: Mapping[str, float],
    start: Mapping[str, float],
    t0: float,
) -> str:
    """LaTeX for the equations, the named quantities, and the values of the parameters and of the start."""
    show = _Printer({"ln_notation": True, "inv_trig_style": "full", "mul_symbol": r"\,"}).doprint
    lines = []
    for x, rate in rates.items():
        if x in noise:
            size = show(noise[x]) if noise[x].is_Atom else rf"\left({show(noise[x])}\right)"
            terms = rf"\left({show(rate)}\right) dt + {size}\,dW_{{{_name(x)}}}"
            lines.append(rf"d{_name(x)} &= {terms} \quad \text{{(Ito)}}")
        else:
            lines.append(rf"\frac{{d{_name(x)}}}{{dt}} &= {show(rate)}")
    lines += [f"{_name(x)} &= {show(value)}" for x, value in definitions.items()]
    values = [f"{_name(x)} = {_number(value)}" for x, value in parameters.items()]
    starts = [f"{_name(x)}({_number(t0)}) = {_number(value)}" for x, value in start.items()]
    for items in (values, starts):
        lines += [r",\quad ".join(items[i : i + 4]).replace("=", "&=", 1) for i in range(0, len(items), 4)]
    return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"


def _number(value: float, figures: int = 6) -> str:
    digits, _, exponent = f"{value:.{figures}g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits


def _name(name: str) -> str:
    """Greek names as letters, words upright, `_dot` as a dot, and other endings as subscripts."""
    if match := re.fullmatch(r"(.+)_(d{1,2}ot)", name):
        return rf"\{match[2]}{{{_name(match[1])}}}"
    if match := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))", name):
        return f"{_name(match[1])}_{{{_name(match[2] or match[3])}}}"
    if name in _GREEK:
        return f"{{{_GREEK[name]}}}"
    if name.isalnum() and (len(name) == 1 or name.isdigit()):
        return name
    return r"\mathrm{" + re.sub(r"[^\w']", "", name).replace("_", r"\_") + "}"


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: Symbol, style: str = "plain") -> str:
        return _name(expr.name)

    def _print_Float(self, expr: Expr) -> str:
        return _number(float(expr), 10)

    def _print_Real(self, expr: Expr, exp: Any = None) -> str:
        inner = self._print(expr.args[0])
        return _raised(inner if expr.args[0].is_Symbol else rf"\left({inner}\right)", exp)

    def _print_Heaviside(self, expr: Expr, exp: Any = None) -> str:
        """SymPy's theta would pass for an angle."""
        return _raised(rf"\operatorname{{step}}\left({self._print(expr.args[0])}\right)", exp)

    def _print_If(self, expr: Expr, exp: Any = None) -> str:
        return _raised(rf"\operatorname{{if}}\left({', '.join(map(self._print, expr.args))}\right)", exp)


def _raised(base: str, exponent: Any) -> str:
    return base if exponent is None else f"{{{base}}}^{{{exponent}}}"


def uncertainties(sizes: Mapping[str, float | tuple[float, float]]) -> str:
    """Each name with its standard deviation or its uniform range."""
    return ", ".join(
        f"{x} uniform on [{size[0]:g}, {size[1]:g}]" if isinstance(size, tuple) else f"{x} ± {size:g}"
        for x, size in sizes.items()
    )
