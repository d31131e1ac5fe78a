"""Facts about players and pairs, in words."""
