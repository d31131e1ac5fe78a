"""A file for each family of features: their names, computation and sentences."""
