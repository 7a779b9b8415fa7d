"""Models that have a likelihood: their families, and the solvers that refit them in batches."""
