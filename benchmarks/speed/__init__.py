"""The speed study: `python -m benchmarks.speed`."""
