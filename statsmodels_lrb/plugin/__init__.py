"""statsmodels in, plain arrays out; and the summaries and tests that a result overrides."""
