"""`joint`: one covariance for several models."""
