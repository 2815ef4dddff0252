"""The kernel's code that multiplies a block's spectra by their phases, and by 1/points for the way back.

Phases are made on the spot, so that driven fields cost no more than steady ones and no table takes memory
or cache. This is the stage that leaves memory idle, so it also fetches the next block.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from liouville.emulator.kernels.butterflies import LEAVES, ROW, Complex, dft, inverse_dft, read, write
from liouville.emulator.kernels.simd import Value

ROUNDER = 1.5 * 2.0**52  # adding and taking away this rounds to a whole number
RESEED = 64  # steps of the phase recurrence between exact values, which bounds its rounding error


def phase(angle: Value) -> Complex:
    """exp(-i angle), by Taylor series of the half angle once whole cycles are taken off."""
    cycles = angle * (0.5 / math.pi)
    half = (cycles - ((cycles + ROUNDER) - ROUNDER)) * -math.pi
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


def decay(exponent: Value) -> Complex:
    """exp(-exponent), as the 64th power of a Taylor series. It is held at exp(-60), which is nothing."""
    small, total = exponent.least(exponent.code.vector(60.0)) * (-1 / 64), exponent.code.vector(0.0)
    for power in range(14, -1, -1):
        total = total * small + 1 / math.factorial(power)
    for _ in range(6):
        total = total * total
    return Complex(total, exponent.code.vector(0.0))


@dataclass(frozen=True)
class Spectra:
    """A transformed block. `weights` has two vectors for real lines, and one for complex ones."""

    scratch: Value
    rows: Value
    points: Value
    eigenvalues: Value
    weights: list[Value]
    fetch: Callable[[Value], None]
    multiplier: Callable[[Value], Complex] = phase  # of weight times eigenvalue

    def rotate(self, spectral: bool) -> list[Value]:
        """Take opposite wavenumbers together, and give the Nyquist parts that real lines lose."""
        code, scratch, rows, middle = self.scratch.code, self.scratch, self.rows, self.points // 2
        real, unit = len(self.weights) == 2, self._unit()
        scale = unit * 0.5 if real else unit

        def rotate_pair(k: Value, rotations: list[Complex]) -> None:
            self.fetch(k)
            up, down = read(scratch, rows[k]), read(scratch, rows[self.points - k])
            if real:  # part the two lines' spectra by their symmetry, rotate each, and join them again
                a = Complex(up.re + down.re, up.im - down.im).times(*rotations[0])
                b = Complex(up.im + down.im, down.re - up.re).times(*rotations[1])
                up, down = Complex(a.re - b.im, a.im + b.re), Complex(a.re + b.im, b.re - a.im)
            else:
                up, down = up.times(*rotations[0]), down.times_conjugate(*rotations[0])
            write(scratch, rows[k], up)
            write(scratch, rows[self.points - k], down)

        if spectral:
            self._recur(1, middle, scale, rotate_pair)
        else:
            with code.loop(1, middle) as k:
                rotate_pair(k, [rotation.scaled(scale) for rotation in self._phases(self.eigenvalues[k])])
        write(scratch, 0, read(scratch, 0).scaled(unit))
        top, rotations = read(scratch, rows[middle]), self._phases(self.eigenvalues[middle])
        kept = (
            Complex(top.re * rotations[0].re, top.im * rotations[1].re) if real else top.times(*rotations[0])
        )
        write(scratch, rows[middle], kept.scaled(unit))
        return [top.re * rotations[0].im, top.im * rotations[1].im] if real else []

    def rotate_leaves(self, leaf: Value) -> None:
        """Make the innermost pass, rotate, and undo that pass, all in registers.

        For complex lines and spectral eigenvalues: the wavenumbers of a leaf are then evenly spaced.
        """
        code, values, groups = self.scratch.code, self.eigenvalues, self.points // leaf
        # The spacing may be Nyquist's wavenumber, whose own eigenvalue is not on the line.
        (jump,) = self._phases(values[groups - 1] + values[1])
        far = [code.variable(part) for part in self._phases(values[self.points // 2])[0]]

        def rotate_leaf(k: Value, rotations: list[Complex]) -> None:
            rows = self.scratch.at(self.rows[k] * ROW)
            for radix in LEAVES:
                with code.when(leaf.test("==", radix)):
                    points = [z.times(*rotations[0]) for z in dft([read(rows, m) for m in range(radix)])]
                    for m in range(1, radix // 2):
                        points[m] = points[m].times(*powers[m - 1])
                        points[-m] = points[-m].times_conjugate(*powers[m - 1])
                    points[radix // 2] = points[radix // 2].times(far[0][0], far[1][0])
                    for m, point in enumerate(inverse_dft(points)):
                        write(rows, m, point)
                    # Only the first leaf holds Nyquist's mode.
                    far[0][0], far[1][0] = powers[radix // 2 - 1].re, -powers[radix // 2 - 1].im
                    for m in range(radix // 2):
                        self.fetch(k * (radix // 2) + m)

        powers = [jump]
        while len(powers) < max(LEAVES) // 2:
            powers.append(powers[-1].times(*jump))
        self._recur(0, groups, self._unit(), rotate_leaf)

    def _recur(
        self, start: int, stop: Value, scale: Value, use: Callable[[Value, list[Complex]], None]
    ) -> None:
        """Loop over wavenumbers with spectral eigenvalues, each one's phases following from the last's."""
        code, steps = self.scratch.code, self._phases(self.eigenvalues[1])
        with code.loop(start, stop, RESEED) as first:
            seeds = self._phases(self.eigenvalues[first])
            cells = [[code.variable(part) for part in seed.scaled(scale)] for seed in seeds]
            with code.loop(first, (first + RESEED).least(stop)) as k:
                rotations = [Complex(re[0], im[0]) for re, im in cells]
                use(k, rotations)
                for (re, im), rotation, step in zip(cells, rotations, steps, strict=True):
                    re[0], im[0] = rotation.times(*step)

    def _phases(self, eigenvalue: Value) -> list[Complex]:
        return [self.multiplier(weight * eigenvalue) for weight in self.weights]

    def _unit(self) -> Value:
        return self.scratch.code.vector(self.eigenvalues[self.points // 2 + 1])
