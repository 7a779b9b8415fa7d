"""Formulas of patsy and formulaic. No other folder knows either library.

`adapter.read_spec` turns either library's description of a design matrix into a `terms.Spec`.
"""
