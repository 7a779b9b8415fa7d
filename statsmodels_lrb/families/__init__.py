"""Likelihoods on plain arrays: one linear predictor, and perhaps a few extra parameters."""
