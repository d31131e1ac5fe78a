"""Whether the signs between layers, and their effects, are found correctly."""
