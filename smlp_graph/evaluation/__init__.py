"""Rolling tests and their figures."""
