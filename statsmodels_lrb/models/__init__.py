"""Reading a statsmodels model and its data into plain arrays."""
