"""Estimating equations, with the leverage and degrees of freedom that follow from them.

Nothing here knows of a likelihood, of resampling, or of how the rows depend on one another.
"""
