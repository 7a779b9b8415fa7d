"""Long studies of calibration and speed; see docs/calibration.md and docs/speed.md."""
