"""One module a case. Each has a `run()` that yields a `Ratio` once the answers are seen to agree."""
