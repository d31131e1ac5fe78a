"""Which pairs are worth scoring, where all would be too many."""
