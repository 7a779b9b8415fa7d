"""From a fit to its replicates and their covariance."""
