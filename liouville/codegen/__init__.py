"""Machine code from Python: traced NumPy expressions, and loops in a small subset of the language.

Either also runs as plain Python, which is what happens where a system forbids generated code.
"""
