"""One module a case. Each has a `run()` that yields its results once the answers are seen to agree."""
