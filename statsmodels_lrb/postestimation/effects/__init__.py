"""Marginal effects and predictions, and the design matrices for new rows that they need."""
