"""The losses of robust and quantile regression, each with its own solver and bread."""
