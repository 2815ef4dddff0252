"""Run the cases and print their ratios. The run fails only if two answers disagree."""

import argparse
import importlib
import pkgutil
import platform
import sys

import numpy as np
import scipy

from benchmarks import cases
from benchmarks.timing import Disagreement
from liouville.emulator.threads import thread_count


def main() -> int:
    known = sorted(module.name for module in pkgutil.iter_modules(cases.__path__))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: all of {', '.join(known)}")
    names = parser.parse_args().cases or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(known)}")
    print(
        f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    failed = False
    for name in names:
        case = importlib.import_module(f"{cases.__name__}.{name}")
        print(f"\n{name}: {case.__doc__}", flush=True)
        try:
            for result in case.run():
                print(f"  {result}", flush=True)
        except Disagreement as error:
            print(f"  {error}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
