import json
import math

import pytest

SMALL = ["analyze", "convection", "--observable", "cos(2*pi*x)", "--target", "0.05"]


def test_tables_and_plot(run, tmp_path):
    result = run(*SMALL, "--plot", "errors.png")
    assert result.status == 0
    for words in ("leading-order estimate", "observable approximation", "Helps most", "amplitude estimation"):
        assert words in result.out
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_json_holds_the_closed_form_mean(run):
    data = json.loads(run(*SMALL, "--y0", "0.25", "--spread", "0.05", "-t", "0.25", "--json").out)
    assert data["target"] == 0.05
    assert data["budget"]["exact"] == pytest.approx(-math.exp(-2 * (math.pi * 0.05) ** 2), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--target", "-1"], "target"), (["--plot", "a.txt"], ".png"), (["--encoding", "linear"], "sqrt")],
)
def test_bad_option(run, options, words):
    result = run("analyze", "convection", *options)
    assert result.status != 0
    assert words in result.err
