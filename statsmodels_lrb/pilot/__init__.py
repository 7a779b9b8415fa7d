"""The pilot: a richer mean and spread, around which residuals are resampled."""
