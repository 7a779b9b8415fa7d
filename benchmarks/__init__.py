"""Long studies of calibration and speed; see calibration.md and speed.md here."""
