"""A first solve of each published model, beside DOP853 and heyoka."""

import subprocess
import sys

from benchmarks.timing import Disagreement


def run() -> tuple[()]:
    """It prints its own table, from a new interpreter, in which no other case has compiled anything."""
    if subprocess.run([sys.executable, "-m", "benchmarks.models"], check=False).returncode:
        raise Disagreement("A model's answer is wrong, or the run broke off. See the table above.")
    return ()
