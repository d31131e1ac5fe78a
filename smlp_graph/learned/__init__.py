"""The learned ranker: its state, features, model and reasons."""
