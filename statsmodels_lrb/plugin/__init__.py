"""The two ends that know statsmodels' internals: reading a fit, and dressing a result."""
