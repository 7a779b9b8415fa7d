"""What could make a standard error wrong. Each check raises, or warns and returns a note."""
