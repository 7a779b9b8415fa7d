"""Closed forms of the covariance, and the correction that brings replicates to them."""
