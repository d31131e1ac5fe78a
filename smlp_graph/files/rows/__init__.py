"""Turns the rows of a sheet into events, and sets aside the bad ones."""
