"""Calibration of the multinomial, zero-inflated, generalised count and beta models."""
