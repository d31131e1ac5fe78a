"""Finds what a load reads: files of events, their recipes, and the files that come with them."""
