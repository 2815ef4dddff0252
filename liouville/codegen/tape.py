"""A NumPy function of numbers, recorded as a list of operations by calling it on symbols.

Equal operations are recorded once. The tape can be differentiated, run on arrays, and written as LLVM's text.
"""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special

from liouville.codegen import jit

_INSTRUCTIONS = {
    "add": "fadd double",
    "subtract": "fsub double",
    "multiply": "fmul double",
    "divide": "fdiv double",
    "less": "fcmp olt double",
    "less_equal": "fcmp ole double",
    "equal": "fcmp oeq double",
    "not_equal": "fcmp une double",
    "logical_and": "and i1",
    "logical_or": "or i1",
}
_COMMUTING = ("add", "multiply", "fmin", "fmax")
_LIBRARY_COST = 25  # of a call such as exp, in additions
_LARGEST_UNROLLED = 32  # power


def _operator(name: str, flipped: bool = False) -> Callable[["Symbol", Any], Any]:
    if flipped:
        return lambda self, other: self.tape.apply(name, other, self)
    return lambda self, other: self.tape.apply(name, self, other)


class Symbol:
    """The result of one of a tape's operations. It takes the place of a number in NumPy's functions."""

    __slots__ = ("place", "tape")

    def __init__(self, tape: "Tape", place: int) -> None:
        self.tape, self.place = tape, place

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("multiply")
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", flipped=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", flipped=True)
    __lt__, __gt__ = _operator("less"), _operator("less", flipped=True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", flipped=True)
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")

    def __neg__(self) -> Any:
        return self * -1.0

    def __bool__(self) -> bool:
        raise TypeError("a traced function must choose with np.where")

    def __getitem__(self, index: tuple[()]) -> "Symbol":
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        name = ufunc.__name__
        return _COMPOSITES[name](*operands) if name in _COMPOSITES else self.tape.apply(name, *operands)

    def __array_function__(self, function: Any, types: Any, operands: tuple[Any, ...], options: Any) -> Any:
        return self.tape.apply(function.__name__, *operands)


def _power(base: Any, exponent: Any) -> Any:
    """Whole powers are products, and negative halves need one root. x sqrt(x) would have no slope at 0."""
    small = not isinstance(exponent, Symbol) and 0 < abs(exponent) <= _LARGEST_UNROLLED
    if not small or (exponent % 1 and (2 * exponent % 1 or exponent > 1)):
        return (exponent if isinstance(exponent, Symbol) else base).tape.apply("power", base, exponent)
    if exponent < 0:
        whole = _power(base, -exponent // 1) if exponent <= -1 else 1.0
        return 1.0 / (whole * np.sqrt(base) if exponent % 1 else whole)
    if exponent <= 1:
        return base if exponent == 1 else np.sqrt(base)
    half = 2.0 ** (math.ceil(math.log2(exponent)) - 1)
    return _power(base, half) * _power(base, exponent - half)


_COMPOSITES: dict[str, Callable[..., Any]] = {
    "power": _power,
    "float_power": _power,
    "square": lambda x: x * x,
    "negative": lambda x: -x,
    "isnan": lambda x: x != x,
    "greater": lambda x, y: np.less(y, x),
    "greater_equal": lambda x, y: np.less_equal(y, x),
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "minimum": lambda x, y: np.where((x < y) | (x != x), x, y),
    "maximum": lambda x, y: np.where((x > y) | (x != x), x, y),
    "sign": lambda x: np.where(x > 0, 1.0, np.where(x < 0, -1.0, x)),
    "heaviside": lambda x, at_zero: np.where(x > 0, 1.0, np.where(x < 0, 0.0, x + at_zero)),
}

# From an operation's result and its operands, its partial derivatives. Those not listed have none.
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda f, x, y: (1.0, 1.0),
    "subtract": lambda f, x, y: (1.0, -1.0),
    "multiply": lambda f, x, y: (y, x),
    "divide": lambda f, x, y: (1.0 / y, -(f * (1.0 / y))),
    "power": lambda f, x, y: (y * np.power(x, y - 1.0), f * np.log(x)),
    "absolute": lambda f, x: (np.sign(x),),
    "sqrt": lambda f, x: (0.5 / f,),
    "exp": lambda f, x: (f,),
    "log": lambda f, x: (1.0 / x,),
    "sin": lambda f, x: (np.cos(x),),
    "cos": lambda f, x: (-np.sin(x),),
    "tan": lambda f, x: (1.0 + f * f,),
    "sinh": lambda f, x: (np.cosh(x),),
    "cosh": lambda f, x: (np.sinh(x),),
    "tanh": lambda f, x: (1.0 - f * f,),
    "arcsin": lambda f, x: (1.0 / np.sqrt(1.0 - x * x),),
    "arccos": lambda f, x: (-1.0 / np.sqrt(1.0 - x * x),),
    "arctan": lambda f, x: (1.0 / (1.0 + x * x),),
    "arctan2": lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
    "arcsinh": lambda f, x: (1.0 / np.sqrt(x * x + 1.0),),
    "arccosh": lambda f, x: (1.0 / np.sqrt(x * x - 1.0),),
    "erf": lambda f, x: (2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "erfc": lambda f, x: (-2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "arctanh": lambda f, x: (1.0 / (1.0 - x * x),),
}
# These flatten out where their operand overflows, as 1 / (1 + exp(x)) does: zero times infinity is zero.
_FLATTENING = ("divide", "power", "exp", "tanh", "arctan")


class Tape:
    """Operations on so many `inputs`. Constants are data, so that tapes of one shape share their code."""

    def __init__(self, inputs: int) -> None:
        self._operations: list[tuple[Any, ...]] = [("input", place) for place in range(inputs)]
        self._known: dict[tuple[Any, ...], Symbol] = {}
        self.inputs = [Symbol(self, place) for place in range(inputs)]

    def apply(self, name: str, *operands: Any) -> Any:
        """The result of NumPy's function `name`. A number stands for itself, and a Python bool decides."""
        first, last = operands[0], operands[-1]
        if not isinstance(first, Symbol):
            if name == "where":
                return operands[1 if first else 2]
            if name in ("add", "multiply", "logical_and", "logical_or"):
                first, last = last, first
        if not isinstance(last, Symbol):
            if (name, float(last)) in (("add", 0), ("subtract", 0), ("multiply", 1), ("divide", 1)):
                return first
            if name.startswith("logical"):
                return first if bool(last) == (name == "logical_and") else bool(last)
        places = [self._place(operand) for operand in operands]
        return self._record((name, *(sorted(places) if name in _COMMUTING else places)))

    def parameter(self, number: int) -> Symbol:
        """A constant whose value comes later, by `Program.given`."""
        return self._record(("constant", math.nan, number))

    def _place(self, value: Any) -> int:
        return (value if isinstance(value, Symbol) else self._record(("constant", float(value)))).place

    def _record(self, operation: tuple[Any, ...]) -> Symbol:
        if (symbol := self._known.get(operation)) is None:
            symbol = self._known[operation] = Symbol(self, len(self._operations))
            self._operations.append(operation)
        return symbol

    def gradients(self, outputs: Sequence[Any], count: int) -> list[dict[int, Any]]:
        """Each output's derivatives by the first `count` inputs, by forward differentiation."""
        places, found = [self._place(output) for output in outputs], dict[int, dict[int, Any]]()
        for place in self._needed(places):
            name, *operands = self._operations[place]
            if name in ("input", "constant"):
                found[place] = {place: 1.0} if place < count else {}
            elif name == "where":
                condition, a, b = self._value(operands[0]), found[operands[1]], found[operands[2]]
                found[place] = {j: np.where(condition, a.get(j, 0.0), b.get(j, 0.0)) for j in a | b}
            elif name in _PARTIALS and any(found[operand] for operand in operands):
                partials = _PARTIALS[name](*map(self._value, (place, *operands)))
                found[place] = _chained(partials, [found[x] for x in operands], name in _FLATTENING)
            else:
                found[place] = {}
        return [found[place] for place in places]

    def _value(self, place: int) -> Any:
        name, *operands = self._operations[place]
        return np.float64(operands[0]) if name == "constant" and len(operands) == 1 else Symbol(self, place)

    def _needed(self, outputs: Sequence[int]) -> list[int]:
        needed = set(outputs)
        for place in range(max(outputs, default=-1), -1, -1):
            if place in needed and self._operations[place][0] not in ("input", "constant"):
                needed.update(self._operations[place][1:])
        return sorted(needed)

    def program(self, outputs: Sequence[Any]) -> "Program":
        """Just the operations that these outputs need."""
        places = [self._place(output) for output in outputs]
        return Program([(place, *self._operations[place]) for place in self._needed(places)], places)


def _chained(partials: Sequence[Any], gradients: Sequence[dict[int, Any]], flattens: bool) -> dict[int, Any]:
    total: dict[int, Any] = {}
    for partial, gradient in zip(partials, gradients, strict=True):
        for axis, slope in gradient.items():
            term = partial * slope
            if flattens and isinstance(slope, Symbol):
                term = np.where(term != term, 0.0, term)
            total[axis] = total.get(axis, 0.0) + term
    return total


class Program:
    """Straight-line code: each operation is its place, its name and its operands.

    Attributes:
        constants: What the machine code is given as its first argument.
        cost: About how many additions it is worth.
    """

    def __init__(self, operations: list[tuple[Any, ...]], outputs: list[int]) -> None:
        self._operations, self._outputs = operations, outputs
        self.constants = np.array([value[0] for _, name, *value in operations if name == "constant"], float)
        found = [value[1:] for _, name, *value in operations if name == "constant"]
        self._parameters = {slot: number[0] for slot, number in enumerate(found) if number}
        self.calls = [0]  # so far, of this program and of all that it is `given` as
        called = sum("." not in jit.FUNCTIONS.get(name, ".") for _, name, *_ in operations)
        self.cost = len(operations) + _LIBRARY_COST * called

    def given(self, parameters: Sequence[float]) -> "Program":
        """The same code, with these values of the tape's parameters."""
        other = copy.copy(self)
        other.constants, other.text = self.constants.copy(), self.text
        other.constants[list(self._parameters)] = [parameters[number] for number in self._parameters.values()]
        return other

    def __call__(self, inputs: Any) -> list[Any]:
        """The outputs, by NumPy, of numbers or arrays. Set `np.errstate`."""
        values, constants = dict[int, Any](), iter(self.constants)
        for place, name, *operands in self._operations:
            if name in ("input", "constant"):
                values[place] = inputs[place] if name == "input" else next(constants)
            else:
                values[place] = (getattr(np, name, None) or getattr(scipy.special, name))(
                    *[values[operand] for operand in operands]
                )
        return [values[place] for place in self._outputs]

    @functools.cached_property
    def text(self) -> str:
        """LLVM's text of `run(constants, inputs, outputs)`."""
        lines, constants = [], 0
        for place, name, *operands in self._operations:
            values = [f"%v{operand}" for operand in operands]
            if name in ("input", "constant"):
                index, constants = (place, constants) if name == "input" else (constants, constants + 1)
                lines.append(f"%p{place} = getelementptr double, ptr %{name}s, i64 {index}")
                instruction = f"load double, ptr %p{place}"
            elif name == "where":
                instruction = "select i1 {}, double {}, double {}".format(*values)
            elif name in _INSTRUCTIONS:
                instruction = f"{_INSTRUCTIONS[name]} {', '.join(values)}"
            else:
                instruction = f"call double @{jit.FUNCTIONS[name]}(double {', double '.join(values)})"
            lines.append(f"%v{place} = {instruction}")
        for index, place in enumerate(self._outputs):
            lines.append(f"%o{index} = getelementptr double, ptr %outputs, i64 {index}")
            lines.append(f"store double %v{place}, ptr %o{index}")
        head = "define void @run(ptr noalias %constants, ptr %inputs, ptr %outputs) nounwind {"
        return "\n".join([jit.DECLARATIONS, head, *lines, "ret void", "}"])
