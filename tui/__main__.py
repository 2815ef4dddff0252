"""`python -m tui` is the `liouville` command."""

import os
import sys

if __name__ == "__main__":
    # `-m` puts the working folder first on the path, where a user's systems.py would hide ours.
    home = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    if os.path.realpath(sys.path[0]) == os.path.realpath(os.curdir) != home:
        del sys.path[0]

    from tui.cli import main

    main()
