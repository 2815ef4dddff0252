"""Equations solved for their highest derivatives, in which they must be linear."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from sympy import Expr

from liouville.errors import InputError
from liouville.model.algebra import build, differentiate, substitute
from liouville.model.dependence import names_in
from liouville.model.expressions import compile_expression, symbol
from liouville.model.text.formulas import Scope

MAX_COUPLED = 4


def solve(
    scope: Scope, equations: Sequence[tuple[int, Expr, Expr]], unknowns: Sequence[str]
) -> dict[str, Expr]:
    """Each unknown, from as many equations, each given as its place and its two sides."""
    solved: dict[str, Expr] = {}
    waiting = list(equations)
    while waiting:
        held = [
            [x for x in unknowns if x not in solved and (x in names_in(left) or x in names_in(right))]
            for _, left, right in waiting
        ]
        first = min(range(len(waiting)), key=lambda index: len(held[index]))
        block, names = _block(held, first)
        with scope.source.blame(waiting[first][0]):
            if len(block) != len(names):
                raise _undetermined(names or unknowns)
            sides = [[substitute(side, solved) for side in waiting[index][1:]] for index in block]
            solved |= {x: scope.bounded(rate) for x, rate in _solve_block(scope, sides, names).items()}
        waiting = [x for index, x in enumerate(waiting) if index not in block]
    return solved


def _block(held: list[list[str]], first: int) -> tuple[list[int], list[str]]:
    """The equations to solve together with `first`, and their unknowns."""
    names = list(held[first])
    while True:
        block = [index for index, row in enumerate(held) if set(row) <= set(names)]
        more = [x for row in held if set(row) & set(names) for x in row if x not in names]
        if len(block) >= len(names) or not more:
            return block, names
        names.append(more[0])


def _undetermined(names: Sequence[str]) -> InputError:
    return InputError(
        f"the equations do not determine {', '.join(names)}. Give one independent equation for each variable."
    )


def _solve_block(scope: Scope, sides: list[list[Expr]], names: list[str]) -> Mapping[str, Expr]:
    unknowns = [symbol(x) for x in names]
    if len(sides) == 1 and sides[0][0] == unknowns[0] and not sides[0][1].has(*unknowns):
        return {names[0]: sides[0][1]}
    if len(names) > MAX_COUPLED:
        raise InputError(
            f"{', '.join(names)} are coupled, and at most {MAX_COUPLED} can be solved for together. "
            "Solve for some of them yourself."
        )
    nonlinear = InputError(
        f"the equation is not linear in {', '.join(names)}, so it may have several solutions. "
        f"Write it as {names[0]} = ..."
    )
    matrix, rest = [], []
    for left, right in sides:
        residual = scope.bounded(build(sympy.Add, [left, -right]))
        if any(x.has(*unknowns) for x in residual.atoms(sympy.Heaviside, sympy.sign)):
            raise nonlinear
        matrix.append([scope.bounded(differentiate(residual, x)) for x in names])
        if any(x.has(*unknowns) for x in matrix[-1]):
            raise nonlinear
        rest.append(-substitute(residual, dict.fromkeys(names, 0)))
    if _is_singular(matrix):
        raise _undetermined(names)
    # Cramer's rule: elimination would divide by pivots, which can vanish where the determinant does not.
    inverse = build(sympy.Pow, [_determinant(scope, matrix), sympy.S.NegativeOne])
    rates = {}
    for column, name in enumerate(names):
        replaced = [[*row[:column], x, *row[column + 1 :]] for row, x in zip(matrix, rest, strict=True)]
        rates[name] = build(sympy.Mul, [_determinant(scope, replaced), inverse])
    return rates


def _determinant(scope: Scope, matrix: list[list[Expr]]) -> Expr:
    if len(matrix) == 1:
        return matrix[0][0]
    terms = []
    for column, entry in enumerate(matrix[0]):
        minor = _determinant(scope, [row[:column] + row[column + 1 :] for row in matrix[1:]])
        terms.append(build(sympy.Mul, [sympy.Integer((-1) ** column), entry, minor]))
    return scope.bounded(build(sympy.Add, terms))


def _is_singular(matrix: list[list[Expr]]) -> bool:
    """Whether the determinant is lost in rounding at every sample point, as SymPy may not see it cancel."""
    if len(matrix) == 1:
        return bool(matrix[0][0].is_zero)
    names = sorted({x.name for row in matrix for entry in row for x in entry.free_symbols})
    points = np.random.default_rng(0).uniform(0.1, 2, (len(names), 16))
    with np.errstate(all="ignore"):
        rows = [[compile_expression(x, names)(*points) + np.zeros(16) for x in row] for row in matrix]
        values = np.moveaxis(np.array(rows), 2, 0)
        for axis in (1, 2):  # so that units play no part
            values /= np.maximum(np.abs(values).max(axis=axis, keepdims=True), 1e-300)
        return bool((np.abs(np.linalg.det(values)) < 1e-14).all())
