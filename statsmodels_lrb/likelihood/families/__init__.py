"""Likelihoods on plain arrays, with their links, variance functions and distributions."""
