"""Estimating equations, with the leverage and degrees of freedom that follow from them."""
