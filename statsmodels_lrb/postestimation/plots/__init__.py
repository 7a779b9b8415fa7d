"""The plots. Matplotlib is optional, and is imported only when a plot is drawn."""
