"""A function in a small subset of Python as LLVM's text.

The subset has `int`, `float` and `bool`; flat arrays, with `a[i]` and the view `a[i:]`; records; `if`,
`while`, and `for` over a `range`; and calls of NumPy's scalar functions, of routines and of other kernels.
Arguments are annotated, a local keeps the type of its first value, and a global is a constant.
"""

import ast
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from liouville.codegen import jit

Reals = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.int64]]

_SCALARS = {int: "i64", float: "double", bool: "i1", type(None): "void"}
_ARITHMETIC = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: ("", "fdiv"),
    ast.FloorDiv: ("sdiv", ""),
    ast.Mod: ("srem", ""),
}
_COMPARISONS = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}
PRELUDE = jit.DECLARATIONS + "declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)\n"


def copy(target: Reals, source: Reals, count: int) -> None:
    target[:count] = source[:count]


class Value(NamedTuple):
    kind: Any
    text: str

    def __str__(self) -> str:
        return f"{_SCALARS.get(self.kind, 'ptr')} {self.text}"


class Translation:
    """One function's `text`. `callee` gives another kernel's annotations and the way to name it."""

    def __init__(
        self,
        tree: ast.FunctionDef,
        function: Callable[..., Any],
        callee: Callable[[Any], tuple[dict[str, Any], str]],
    ) -> None:
        self._globals, self._callee, self._count = function.__globals__, callee, 0
        hints = typing.get_type_hints(function)
        self._returns = hints.pop("return")
        self._arguments = {name: Value(kind, f"%{name}") for name, kind in hints.items()}
        self._locals: dict[str, Value] = {}
        self._fields: dict[tuple[str, str], Value] = {}
        self._loops: list[tuple[str, str]] = []  # where `continue` and `break` go
        self._entry: list[str] = []
        self._lines: list[str] = []
        self._block(tree.body)
        head = (
            f"define {_SCALARS[self._returns]} @{tree.name}({', '.join(map(str, self._arguments.values()))})"
        )
        end = "ret void" if self._returns is type(None) else "unreachable"
        self.text = "\n".join([head + " nounwind {", *self._entry, *self._lines, end, "}"])

    def _name(self) -> str:
        self._count += 1
        return f".{self._count}"

    def _emit(self, kind: Any, instruction: str, at_entry: bool = False) -> Value:
        value = Value(kind, f"%{self._name()}")
        assignment = "" if kind is type(None) else f"{value.text} = "
        (self._entry if at_entry else self._lines).append(assignment + instruction)
        return value

    def _jump(self, target: str, then: str) -> None:
        self._lines += [f"br label %{target}", f"{then}:"]

    def _branch(self, test: ast.expr, yes: str, no: str, then: str) -> None:
        """`and` and `or` stop at the operand that decides them."""
        if isinstance(test, ast.BoolOp):
            for operand in test.values[:-1]:
                more = self._name()
                self._branch(operand, *((more, no) if isinstance(test.op, ast.And) else (yes, more)), more)
            return self._branch(test.values[-1], yes, no, then)
        self._lines += [f"br {self._as(bool, self._value(test))}, label %{yes}, label %{no}", f"{then}:"]

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()):  # a docstring
                pass
            case ast.Expr(value):
                self._value(value)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, found in zip(targets, [self._value(x) for x in values], strict=True):
                    self._assign(target, found)
            case ast.Assign([target], value):
                self._assign(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                self._assign(target, self._value(ast.BinOp(target, operator, value)))
            case ast.If(test, body, otherwise):
                yes, no, done = self._name(), self._name(), self._name()
                self._branch(test, yes, no, yes)
                self._block(body)
                self._jump(done, no)
                self._block(otherwise)
                self._jump(done, done)
            case ast.While(test, body):
                self._loop(test, body, [])
            case ast.For(target, ast.Call(ast.Name("range"), limits), body):
                first, last = [ast.Constant(0), *limits][-2:]
                stop = ast.Name(self._name())
                self._assign(stop, self._value(last))
                self._assign(target, self._value(first))
                advance = ast.AugAssign(typing.cast(ast.Name, target), ast.Add(), ast.Constant(1))
                self._loop(ast.Compare(target, [ast.Lt()], [stop]), body, [advance])
            case ast.Continue() | ast.Break():
                self._jump(self._loops[-1][isinstance(node, ast.Break)], self._name())
            case ast.Return(value):
                result = "void" if value is None else self._as(self._returns, self._value(value))
                self._lines += [f"ret {result}", f"{self._name()}:"]
            case _:
                raise SyntaxError(f"a kernel cannot hold {ast.unparse(node)}")

    def _loop(self, test: ast.expr, body: list[ast.stmt], advance: list[ast.stmt]) -> None:
        head, inside, onward, done = (self._name() for _ in range(4))
        self._jump(head, head)
        self._branch(test, inside, done, inside)
        self._loops.append((onward, done))
        self._block(body)
        self._loops.pop()
        self._jump(onward, onward)
        self._block(advance)
        self._jump(head, done)

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self._locals:
            assert target.id not in self._arguments, "an argument keeps its value"
            self._locals[target.id] = self._emit(value.kind, f"alloca {str(value).split()[0]}", at_entry=True)
        cell = self._cell(target)
        self._lines.append(f"store {self._as(cell.kind, value)}, ptr {cell.text}")

    def _cell(self, node: ast.expr) -> Value:
        """The address of a local or of an array's element, with the type of what it holds."""
        if isinstance(node, ast.Name):
            return self._locals[node.id]
        assert isinstance(node, ast.Subscript)
        array, index = self._value(node.value), self._as(int, self._value(node.slice))
        return self._emit({Reals: float, Ints: int}[array.kind], f"getelementptr i64, {array}, {index}")

    def _load(self, cell: Value, at_entry: bool = False) -> Value:
        return self._emit(cell.kind, f"load {_SCALARS.get(cell.kind, 'ptr')}, ptr {cell.text}", at_entry)

    def _as(self, kind: Any, value: Value) -> Value:
        if value.kind == kind:
            return value
        if kind is bool:
            return self._emit(bool, f"icmp ne {self._as(int, value)}, 0")
        widen = {(int, float): "sitofp", (bool, float): "uitofp", (bool, int): "zext"}[value.kind, kind]
        return self._emit(kind, f"{widen} {value} to {_SCALARS[kind]}")

    def _value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value):
                return _constant(value)
            case ast.Name(name) if name not in self._locals:
                return self._arguments.get(name) or _constant(self._globals[name])
            case ast.Subscript(array, ast.Slice(ast.expr() as start, None, None)):
                whole = self._value(array)
                return self._emit(whole.kind, f"getelementptr i64, {whole}, {self._value(start)}")
            case ast.Name() | ast.Subscript():
                return self._load(self._cell(node))
            case ast.Attribute(ast.Name("np"), name):
                return _constant(getattr(np, name))
            case ast.Attribute(record, name):
                return self._field(self._value(record), name)
            case ast.UnaryOp(ast.Not(), operand):
                return self._emit(bool, f"xor {self._as(bool, self._value(operand))}, true")
            case ast.UnaryOp(ast.USub(), operand):
                return self._value(ast.BinOp(ast.Constant(-1), ast.Mult(), operand))
            case ast.BinOp(left, operator, right):
                whole_name, real_name = _ARITHMETIC[type(operator)]
                a, b = self._alike(left, right, real=not whole_name)
                return self._emit(a.kind, f"{whole_name if a.kind is int else real_name} {a}, {b.text}")
            case ast.Compare(left, [relation], [right]):
                (whole_name, real_name), (a, b) = _COMPARISONS[type(relation)], self._alike(left, right)
                test = f"icmp {whole_name}" if a.kind is int else f"fcmp {real_name}"
                return self._emit(bool, f"{test} {a}, {b.text}")
            case ast.BoolOp(operator, [left, right]):  # outside a test, both sides are evaluated
                a, b = (self._as(bool, self._value(operand)) for operand in (left, right))
                return self._emit(bool, f"{type(operator).__name__.lower()} {a}, {b.text}")
            case ast.IfExp(test, left, right):  # and so are these
                condition, (a, b) = self._as(bool, self._value(test)), self._alike(left, right)
                return self._emit(a.kind, f"select {condition}, {a}, {b}")
            case ast.Call(function, operands):
                return self._call(function, [self._value(operand) for operand in operands])
        raise SyntaxError(f"a kernel cannot hold {ast.unparse(node)}")

    def _alike(self, left: ast.expr, right: ast.expr, real: bool = False) -> tuple[Value, Value]:
        a, b = self._value(left), self._value(right)
        kind = float if real or float in (a.kind, b.kind) else int
        return self._as(kind, a), self._as(kind, b)

    def _field(self, record: Value, name: str) -> Value:
        """A record never changes, so its fields are loaded once, on entry."""
        if (record.text, name) not in self._fields:
            kinds = record.kind.__annotations__
            address = f"getelementptr i64, {record}, i64 {list(kinds).index(name)}"
            self._fields[record.text, name] = self._load(self._emit(kinds[name], address, True), True)
        return self._fields[record.text, name]

    def _call(self, function: ast.expr, operands: list[Value]) -> Value:
        returns: Any
        match function:
            case ast.Name("int"):
                return self._emit(int, f"fptosi {operands[0]} to i64")
            case ast.Name("copy"):
                size = self._emit(int, f"mul {operands[2]}, 8")
                move = f"@llvm.memmove.p0.p0.i64({operands[0]}, {operands[1]}, {size}, i1 false)"
                return self._emit(type(None), f"call void {move}")
            case ast.Name("abs"):
                return self._call(ast.Attribute(ast.Name("np"), "absolute"), operands)
            case ast.Attribute(ast.Name("np"), name):
                returns, target = float, f"@{jit.FUNCTIONS[name]}"
                operands = [self._as(float, operand) for operand in operands]
            case ast.Name(name) if name not in self._arguments:
                hints, target = self._callee(self._globals[name])
                *kinds, returns = hints.values()
                operands = [self._as(kind, operand) for kind, operand in zip(kinds, operands, strict=True)]
            case _:  # a routine is the address of its code, and then its first argument
                routine = self._value(function)
                second = self._emit(object, f"getelementptr i64, {routine}, i64 1")
                returns, target = type(None), self._load(routine).text
                operands = [self._load(second), *operands]
        return self._emit(returns, f"call {_SCALARS[returns]} {target}({', '.join(map(str, operands))})")


def _constant(value: Any) -> Value:
    kind = float if isinstance(value, float) else type(value)
    return Value(kind, jit.literal(value) if kind is float else str(value).lower())
