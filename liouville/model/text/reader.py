"""From the statements of either dialect to the table of a model."""

import graphlib
import math
from collections.abc import Mapping
from typing import Any

from sympy import Expr

from liouville.errors import InputError, suggest
from liouville.model import arguments
from liouville.model.algebra import differentiate, evaluate, substitute
from liouville.model.dependence import names_in
from liouville.model.expressions import symbol, to_text
from liouville.model.parser import check_name, derivative_name, parse, spelling
from liouville.model.text import implicit, plain, start, stochastic, variables, xpp
from liouville.model.text.formulas import FormulaParser, PlainParser, Scope
from liouville.model.text.source import Source
from liouville.model.text.statements import Definition, Equation, Formula, Statements
from liouville.model.text.xpp_formulas import XppParser


def read_plain(text: object, parameters: object = None, y0: object = None) -> dict[str, Any]:
    """The table of a model in plain text. `parameters` and `y0` add to what it says, or override it."""
    source, given = Source(text), arguments.parameters(parameters)
    return _Reader(plain.read(source, given), PlainParser, given).table(y0)


def read_xpp(text: object, parameters: object = None) -> dict[str, Any]:
    """The table of a model in XPPAUT's format. `parameters` override its own, in any case of letters."""
    found = xpp.read(text)
    declared = {x.name.text.lower(): x.name.text for x in found.definitions.values()}
    given = {declared.get(x.lower(), x.lower()): y for x, y in arguments.parameters(parameters).items()}
    return _Reader(found, XppParser, given).table(None, starts_at_zero=True)


