"""Which layers oppose each other, and what a link in one foretells of another."""
