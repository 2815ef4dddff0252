"""The field that legs and RK4 follow, and its extension to points where the equations have only a limit."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy import Expr

from liouville.model.algebra import build
from liouville.model.dependence import names_in
from liouville.model.expressions import Floor, If, Limit, Real, arguments, compile_expression
from liouville.model.staircases import StaircaseField
from liouville.model.switches import PiecewiseField


@functools.lru_cache(maxsize=32)
def piecewise(names: Sequence[str], rates: Sequence[Expr], extended: bool = False) -> PiecewiseField:
    """The rates as smooth branches.

    If `extended`, a root is zero once its base has run out, and a rate of 0/0 takes its limit. That costs a
    switch for each root, and three times the arithmetic, so it is only for what cannot be solved otherwise.
    """
    used = [_with_limit(_clamped(rate)) for rate in rates] if extended else rates
    field = (StaircaseField if any(rate.has(Floor) for rate in rates) else PiecewiseField)(names, used)
    field.given, field.extended = tuple(rates), extended
    return field


def _is_root(node: Expr) -> bool:
    """Whether it is a positive power that has no value below zero, and whose base could get there."""
    if not node.is_Pow or names_in(node.exp) or not names_in(node.base):
        return False
    return float(node.exp) > 0 and float(node.exp) % 1 != 0 and not _plain(node.base).is_nonnegative


def _plain(node: Expr) -> Expr:
    return node.args[0] if isinstance(node, Real) else node


def _clamped(node: Expr) -> Expr:
    if not names_in(node) or node.is_Symbol:
        return node
    parts = [_clamped(part) for part in arguments(node)]
    if isinstance(node, If):  # its branches may be guarded by its condition, and are left as they are
        parts[1:] = node.args[1:]
    if _is_root(node):
        parts[0] = build(sympy.Max, [parts[0], sympy.S.Zero])
    return build(node.func, parts)


def _with_limit(rate: Expr) -> Expr:
    divides = any(power.exp.is_negative for power in rate.atoms(sympy.Pow) if names_in(power.base))
    return Limit(rate) if divides else rate


@functools.lru_cache(maxsize=32)
def root_bases(field: PiecewiseField) -> list[Callable[..., Any]]:
    """The bases of the roots in the rates as given, as functions of the coordinates and time."""
    bases = dict.fromkeys(base for rate in field.given for base in _unguarded_bases(rate))
    return [compile_expression(base, [*field.names, "t"]) for base in bases]


@functools.lru_cache(maxsize=8192)
def _unguarded_bases(node: Expr) -> tuple[Expr, ...]:
    """Those of the roots that are taken whatever any `if` says."""
    parts = node.args[:1] if isinstance(node, If) else node.args
    return (*node.args[: _is_root(node)], *(base for part in parts for base in _unguarded_bases(part)))
