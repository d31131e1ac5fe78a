"""The web pages, for a reader who has no terminal."""
