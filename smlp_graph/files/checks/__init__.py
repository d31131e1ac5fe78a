"""Signs that a load was read, but not as it was meant."""
