"""Who lends a residual to whom."""
