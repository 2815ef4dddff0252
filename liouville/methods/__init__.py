"""The methods, a folder each, with its plan, its run and its replay. `solving/methods.py` lists them."""
