"""The whole error analysis of one problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from liouville.checks import between, finite, one_of, whole
from liouville.circuits.observables import Observable
from liouville.errors import InputError, LimitError
from liouville.limits import Limits
from liouville.model.conversion import convert
from liouville.model.registry import resolve
from liouville.scheme.flow import Field
from liouville.scheme.options import Scheme, as_scheme, complete
from liouville.scheme.transport import Transport
from liouville.solving.plan import plan
from liouville.theory import costs, scans
from liouville.theory.bounds import NOISY, bounds, check_applies
from liouville.theory.budget import budget, check_size
from liouville.theory.report import Analysis

MAX_WORK = 4e9
QUICK_QUBITS = 16
STENCILS = (2, 4, 8, 20, "spectral")
SATURATED = 0.5  # two unit states differ by at most 2, so an error this large no longer falls as 1/steps


def analyze(
    system: Any,
    t: float | None = None,
    *,
    observable: Any = None,
    target: float = 0.01,
    scheme: Scheme | None = None,
    loader: str = "exact",
    shots: int = 8192,
    steps: Sequence[int] | None = None,
    qubits: Sequence[Any] | None = None,
    max_memory: float | None = None,
    max_work: float | None = None,
    **options: Any,
) -> Analysis:
    """The paper's bounds beside measured errors, the error budget of a mean, and the cost of a target.

    Every measured figure comes from emulation, so this takes only problems that the emulator runs quickly.

    Args:
        system: Whatever `solve` takes, or a `Transport`.
        t: The time span. Default: the system's own.
        observable: An expression, whose mean at `t` is budgeted. Default: the first variable.
        target: The absolute error to reach: in the mean for the cost, and in the state's 2-norm for the
            steps and qubits.
        scheme: The scheme of the budget. The scans take its qubits and stencil. What it leaves out is
            planned; a `Transport` gets up to 6 qubits an axis and 32 steps.
        loader: The budget's loader: "exact", "polynomial" or "fourier".
        shots: The shots of the budget.
        steps: The step counts to scan. Default: four, a factor of four apart.
        qubits: The grids to scan, each as in a `Scheme`. Default: up to four, near the scheme's own.
        max_memory: Bytes allowed, as for `solve`.
        max_work: Amplitude updates allowed for each part of the analysis; 4e9 by default.
        **options: For a system: `solve`'s y0, spread, tol and box.

    Returns:
        The findings. Printing them gives every table.

    Example:
        >>> found = analyze("convection", 0.5, steps=[2, 4], qubits=[3])
        >>> found.budget.systematic < found.target
        True
    """
    target, shots = between(target, "target", 1e-12), whole(shots, "shots")
    one_of(loader, "loader", ("exact", "polynomial", "fourier"))
    limits = Limits.of(max_memory, MAX_WORK if max_work is None else max_work)
    problem, t, scheme, field, notes = _problem_for(system, t, observable, as_scheme(scheme), target, options)
    check_applies(problem.flow)
    scheme, grid = complete(problem, scheme)
    counts = None if steps is None else sorted({whole(n, "steps") for n in _listed(steps, "steps")})
    grids = scans.default_qubits(problem, grid) if qubits is None else _listed(qubits, "qubits")
    for each in (grid.qubits, *grids):
        check_size(problem, t, replace(scheme, qubits=each), limits)

    found = budget(problem, t, scheme, field, loader, shots, limits)
    limit = bounds(problem, t, scheme)
    counts = counts or scans.default_steps(grid, limit.steps("standard", target))
    over_steps = scans.measure(problem, t, scheme, counts, limits)
    fixed = counts[-2:][:1]
    over_qubits = [
        point
        for each in grids
        for point in scans.measure(problem, t, replace(scheme, qubits=each), fixed, limits)
    ]
    over_qubits.sort(key=lambda point: (point.formula != "standard", sum(point.qubits)))
    if any(point.measured > SATURATED for point in over_steps if point.steps == counts[-1]):
        notes.append("Even the longest run is far off, so its step count is too low. Use a shorter span.")
    if any(point.uncertainty > 0.1 * point.measured + 1e-10 for point in over_steps + over_qubits):
        notes.append("Some measured errors are uncertain by over 10%. Raise max_work for a better reference.")
    if (spoiled := found.entries[1].state_error or 0.0) > 0.1:
        notes.append(
            f"The grid's state is off by {spoiled:.1g}, so the vector estimates and the qubits needed may be "
            "too low. Use more qubits, a higher stencil or a wider box."
        )
    try:
        reached = costs.reach(problem, t, found, field, target, limits)
        prices = costs.prices(problem, t, reached, field, target)
    except LimitError as error:
        reached, prices = None, []
        notes.append(f"No cost is given, as no scheme was found for the target. {error}")
    return Analysis(
        problem=problem,
        t=t,
        observable=field.what,
        target=target,
        bounds=limit,
        over_steps=tuple(over_steps),
        over_qubits=tuple(over_qubits),
        steps_needed=tuple(scans.demands(limit, over_steps, target)),
        qubits_needed={s: limit.qubits(s, target) for s in (*STENCILS, scheme.stencil) if s is not None},
        budget=found,
        reached=reached,
        costs=tuple(prices),
        notes=tuple(notes),
    )


def _listed(values: Any, what: str) -> list[Any]:
    if not isinstance(values, (list, tuple, range, np.ndarray)) or not len(values):
        raise InputError(f"{what} is {values!r}; list the values to scan, or fix one in the scheme.")
    return list(values)


def _fitted(problem: Transport, scheme: Scheme) -> Scheme | None:
    """The scheme on a grid that is quick to analyse, if its own is not and that leaves 4 qubits an axis."""
    qubits = list(complete(problem, scheme)[1].qubits)
    if not callable(problem.initial) or not 4 * len(qubits) <= QUICK_QUBITS < sum(qubits):
        return None
    while sum(qubits) > QUICK_QUBITS:
        qubits[qubits.index(max(qubits))] -= 1
    return replace(scheme, qubits=tuple(qubits))


def _problem_for(
    system: Any, t: Any, observable: Any, scheme: Scheme, target: float, options: dict[str, Any]
) -> tuple[Transport, float, Scheme, Field, list[str]]:
    """The problem, its span, its scheme, the observable on its axes (named in `what`), and any notes."""
    if isinstance(observable, Observable):
        raise InputError(f"observable is {observable}; give an expression, such as 'x^2', for its mean.")
    for name in options:
        one_of(name, "option", ("y0", "spread", "tol", "box"))
    notes = []
    if isinstance(system, Transport):
        if options:
            raise InputError(f"{', '.join(options)} cannot change a Transport; build another in its place.")
        problem, t = system, finite(t, "t")
        source = observable = problem.names[0] if observable is None else observable
        if scheme.qubits is None and callable(problem.initial):
            scheme = replace(scheme, qubits=min(6, max(2, QUICK_QUBITS // len(problem.names))))
        if scheme.steps is None and not problem.flow.exact_in_one_step:
            scheme = replace(scheme, steps=32)
    else:
        model = resolve(system)
        observable = model.names[0] if observable is None else observable
        if convert(model).noise:
            raise InputError(NOISY)
        source = convert(model).expression(observable)
        options = {"tol": min(max(target / 10, 1e-6), 1e-3), **options}
        free = scheme.qubits is None
        problem, t, scheme = plan(model, t, scheme=scheme, **options)
        if free and (smaller := _fitted(problem, scheme)) is not None:
            notes.append(
                f"The plan is {scheme}, which is slow to analyse, so this uses a smaller grid. "
                "Set the qubits for a larger one."
            )
            scheme = smaller
        spread = model.spread if options.get("spread") is None else options["spread"]
        if model.density is None and not np.all(spread):
            notes.append(
                "With spread 0 this analyses the narrow blob that carries the trajectory. Its mean differs "
                "from the trajectory by a term in its width squared, which the budget leaves out."
            )
    field = Field(source, problem.names, "observable")
    field.what = observable if isinstance(observable, str) else str(field)
    return problem, t, scheme, field, notes
