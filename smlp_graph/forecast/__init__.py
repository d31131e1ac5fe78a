"""The one interface to every method, and the lists and explanations made through it."""
