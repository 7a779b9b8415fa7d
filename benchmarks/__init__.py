"""Long studies of calibration and speed. ``python -m benchmarks`` lists them."""
