"""The bootstrap distribution of a function that the user supplies."""
