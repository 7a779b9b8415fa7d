"""The coverage of intervals for effects, predictions and families of tests."""
