"""Choosing among models, and among neighbourhood sizes."""
