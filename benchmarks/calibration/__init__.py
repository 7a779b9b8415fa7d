"""The calibration study: standard errors, coverage and rejection rates against a known truth."""
