"""The wrapping of statsmodels' ``fit`` methods that makes ``cov_type="lrb"`` work."""
