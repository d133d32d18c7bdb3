"""Direct observations of one quantity: one analysis a file, beside its result class."""
