import math
import random

import pytest

from liouville.errors import InputError
from tui import values


@pytest.mark.parametrize(
    ("reader", "text", "expected"),
    [
        (values.number, "pi/2", math.pi / 2),
        (values.number, "−2^3", -8),
        (values.numbers, " 5 ", 5),
        (values.numbers, "5,", [5]),
        (values.numbers, "0, 1,-2.5", [0, 1, -2.5]),
        (values.integer, "2e4", 20000),
        (values.integers, "7", 7),
        (values.integers, "7,8", (7, 8)),
        (values.start, "1", [1]),
        (values.start, "q=1, p=-2", {"q": 1, "p": -2}),
        (values.intervals, "-pi:pi,0:1", [(-math.pi, math.pi), (0, 1)]),
        (values.stencil, "Spectral", "spectral"),
        (values.stencil, "20", 20),
        (values.size, "8G", 8 * 2**30),
        (values.size, "1.5 MiB", 3 * 2**19),
        (values.size, "1e6", 10**6),
    ],
)
def test_reads(reader, text, expected):
    assert reader(text, "--option") == expected


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        *((values.number, text) for text in ("", "nan", "inf", "1e999", "1/0", "sqrt(-1)", "x", "print(1)")),
        (values.numbers, "1,,2"),
        (values.integer, "2.5"),
        (values.start, "q=1,2"),
        (values.intervals, "0,1"),
        (values.stencil, "wide"),
        *((values.size, text) for text in ("0", "-1G", "lots", "8X")),
    ],
)
def test_refusal_names_the_option(reader, text):
    with pytest.raises(InputError, match="--option"):
        reader(text, "--option")


def test_commas_inside_a_call_do_not_split():
    assert values.split("f(1, g(2, 3)), 4") == ["f(1, g(2, 3))", "4"]


def test_printed_floats_read_back_exactly():
    generator = random.Random(1)
    numbers = [generator.uniform(-1, 1) * 10.0 ** generator.randint(-30, 30) for _ in range(200)]
    assert values.numbers(",".join(map(repr, numbers)), "--time") == numbers
