"""CF attributes, units, and finding variables."""
