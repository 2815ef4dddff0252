"""The source of the fused kernel: gather a block of lines, transform, turn, transform back, scatter.

A block is eight complex lines, or sixteen real ones paired as real and imaginary parts. Phases are made on
the spot, so that driven fields cost no more than steady ones and no table takes memory or cache.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from llvmlite import ir

from liouville.emulator.butterflies import ROW, Complex, read, transform, write
from liouville.emulator.simd import INTS, LANES, REALS, Code, Value

ROUNDER = 1.5 * 2.0**52  # adding and taking away this rounds to a whole number
RESEED = 64  # steps of the phase recurrence between exact values, which bounds its rounding error


def _transposed(code: Code, rows: list[Value]) -> list[Value]:
    for bit in (1, 2, 4):
        low = [lane if not lane & bit else LANES + (lane ^ bit) for lane in range(LANES)]
        high = [lane ^ bit if not lane & bit else LANES + lane for lane in range(LANES)]
        rows = [code.shuffle(rows[i & ~bit], rows[i | bit], high if i & bit else low) for i in range(LANES)]
    return rows


def _phase(angle: Value) -> Complex:
    """exp(-i angle), by Taylor series of the half angle once whole turns are taken off."""
    turns = angle * (0.5 / math.pi)
    half = (turns - ((turns + ROUNDER) - ROUNDER)) * -math.pi
    square = half * half
    cos, sin = (angle.code.vector(1 / math.factorial(20 + odd)) for odd in (0, 1))
    for power in range(18, -1, -2):
        sign = (-1) ** (power // 2)
        cos, sin = (
            cos * square + sign / math.factorial(power),
            sin * square + sign / math.factorial(power + 1),
        )
    sin = sin * half
    return Complex(cos * cos - sin * sin, sin * cos * 2.0)


class Job(NamedTuple):
    """The kernel's arguments. Arrays are given by their addresses."""

    state: int
    points: int  # on a line
    inner: int  # amplitudes between one point of a line and the next
    blocks: int
    batch: int  # the most blocks that a thread claims at a time
    shares: int  # it claims one in so many of those that are left
    weights: int  # one a line; a real line's lost Nyquist part takes its place
    quiet: int  # one number: the sum of squares up to which a block stays put
    eigenvalues: int  # from wavenumber 0 to Nyquist's, and then 1/points
    passes: int
    pass_count: int
    twiddles: int
    rows: int
    scratch: int  # one row a point for each thread
    claimed: int = 0  # blocks
    entered: int = 0  # threads


