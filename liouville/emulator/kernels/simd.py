"""A thin layer over llvmlite, so that a vector kernel reads as arithmetic.

The kernel is compiled for this very processor in a fraction of a second, with no C compiler and no cache.
"""

import contextlib
import ctypes
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import binding, ir

from liouville.codegen.jit import compile_text

# Numbers in a vector. One that spanned two registers would leave too few of them for a butterfly.
LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
LANE_BITS = [1 << bit for bit in range(LANES.bit_length() - 1)]
INT, REAL = ir.IntType(64), ir.DoubleType()
VECTOR = ir.VectorType(REAL, LANES)
INTS, REALS = INT.as_pointer(), REAL.as_pointer()


def _binary(integer: str, real: str = "", flipped: bool = False) -> Callable[["Value", Any], "Value"]:
    def operation(self: "Value", other: Any) -> "Value":
        operands = [self.raw, self.code.like(self, other).raw][:: -1 if flipped else 1]
        if self.raw.type == INT:
            return Value(self.code, getattr(self.code.builder, integer)(*operands))
        return Value(self.code, getattr(self.code.builder, real)(*operands, flags=["contract"]))

    return operation


class Value:
    """An integer, a number, a vector of numbers or a pointer, in the function being written."""

    def __init__(self, code: "Code", raw: ir.Value) -> None:
        self.code, self.raw = code, raw

    __add__ = __radd__ = _binary("add", "fadd")
    __mul__ = __rmul__ = _binary("mul", "fmul")
    __sub__, __rsub__ = _binary("sub", "fsub"), _binary("sub", "fsub", flipped=True)
    __floordiv__, __mod__, __and__ = _binary("udiv"), _binary("urem"), _binary("and_")

    def __neg__(self) -> "Value":
        return Value(self.code, self.code.builder.fneg(self.raw))

    def test(self, relation: str, other: Any) -> "Value":
        builder = self.code.builder
        compare = builder.icmp_signed if self.raw.type == INT else builder.fcmp_unordered
        return Value(self.code, compare(relation, self.raw, self.code.like(self, other).raw))

    def at(self, index: Any) -> "Value":
        """This pointer, moved on by `index` elements."""
        return Value(self.code, self.code.builder.gep(self.raw, [self.code.integer(index)]))

    def __getitem__(self, index: Any) -> "Value":
        return Value(self.code, self.code.builder.load(self.at(index).raw))

    def __setitem__(self, index: Any, value: "Value") -> None:
        self.code.builder.store(value.raw, self.at(index).raw)

    def pointer(self, kind: ir.Type) -> "Value":
        """This integer as an address."""
        return Value(self.code, self.code.builder.inttoptr(self.raw, kind))

    def observe(self, index: Any) -> "Value":
        """An integer that another thread may publish."""
        return Value(self.code, self.code.builder.load_atomic(self.at(index).raw, "seq_cst", 8))

    def publish(self, index: Any, value: Any) -> None:
        self.code.builder.atomic_rmw("xchg", self.at(index).raw, self.code.integer(value), "seq_cst")

    def prefetch(self, index: Any) -> None:
        """Ask for an element's cache line to be brought into the second-level cache."""
        builder, word = self.code.builder, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [REALS, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [self.at(index).raw, word(0), word(2), word(1)])

    def least(self, other: Any) -> "Value":
        other = self.code.like(self, other)
        return Value(self.code, self.code.builder.select(self.test("<", other).raw, self.raw, other.raw))

    def load(self, index: Any) -> "Value":
        """The vector that starts at element `index`."""
        builder = self.code.builder
        return Value(
            self.code, builder.load(builder.bitcast(self.at(index).raw, VECTOR.as_pointer()), align=8)
        )

    def store(self, index: Any, vector: "Value") -> None:
        builder = self.code.builder
        builder.store(vector.raw, builder.bitcast(self.at(index).raw, VECTOR.as_pointer()), align=8)


class Code:
    """One function of a module. It returns nothing."""

    def __init__(self, module: ir.Module, name: str, types: Sequence[ir.Type]) -> None:
        self.function = ir.Function(module, ir.FunctionType(ir.VoidType(), types), name)
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.arguments = [Value(self, argument) for argument in self.function.args]

    def integer(self, value: Any) -> ir.Value:
        return value.raw if isinstance(value, Value) else INT(value)

    def like(self, model: Value, value: Any) -> Value:
        """`value` in the type of `model`: a constant, or a number spread over the lanes."""
        if not isinstance(value, Value):
            return Value(self, model.raw.type([value] * LANES if model.raw.type == VECTOR else value))
        if model.raw.type == VECTOR and value.raw.type == REAL:
            first = Value(self, self.builder.insert_element(VECTOR(None), value.raw, INT(0)))
            return self.shuffle(first, first, [0] * LANES)
        return value

    def vector(self, value: Any) -> Value:
        return self.like(Value(self, VECTOR(None)), value)

    def shuffle(self, first: Value, second: Value, lanes: Sequence[int]) -> Value:
        picks = ir.VectorType(ir.IntType(32), LANES)(list(lanes))
        return Value(self, self.builder.shuffle_vector(first.raw, second.raw, picks))

    def total(self, vector: Value) -> Value:
        for shift in reversed(LANE_BITS):
            vector = vector + self.shuffle(vector, vector, [lane ^ shift for lane in range(LANES)])
        return Value(self, self.builder.extract_element(vector.raw, INT(0)))

    def variable(self, start: Value) -> Value:
        """A cell, read and written as `cell[0]`, which the compiler keeps in a register."""
        with self.builder.goto_entry_block():
            cell = Value(self, self.builder.alloca(start.raw.type))
        cell[0] = start
        return cell

    def claim(self, counter: Value, amount: Any) -> Value:
        """Add to a counter that threads share, and give its earlier value."""
        return Value(self, self.builder.atomic_rmw("add", counter.raw, self.integer(amount), "seq_cst"))

    def call(self, other: "Code", *arguments: Value) -> None:
        self.builder.call(other.function, [argument.raw for argument in arguments])

    def call_address(self, address: Value, *arguments: Value) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.raw.type for argument in arguments])
        self.builder.call(address.pointer(kind.as_pointer()).raw, [argument.raw for argument in arguments])

    def when(self, condition: Value) -> Any:
        return self.builder.if_then(condition.raw)

    @contextlib.contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        head, body, done = (self.function.append_basic_block() for _ in range(3))
        self.builder.branch(head)
        self.builder.position_at_end(head)
        self.builder.cbranch(condition().raw, body, done)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(head)
        self.builder.position_at_end(done)

    @contextlib.contextmanager
    def loop(self, start: Any, stop: Any, step: Any = 1) -> Iterator[Value]:
        index = self.variable(Value(self, self.integer(start)))
        with self.repeat(lambda: index[0].test("<", stop)):
            yield index[0]
            index[0] = index[0] + step

    def finish(self) -> "Code":
        self.builder.ret_void()
        return self


class Compiled(NamedTuple):
    """Machine code, which lives as long as its engine. `call` releases the GIL; pointers go as ints."""

    call: Callable[..., None]
    address: int
    engine: object


def compile_functions(*codes: Code) -> list[Compiled]:
    """Functions of one module, compiled for this processor."""
    engine = compile_text(str(codes[0].function.module))
    found = []
    for code in codes:
        kinds = [ctypes.c_int64 if value.type == INT else ctypes.c_void_p for value in code.function.args]
        address = engine.get_function_address(code.function.name)
        found.append(Compiled(ctypes.CFUNCTYPE(None, *kinds)(address), address, engine))
    return found
