"""Solvers that fit many responses at a time."""
