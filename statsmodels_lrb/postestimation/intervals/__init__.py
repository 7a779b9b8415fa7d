"""Intervals and p-values from draws of the parameters, and of functions of them."""