class _Reader:
    """Declares the variables, reads the definitions in the order of their use, and then the equations."""

    def __init__(self, found: Statements, parser: type[FormulaParser], given: Mapping[str, float]) -> None:
        self.found, self.source, self.parser = found, found.source, parser
        self.scope = Scope(found.source)
        self.given = {spelling(x): value for x, value in given.items()}
        self.open = [x for x in given if spelling(x) not in found.definitions]
        self.parameters: dict[str, float] = {}
        self.intermediates: list[tuple[Definition, Expr]] = []
        self.written: dict[str, str] = {}  # each variable's name, and how the text writes it
        self.differential = any(x.differential for x in found.equations)
        self.increments = [*found.wieners, *["dt"] * self.differential]

    def table(self, y0: object, *, starts_at_zero: bool = False) -> dict[str, Any]:
        if self.found.equations:
            model, rates, displaced = self.equations()
        elif "H" in self.found.definitions and not self.found.definitions["H"].arguments:
            model, rates, displaced = self.hamiltonian()
        else:
            raise InputError(
                "The text has no differential equation. Write one like x' = -x, or H = p^2/2 - cos(q)."
            )
        for name in self.open:
            if spelling(name) not in self.scope.used:
                hint = suggest(name, [x for x in self.parameters if spelling(x) in self.scope.used])
                raise InputError(f"Unknown parameter {name!r}. {hint}")
        order = {x: index for index, x in enumerate(dict.fromkeys([*self.found.definitions, *self.given]))}
        model["parameters"] = dict(sorted(self.parameters.items(), key=lambda x: order[spelling(x[0])]))
        model |= self.span()
        if periodic := self.found.lists.get("periodic"):
            with self.source.blame(periodic[0].place):
                model["periodic"] = arguments.periodic([x.text for x in periodic], list(rates))
        if folded := self.found.lists.get("fold"):
            period = self.found.times.get("period")
            interval = (0, self.constant(period) if period else 2 * math.pi)
            with self.source.blame(folded[0].place):
                model["periodic"] = arguments.periodic({x.text: interval for x in folded}, list(rates))
                fixed = [substitute(x, self.parameters) for x in rates.values()]
                arguments.check_periods(list(rates), fixed, model["periodic"], None)
        known = self.starts()
        if isinstance(y0, Mapping):
            known |= arguments.table(y0, "variable", rates)
        elif y0 is not None:
            known = dict(zip(rates, arguments.start(y0, list(rates), None), strict=True))
        if not known and not starts_at_zero:
            values = start.moving(rates, displaced, self.parameters, model["t0"])
        else:
            values = [known.get(x, 0.0) for x in rates]
        if not starts_at_zero and (
            chosen := {self.written[x]: y for x, y in zip(rates, values, strict=True) if x not in known}
        ):
            self.found.notes.append(start.note(list(chosen), list(chosen.values()), model["t0"]))
        if self.found.notes:
            model["description"] = " ".join(self.found.notes)
        return model | {"y0": values}

    def read(self, formula: Formula, names: tuple[str, ...] = ()) -> Expr:
        return self.parser(self.scope, formula, names).read()

    def declare(self, name: str, written: str, place: int) -> None:
        key = spelling(name)
        if key in self.found.definitions:
            place = self.found.definitions[key].name.place
        with self.source.blame(place):
            check_name(name, "variable")
            if key in self.scope.values or key in self.found.definitions or key in self.given:
                raise InputError(f"{name} already names the variable {written}. Use another name.")
        self.written[name] = written
        self.scope.values[key] = self.scope.values[spelling(written)] = symbol(name)
        self.scope.variables |= {key, spelling(written)}

    def equations(self) -> tuple[dict[str, Any], dict[str, Expr], list[str]]:
        orders, place = variables.orders(self.found), self.found.equations[0].left[0].place
        if self.found.lists.keys() & {"coordinates", "momenta"}:
            raise self.source.error(place, "coordinates and momenta go with H. Give either H or equations.")
        highest = [name + "'" * order for name, order in orders.items()]
        for name, order in orders.items():
            for written in (name + "'" * lower for lower in range(order)):
                self.declare(derivative_name(written), written, place)
        self.scope.values |= {spelling(x): symbol(x) for x in highest}
        self.scope.variables |= set(map(spelling, highest))
        for name, token in self.found.wieners.items():
            if spelling(name) in (*self.scope.values, *self.found.definitions, *self.given):
                raise self.source.error(token.place, f"{name} already has a meaning. Rename the noise.")
        self.scope.values |= {spelling(x): symbol(x) for x in self.increments}
        self.definitions()
        sides = [self.sides(equation) for equation in self.found.equations]
        solved = implicit.solve(self.scope, sides, highest)
        places = {x: side[0] for x, side in zip(highest, sides, strict=True)}
        primed = {name: written + "'" for name, written in self.written.items()}
        lines = {name: places[x] for name, x in primed.items() if x in solved}
        drifts, sizes = stochastic.separate(self.found, {x: solved[primed[x]] for x in lines}, lines)
        rates = {
            name: self.storable(drifts[name], lines[name]) if x in solved else symbol(derivative_name(x))
            for name, x in primed.items()
        }
        model = {"equations": rates, "auxiliary": self.auxiliary(solved)}
        if sizes:
            model["noise"] = {name: self.storable(size, lines[name]) for name, size in sizes.items()}
        return model, rates, list(orders)

    def sides(self, equation: Equation) -> tuple[int, Expr, Expr]:
        place, left, right = equation.left[0].place, self.read(equation.left), self.read(equation.right)
        if self.differential:
            with self.source.blame(place):
                stochastic.per_unit_time(left, self.found.wieners, differential=False)
                right = stochastic.per_unit_time(
                    right, self.found.wieners, differential=equation.differential
                )
        return place, left, right

    def hamiltonian(self) -> tuple[dict[str, Any], dict[str, Expr], list[str]]:
        qs, ps = variables.canonical_pairs(self.found, self.given)
        place = self.found.definitions["H"].name.place
        for name in qs + ps:
            self.declare(name, name, place)
        self.definitions()
        energy = self.storable(self.scope.values["H"], place)
        self.intermediates = [x for x in self.intermediates if x[0].name.text != "H"]
        with self.source.blame(place):
            rates = {q: differentiate(energy, p) for q, p in zip(qs, ps, strict=True)}
            rates |= {p: -differentiate(energy, q) for q, p in zip(qs, ps, strict=True)}
        model = {"hamiltonian": energy, "coordinates": qs, "momenta": ps, "auxiliary": self.auxiliary({})}
        return model, rates, qs

    def definitions(self) -> None:
        for name in self.open:
            self.parameter(name, self.given[spelling(name)])
        table = self.found.definitions
        uses = {
            key: [
                x
                for x in dict.fromkeys(spelling(token.text) for token in definition.formula)
                if x in table and x not in map(spelling, definition.arguments)
            ]
            for key, definition in table.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            raise self.source.error(
                table[circle[0]].name.place,
                f"{circle[0]} is defined in terms of itself ({' -> '.join(circle[:8])}). Break the circle.",
            ) from None
        for key in order:
            self.define(key, table[key])

    def define(self, key: str, definition: Definition) -> None:
        name, expr = definition.name, self.read(definition.formula, definition.arguments)
        if definition.constant:
            self.number(expr, name.place)
        if key in self.given:
            if definition.arguments or not {x.name for x in expr.free_symbols} <= set(self.parameters):
                raise self.source.error(name.place, f"{name.text} is not a constant, so it cannot be set.")
            self.parameter(name.text, self.given[key])
        elif definition.arguments:
            self.scope.functions[key] = len(definition.arguments), expr
        elif definition.inline:
            self.scope.values[key] = expr
        elif expr.is_number:
            self.parameter(name.text, self.number(expr, name.place))
        else:
            self.scope.values[key] = expr
            self.intermediates.append((definition, expr))

    def parameter(self, name: str, value: float) -> None:
        self.parameters[name] = value
        self.scope.values[spelling(name)] = symbol(name)

    def auxiliary(self, solved: Mapping[str, Expr]) -> dict[str, Expr]:
        found = {}
        self.intermediates.sort(key=lambda x: x[0].name.place)
        for definition, expr in [
            *self.intermediates,
            *((x, self.read(x.formula)) for x in self.found.outputs),
        ]:
            name = definition.name
            with self.source.blame(name.place):
                expr = self.scope.bounded(substitute(expr, solved))
            if names_in(expr).intersection(self.increments):  # white noise has no value at a time
                continue
            taken = name.text in self.written or name.text in self.parameters or name.text in ("t", "pi")
            found[name.text + "_aux" * taken] = self.storable(expr, name.place)
        return found

    def storable(self, expr: Expr, place: int) -> Expr:
        """`expr` as a model file would give it, so that the system can be saved and loaded."""
        names = [*self.written, *self.parameters, "t"]
        with self.source.blame(place):
            try:
                return parse(to_text(expr), names)
            except InputError as error:
                cause = str(error).split("\n")[0].partition(": ")[2]
                raise InputError(f"once written out in full, {cause}") from None

    def number(self, expr: Expr, place: int) -> float:
        with self.source.blame(place):
            expr = substitute(expr, self.parameters)
            if names := sorted(x.name for x in expr.free_symbols):
                raise InputError(f"this must be a constant, but it depends on {names[0]}. Use a number.")
            if not math.isfinite(value := evaluate(expr)):
                raise InputError("this is not a finite number. Use a real number below 1e308.")
        return value

    def constant(self, formula: Formula) -> float:
        return self.number(self.read(formula), formula[0].place)

    def span(self) -> dict[str, float]:
        times = {key: self.constant(formula) for key, formula in self.found.times.items()}
        for time in (x.time for x in self.found.starts if x.time):
            value = self.constant(time)
            if times.setdefault("start", value) != value:
                raise self.source.error(
                    time[0].place,
                    f"this value holds at t = {value:g}, but the start is at t = {times['start']:g}. "
                    "Give every value at the start; boundary value problems are not supported.",
                )
        span = {"t0": times.get("start", 0.0)}
        if "length" in times:
            times["end"] = span["t0"] + times["length"]
        return span | ({"t": times["end"]} if "end" in times else {})

    def starts(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for token, _, formula in self.found.starts:
            with self.source.blame(token.place):
                if token.text.endswith("'") and derivative_name(token.text) not in self.written:
                    allowed = ", ".join(self.written.values())
                    raise InputError(f"{token.text} takes no start. Give starts for {allowed}.")
                (name,) = arguments.table({token.text: None}, "variable", self.written)
                if name in values:
                    raise InputError(f"{token.text} has two starts. Keep one.")
            values[name] = self.constant(formula)
        return values
