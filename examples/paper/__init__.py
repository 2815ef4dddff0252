"""Every numerical figure of arXiv:2508.15691, from the public API. See docs/paper.md.

Each figure's module has `measure(quick)`, which gives its numbers, and `table` and `draw`, which show them.
"""
