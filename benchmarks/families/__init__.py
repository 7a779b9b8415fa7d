"""Calibration and speed of the multinomial, zero-inflated, generalised count and beta models."""
