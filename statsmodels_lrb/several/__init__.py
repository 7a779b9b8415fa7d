"""Inference across several models, and after choosing one of them."""
