"""Formulas of patsy and formulaic. No other folder knows either library."""
