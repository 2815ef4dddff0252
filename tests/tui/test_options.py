import math

import typer
from typer.testing import CliRunner

from liouville import Scheme
from tui.options import JsonFlag, ProblemOptions, takes_problem


def test_a_new_command_gets_every_problem_option():
    seen = []
    app = typer.Typer()

    @app.command()
    @takes_problem
    def probe(problem: ProblemOptions, as_json: JsonFlag = False):
        seen.extend([problem.system(), problem.keywords(), as_json])

    line = (
        "pendulum -t 0,1 -p omega=2 --start pi/4,-1 --spread 0.1,0.2 --tol 1e-3 --qubits 6,7 --steps 9 "
        "--formula strang --stencil 8 --box -4:4,-3:3 --encoding linear --max-memory 1K --max-work 1e9 --json"
    )
    assert CliRunner().invoke(app, line.split()).exit_code == 0
    system, keywords, as_json = seen
    assert as_json
    assert system.parameters["omega"] == 2
    assert list(system.y0) == [math.pi / 4, -1]
    assert list(system.spread) == [0.1, 0.2]
    assert keywords == {
        "t": [0, 1],
        "tol": 1e-3,
        "scheme": Scheme(qubits=(6, 7), steps=9, formula="strang", stencil=8),
        "box": [(-4, 4), (-3, 3)],
        "encoding": "linear",
        "max_memory": 1024,
        "max_work": 1e9,
    }


def test_options_left_out_keep_the_defaults_of_solve():
    assert ProblemOptions("pendulum").keywords() == {"t": None, "scheme": None}
