"""The source of the fused kernel: gather a block of lines, transform, rotate, transform back, scatter."""

from typing import NamedTuple

from llvmlite import ir

from liouville.emulator.kernels.blocks import Blocks
from liouville.emulator.kernels.butterflies import ROW, transform
from liouville.emulator.kernels.phases import Spectra, decay, phase
from liouville.emulator.kernels.simd import INTS, LANES, REALS, Code, Value

# A job's block is eight complex lines on any processor, so that the same ones count as empty. With narrower
# vectors it is worked in parts.
PARTS = 8 // LANES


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


def source(real: bool, spectral: bool, damped: bool = False) -> Code:
    """The function of a `Job`, for a real or complex state; `spectral` eigenvalues allow a recurrence.

    If `damped`, it diffuses: each mode decays by weight times eigenvalue, and does not rotate.
    """
    module, leaves = ir.Module(), spectral and not real
    there, back = (transform(module, inverse, not leaves) for inverse in (False, True))
    code = Code(module, "shear", [INTS])
    field = {name: code.arguments[0].at(index) for index, name in enumerate(Job._fields)}
    points, inner, total, batch, shares, count = (
        field[name][0] for name in ("points", "inner", "blocks", "batch", "shares", "pass_count")
    )
    state, weights, eigenvalues, quiet, twiddles, scratch = (
        field[name][0].pointer(REALS)
        for name in ("state", "weights", "eigenvalues", "quiet", "twiddles", "scratch")
    )
    rows, passes = (field[name][0].pointer(INTS) for name in ("rows", "passes"))
    scratch = scratch.at(code.claim(field["entered"], 1) * points * (ROW * PARTS))

    def mover(part: Value) -> Blocks:
        return Blocks(state, points, inner, scratch.at(part * points * ROW), twiddles, real)

    def shear(block: Value, following: Value) -> None:
        energy = code.variable(code.total(code.vector(0.0)))
        with code.loop(0, PARTS) as part:
            energy[0] = energy[0] + mover(part).gather(block * PARTS + part)
        with code.loop(0, PARTS) as part:
            blocks, own = mover(part), block * PARTS + part
            cells = [weights.at(own * blocks.lines + i) for i in range(0, blocks.lines, LANES)]
            vectors = [cell.load(0) for cell in cells]
            for cell in cells:
                cell.store(0, code.vector(0.0))
            with code.when(energy[0].test(">", quiet[0])):
                remaining = (blocks.scratch, passes.at(4 * blocks.passes), count - blocks.passes, twiddles)
                code.call(there, *remaining)
                fetch = blocks.prefetcher(following * PARTS + part)
                spectra = Spectra(
                    blocks.scratch, rows, points, eigenvalues, vectors, fetch, decay if damped else phase
                )
                if leaves:
                    spectra.rotate_leaves(passes[4 * count - 2])  # the last pass's length
                else:
                    for cell, lost in zip(cells, spectra.rotate(spectral), strict=False):
                        cell.store(0, lost)
                code.call(back, *remaining)
                blocks.scatter(own)

    def claim() -> list[Value]:
        """The next run of blocks. Runs shorten towards the end, so that the threads finish together."""
        amount = ((total - field["claimed"].observe(0).least(total)) // shares + 1).least(batch)
        first = code.claim(field["claimed"], amount)
        return [first, (first + amount).least(total)]

    first, end = map(code.variable, claim())
    with code.repeat(lambda: first[0].test("<", total)):
        with code.loop(first[0], end[0]) as block:
            shear(block, (block + 1).least(end[0] - 1))
        first[0], end[0] = claim()
    return code.finish()
