"""What the ranker knows about a pair. Each family has its meaning, computation and sentences."""