class _Kernel:
    """The function `shear`, which takes a pointer to a `Job`."""

    def __init__(self, real: bool, linear: bool) -> None:
        module = ir.Module()
        self.real, self.linear, self.width = real, linear, 1 if real else 2
        there, back = transform(module, False), transform(module, True)
        self.code = code = Code(module, "shear", [INTS])
        field = {name: code.arguments[0].at(index) for index, name in enumerate(Job._fields)}
        self.points, self.inner, blocks, batch, shares, count = (
            field[name][0] for name in ("points", "inner", "blocks", "batch", "shares", "pass_count")
        )
        self.state, self.weights, self.eigenvalues, quiet, twiddles, scratch = (
            field[name][0].pointer(REALS)
            for name in ("state", "weights", "eigenvalues", "quiet", "twiddles", "scratch")
        )
        self.rows, passes = (field[name][0].pointer(INTS) for name in ("rows", "passes"))
        self.scratch = scratch.at(code.claim(field["entered"], 1) * self.points * ROW)
        size = ROW if real else LANES

        def claim() -> list[Value]:
            """The next run of blocks. Runs shorten towards the end, so that the threads finish together."""
            amount = ((blocks - field["claimed"].observe(0).least(blocks)) // shares + 1).least(batch)
            first = code.claim(field["claimed"], amount)
            return [first, (first + amount).least(blocks)]

        first, end = map(code.variable, claim())
        with code.repeat(lambda: first[0].test("<", blocks)):
            with code.loop(first[0], end[0]) as block:
                line = block * size
                weights = [self.weights.load(line + i) for i in range(0, size, LANES)]
                for i in range(0, size, LANES):
                    self.weights.store(line + i, code.vector(0.0))
                energy = code.variable(code.vector(0.0))
                self._move(line, energy)
                with code.when(code.total(energy[0]).test(">", quiet[0])):
                    code.call(there, self.scratch, passes, count, twiddles)
                    self._turn(line, weights, (block + 1).least(end[0] - 1) * size)
                    code.call(back, self.scratch, passes, count, twiddles)
                    self._move(line, None)
            first[0], end[0] = claim()
        code.finish()

    def _start(self, line: Value) -> Value:
        offset = line // self.inner * self.points * self.inner + line % self.inner
        return self.state.at(offset * self.width)

    def _prefetcher(self, line: Value) -> Callable[[Value], None]:
        """A function of k below points/2 that asks for the k-th piece of the block that starts at `line`."""
        code, first = self.code, self._start(line)
        pitch = code.variable(self.inner * self.width)
        with code.when(self.inner.test("==", 1)):
            pitch[0] = self.inner * ROW

        def fetch(k: Value) -> None:
            for row, half in itertools.product((0, 1), (0, LANES)):
                first.prefetch((k * 2 + row) * pitch[0] + half)

        return fetch

    def _move(self, line: Value, energy: Value | None) -> None:
        """Copy a block into the scratch rows and sum its squares, or without `energy` copy it back."""
        code, scratch, inner, width = self.code, self.scratch, self.inner, self.width

        def copy(
            places: list[tuple[Value, Value]],
            rows: list[Value],
            arrange: Callable[[list[Value], bool], list[Value]],
        ) -> None:
            if energy is None:
                for (base, index), vector in zip(
                    places, arrange([scratch.load(r) for r in rows], False), strict=True
                ):
                    base.store(index, vector)
                return
            vectors = [base.load(index) for base, index in places]
            squares = [vector * vector for vector in vectors]
            energy[0] = energy[0] + sum(squares[1:], squares[0])
            for row, vector in zip(rows, arrange(vectors, True), strict=True):
                scratch.store(row, vector)

        def parts(pair: list[Value], inward: bool) -> list[Value]:
            """Part a complex state's alternating real and imaginary parts, or weave them again."""
            if self.real:
                return pair
            order = [*range(0, ROW, 2), *range(1, ROW, 2)]
            order = order if inward else [order.index(i) for i in range(ROW)]
            return [code.shuffle(pair[0], pair[1], order[i : i + LANES]) for i in (0, LANES)]

        with code.when(inner.test(">", 1)):  # neighbouring lines lie side by side
            first = self._start(line)
            second = self._start(line + LANES) if self.real else first.at(LANES)
            with code.loop(0, self.points) as i:
                copy(
                    [(base, i * inner * width) for base in (first, second)], [i * ROW, i * ROW + LANES], parts
                )
        with code.when(inner.test("==", 1)), code.loop(0, 2 // width) as half:  # each line lies end to end
            length = self.points * width
            first = self.state.at((line + half * LANES) * length)
            with code.loop(0, length, LANES) as i:
                rows = [(i + k) * (ROW // width) + half * LANES for k in range(LANES)]
                copy([(first, i + length * k) for k in range(LANES)], rows, lambda v, _: _transposed(code, v))

    def _turn(self, line: Value, weights: list[Value], following: Value) -> None:
        """Multiply by the phases, and by 1/points for the inverse transform, as the next block loads."""
        code, scratch, rows, middle = self.code, self.scratch, self.rows, self.points // 2
        unit = code.vector(self.eigenvalues[middle + 1])
        scale = unit * 0.5 if self.real else unit

        def phases(k: Value) -> list[Complex]:
            found = [_phase(weight * self.eigenvalues[k]) for weight in weights]
            return [Complex(p.re * scale, p.im * scale) for p in found]

        fetch = self._prefetcher(following)

        def turn_pair(k: Value, turns: list[Complex]) -> None:
            fetch(k)
            up, down = read(scratch, rows[k]), read(scratch, rows[self.points - k])
            if self.real:  # part the two lines' spectra by their symmetry, turn each, and join them again
                a = Complex(up.re + down.re, up.im - down.im).times(*turns[0])
                b = Complex(up.im + down.im, down.re - up.re).times(*turns[1])
                up, down = Complex(a.re - b.im, a.im + b.re), Complex(a.re + b.im, b.re - a.im)
            else:
                up, down = up.times(*turns[0]), down.times_conjugate(*turns[0])
            write(scratch, rows[k], up)
            write(scratch, rows[self.points - k], down)

        if self.linear:
            steps = [_phase(weight * self.eigenvalues[1]) for weight in weights]
            with code.loop(1, middle, RESEED) as first:
                cells = [[code.variable(part) for part in phase] for phase in phases(first)]
                last = code.variable(first + RESEED)
                with code.when(last[0].test(">", middle)):
                    last[0] = middle
                with code.loop(first, last[0]) as k:
                    turns = [Complex(re[0], im[0]) for re, im in cells]
                    turn_pair(k, turns)
                    for (re, im), turn, step in zip(cells, turns, steps, strict=True):
                        re[0], im[0] = turn.times(*step)
        else:
            with code.loop(1, middle) as k:
                turn_pair(k, phases(k))
        mean, top = read(scratch, 0), read(scratch, rows[middle])
        write(scratch, 0, Complex(mean.re * unit, mean.im * unit))
        turns = [_phase(weight * self.eigenvalues[middle]) for weight in weights]
        if self.real:
            self.weights.store(line, top.re * turns[0].im)
            self.weights.store(line + LANES, top.im * turns[1].im)
        top = Complex(top.re * turns[0].re, top.im * turns[1].re) if self.real else top.times(*turns[0])
        write(scratch, rows[middle], Complex(top.re * unit, top.im * unit))


def source(real: bool, linear: bool) -> Code:
    """The kernel for a real or complex state; `linear` eigenvalues let phases follow by recurrence."""
    return _Kernel(real, linear).code
