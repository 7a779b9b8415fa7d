"""Which rows may be dependent: one kind of dependence to a file."""
