"""Marginal effects and predictions, and the designs for other rows that they need."""
